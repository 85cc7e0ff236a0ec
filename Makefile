DUHAMEL = cargo run --release --locked --quiet --

.PHONY: run test test-mpi figures gallery packages

# 2D turbulence. Each `make run` replaces the files of the last.
run: packages
	cargo build --release --locked
	$(DUHAMEL) run navier-stokes-2d --precision f32 --output turbulence.h5 --overwrite
	$(DUHAMEL) plot turbulence.h5 --output turbulence.png

test: packages
	cargo test --locked

# With debug assertions, messages go in short pieces, so that the tests cross their ends.
test-mpi:
	@sh scripts/system-packages.sh libopenmpi-dev openmpi-bin libclang-dev
	cargo test --locked --features mpi --config profile.dev.package.duhamel.debug-assertions=true --test command_line ranks::

# Redraws the figures of docs/schemes.md and prints its table, or writes docs/gallery.md.
figures gallery:
	@sh scripts/system-packages.sh python3-venv
	cargo build --release --locked
	python3 -m venv target/python
	target/python/bin/pip install --quiet --requirement scripts/requirements.txt
	target/python/bin/python scripts/$@.py

packages:
	@sh scripts/system-packages.sh
