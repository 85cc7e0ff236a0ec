DUHAMEL = cargo run --locked --quiet --

VENV = $(CURDIR)/target/python
PIP = $(VENV)/bin/pip install --quiet --disable-pip-version-check

.PHONY: run wheel test test-all test-python test-torch test-mpi test-drivers docs figures gallery packages venv

# 2D turbulence, from the build that is soonest ready. Each `make run` replaces the files of the last.
run: packages
	cargo build --locked
	$(DUHAMEL) run navier-stokes-2d --precision f32 --output turbulence.h5 --overwrite
	$(DUHAMEL) plot turbulence.h5 --output turbulence.png

# Leaves one wheel in target/wheels. It holds HDF5, so it needs no package but a C compiler.
wheel: venv
	$(PIP) --requirement python/requirements-build.txt
	rm -rf target/wheels
	env -u HDF5_DIR PATH="$(VENV)/bin:$$PATH" maturin build --release --interpreter $(VENV)/bin/python --out target/wheels

test: packages
	cargo test --locked

# All that needs a build of its own, too.
test-all: test test-python test-drivers test-mpi

# The tests use the wheel, and the command in it. Some fork, which JAX's threads would make unsafe.
test-python: packages wheel
	$(PIP) --requirement tests/python/requirements.txt
	$(PIP) --force-reinstall --no-deps target/wheels/*.whl
	$(VENV)/bin/pytest --quiet tests/python --ignore tests/python/test_jax.py --ignore tests/python/test_torch.py
	$(VENV)/bin/pytest --quiet tests/python/test_jax.py

# PyTorch takes some 6 GB, so it has an environment of its own, and `make test-all` leaves it out.
test-torch: wheel
	[ -x target/torch/bin/python ] || python3 -m venv target/torch
	target/torch/bin/python -m pip install --quiet --requirement tests/python/requirements-torch.txt
	target/torch/bin/python -m pip install --quiet --force-reinstall --no-deps target/wheels/*.whl
	target/torch/bin/python -m pytest --quiet tests/python/test_torch.py

# With debug assertions, messages go in short pieces, so that the tests cross their ends.
test-mpi:
	@sh scripts/system-packages.sh libopenmpi-dev openmpi-bin libclang-dev
	cargo test --locked --features mpi --config profile.dev.package.duhamel.debug-assertions=true --test command_line ranks::

# The GPU's kernels on a second driver and under the detectors of races, and `auto` with a stand-in for a card. It needs Debian.
test-drivers:
	sh scripts/gpu-drivers.sh target/drivers
	DUHAMEL_TEST_DRIVERS=$(CURDIR)/target/drivers cargo test --locked --test drivers

# Builds the manual as a searchable site. `target/python/bin/mkdocs serve` shows it.
docs: venv
	$(PIP) --requirement docs/requirements.txt
	NO_MKDOCS_2_WARNING=1 $(VENV)/bin/mkdocs build --strict --site-dir target/site

# `make figures` redraws the figures of the schemes, and prints the table of their costs.
# `make gallery` writes docs/reference/gallery.md and its pictures.
figures gallery: packages venv
	cargo build --release --locked
	$(PIP) --requirement scripts/requirements.txt
	$(VENV)/bin/python scripts/$@.py

venv:
	@python3 -c 'import ensurepip' 2>/dev/null && command -v cc >/dev/null || sh scripts/system-packages.sh python3-venv
	@[ -x $(VENV)/bin/pip ] || python3 -m venv $(VENV)

packages:
	@sh scripts/system-packages.sh
