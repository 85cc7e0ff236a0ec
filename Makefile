DUHAMEL = cargo run --release --locked --quiet --

.PHONY: run test packages

# 2D turbulence. Each `make run` replaces the files of the last.
run: packages
	cargo build --release --locked
	$(DUHAMEL) run navier-stokes-2d --precision f32 --output turbulence.h5 --overwrite
	$(DUHAMEL) plot turbulence.h5 --output turbulence.png

test: packages
	cargo test --locked

packages:
	@sh scripts/system-packages.sh
