site_name: Duhamel
site_description: A spectral solver for partial differential equations that you type as text
site_dir: target/site
# With this, the links also work when the site is opened from the disk.
use_directory_urls: false

exclude_docs: |
  /requirements.txt

# Under --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - search.highlight

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

plugins:
  - search:
      # Splitting at dots lets a search for "cfl" find `time.cfl`.
      separator: '[\s\-.,()=]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            # The sources are parsed and never imported, so the build needs no compiled module.
            allow_inspection: false
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/turbulence.md
      - tutorials/python.md
      - tutorials/convection.md
  - How-to guides:
      - how-to/install.md
      - how-to/migrating.md
      - how-to/own-fields.md
      - how-to/forcing.md
      - how-to/walls.md
      - how-to/finite-differences.md
      - how-to/wavelets.md
      - how-to/local-implicit.md
      - how-to/choose-scheme.md
      - how-to/split-steps.md
      - how-to/step-control.md
      - how-to/diagnostics.md
      - how-to/checks.md
      - how-to/ensembles.md
      - how-to/derivatives.md
      - how-to/restart.md
      - how-to/faster.md
      - how-to/gpu.md
      - how-to/clusters.md
      - how-to/library.md
  - Reference:
      - reference/case-files.md
      - reference/equations.md
      - reference/schemes.md
      - reference/gallery.md
      - reference/dynamics.md
      - reference/command-line.md
      - reference/python.md
      - reference/python-api.md
      - reference/output.md
      - reference/json.md
      - reference/file-formats.md
      - reference/limits.md
      - reference/performance.md
      - reference/accuracy.md
      - reference/glossary.md
  - Explanation:
      - explanation/method.md
      - explanation/error-checks.md
      - explanation/step-controller.md
      - explanation/dynamics.md
      - explanation/data-movement.md
      - explanation/architecture.md
