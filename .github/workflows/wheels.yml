# Builds the wheels and the source package, tries each wheel, and keeps them as artifacts. It publishes nothing.
name: wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install --requirement python/requirements-build.txt
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          rust-toolchain: stable
          # On Linux the build runs in a container with glibc 2.17, the oldest that Rust supports.
          manylinux: "2014"
          before-script-linux: python3 -m pip install --requirement python/requirements-build.txt
      - run: python -m pip install dist/*.whl matplotlib
      - name: Try the wheel
        run: |
          python examples/first_plot.py
          python examples/training_set.py
          duhamel run burgers
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist

  source:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: source
          path: dist
