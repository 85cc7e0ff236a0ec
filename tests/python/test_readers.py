"""Python's readers open what `duhamel run` writes. Build the binary first, with `cargo build`."""

import os
import subprocess
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target"))
ENGINES = ["h5netcdf", "netcdf4"]


def run(folder, preset, *settings):
    path = folder / "run.h5"
    flags = [f"--set={setting}" for setting in settings]
    subprocess.run([TARGET / "debug/duhamel", "run", preset, "--quiet", f"--output={path}", *flags], check=True)
    return path


@pytest.fixture(scope="module", params=["f64", "f32"])
def flow(request, tmp_path_factory):
    settings = ["domain.size=[16, 8]", "initial.omega=sin(x)*cos(2*y)", "parameters.nu=0.1", "time.end=0.5"]
    return run(tmp_path_factory.mktemp("flow"), "navier-stokes-2d", *settings, f"precision={request.param}")


def test_h5py_reads_fields_and_attributes(flow):
    with h5py.File(flow) as file:
        assert file["omega"].shape == (4, 16, 8)
        assert file["omega"].dtype == {"f32": np.float32, "f64": np.float64}[file.attrs["precision"]]
        assert [axis[0].name for axis in file["omega"].dims] == ["/t", "/x", "/y"]
        assert file["t"][:].tolist() == [0, 0.2, 0.4, 0.5]
        assert file.attrs["format_version"] == 2
        assert tomllib.loads(file.attrs["case"])["parameters"] == {"nu": 0.1}


@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_names_the_dimensions(flow, engine):
    with xarray.open_dataset(flow, engine=engine) as data:
        assert data.omega.dims == ("t", "x", "y")
        exact = np.sin(data.x) * np.cos(2 * data.y) * np.exp(-0.5 * data.t)
        assert abs(data.omega - exact).max() < {"f32": 1e-6, "f64": 2e-14}[data.attrs["precision"]]


@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_opens_the_groups(flow, engine):
    with xarray.open_datatree(flow, engine=engine) as tree:
        series, spectra = tree["diagnostics"], tree["spectra"]
        assert (series.enstrophy.dims, spectra.enstrophy.dims) == (("t",), ("t", "k"))
        np.testing.assert_allclose(series.enstrophy, np.exp(-series.t) / 8, rtol=2e-6)
        np.testing.assert_allclose(spectra.energy.sum("k"), series.energy, rtol=1e-15)


@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_opens_a_1d_run_with_a_greek_field(tmp_path, engine):
    case = tmp_path / "case.toml"
    case.write_text(
        'domain.size = [8]\nequation.system = "dt(θ) = lap(θ)"\ninitial."θ" = "cos(x)"\ntime = {step = 1, end = 1}',
        encoding="utf-8",
    )
    with xarray.open_dataset(run(tmp_path, case), engine=engine) as data:
        assert data["θ"].dims == ("t", "x")
        assert data["θ"].sel(t=1, x=0) == pytest.approx(np.exp(-1), abs=1e-15)


@pytest.mark.parametrize(("precision", "dtype"), [("f32", np.complex64), ("f64", np.complex128)])
def test_a_complex_3d_field_is_read_as_complex(tmp_path, precision, dtype):
    settings = ["domain.size=[8, 10, 12]", "domain.length=2*pi", "domain.origin=0", "initial.psi=exp(i*(x - 2*z))"]
    path = run(tmp_path, "nonlinear-schrodinger", *settings, "time.end=0.05", f"precision={precision}")
    with h5py.File(path) as file:
        assert file["psi"].dtype == dtype
    for options in [{"engine": "h5netcdf"}, {"engine": "netcdf4", "auto_complex": True}]:
        with xarray.open_dataset(path, **options) as data:
            assert data.psi.dims == ("t", "x", "y", "z")
            exact = np.exp(1j * (data.x - 2 * data.z - 1.5 * data.t))
            assert abs(data.psi - exact).max() < {"f32": 2e-6, "f64": 1e-12}[precision]
