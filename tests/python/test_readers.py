"""Python's readers open what `duhamel run` writes."""

import subprocess
import time
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from conftest import DUHAMEL

ENGINES = ["h5netcdf", "netcdf4"]


def run(folder, preset, *settings):
    path = folder / "run.h5"
    flags = [f"--set={setting}" for setting in settings]
    subprocess.run([DUHAMEL, "run", preset, "--quiet", f"--output={path}", *flags], check=True)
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


@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_opens_every_group_of_an_ensemble(tmp_path, engine):
    path = run(tmp_path, Path(__file__).parents[1] / "data/format-2.toml")
    expected = {
        (None, "omega"): {"t": 4, "member": 4, "x": 8, "y": 6},
        ("fields", "ux"): {"t": 3, "member": 4, "x": 8, "y": 6},
        ("diagnostics", "step"): {"t": 7, "member": 4},
        ("spectra", "energy"): {"t": 4, "member": 4, "k": 7},
        ("flux", "energy_flux"): {"t": 4, "member": 4, "k": 7},
        ("ensemble", "nu"): {"member": 4},
    }
    for (group, name), sizes in expected.items():
        with xarray.open_dataset(path, engine=engine, group=group) as data:
            assert list(data[name].sizes.items()) == list(sizes.items())
            assert np.isfinite(data[name]).all()


def test_h5py_reads_a_run_while_it_goes_on(tmp_path):
    path = tmp_path / "run.h5"
    flags = ["--set=time.end=1e6", "--set=output.every=1e6", "--quiet", f"--output={path}"]
    with subprocess.Popen([DUHAMEL, "run", "kdv", *flags]) as child:
        try:
            while not Path(f"{path}.checkpoint").exists():
                assert child.poll() is None
                time.sleep(0.01)
            with h5py.File(path) as file:
                assert file["u"][0].max() == pytest.approx(12, abs=1e-3)
        finally:
            child.kill()
