"""A file's own coordinates, as NumPy, SciPy, h5py and xarray save them."""

import json

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from conftest import duhamel as command
from test_foreign_files import WRITERS

import duhamel


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


FORMATS = {**WRITERS, "plain.h5": save_hdf5}
LINE = "domain = { size = [32], length = 20, origin = -10 }\nexact.u = 'exp(sin(pi*x/10))'"
PLANE = "domain = { size = [12, 12], length = ['2*pi', 'pi'] }\nexact.u = 'cos(x)*sin(2*y) + sin(2*x)'"


def line(x):
    return np.exp(np.sin(np.pi * x / 10))


def plane(x, y):
    return np.cos(x) * np.sin(2 * y) + np.sin(2 * x)


def attempt(path, box, keys=""):
    case = f"equation.system = 'dt(u) = 0'\ntime = {{ step = 1, end = 1 }}\n{box}\n"
    (path.parent / "case.toml").write_text(f"{case}initial.u = {{ file = '{path.name}' {keys} }}")
    return command("run", "case.toml", "--quiet", "--json", "--overwrite", cwd=path.parent)


def error_of_quiet_run(path, box, keys=""):
    outcome = attempt(path, box, keys)
    assert (outcome.returncode, outcome.stderr) == (0, "")
    return json.loads(outcome.stdout)["errors"]["u"]


def warning(path, box, keys=""):
    outcome = attempt(path, box, keys)
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stderr


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("axis", ["x", "tau"])
def test_a_repeated_end_point_is_named_and_interpolation_mends_it(tmp_path, name, axis):
    path, x = tmp_path / name, np.linspace(-10, 10, 32)
    FORMATS[name](path, {axis: x, "tt": np.linspace(0, 1, 32), "uu": np.outer(line(x), np.arange(32))})
    keys = ", dataset = 'uu', index = 1, axis = 1"
    assert "It repeats the periodic end point. Add `interpolate = true`" in warning(path, LINE, keys)
    assert error_of_quiet_run(path, LINE, keys + ", interpolate = true") < 1e-14
    assert "end point" not in warning(path, LINE, keys + ", coordinates = []")
    assert attempt(path, LINE, keys + f", coordinates = ['{axis}']").returncode == 2


@pytest.mark.parametrize("name", FORMATS)
def test_the_grids_own_points_get_no_warning(tmp_path, name):
    path, x = tmp_path / name, np.linspace(-10, 10, 32, endpoint=False)
    others = {"ramp": 3 * x, "t": np.linspace(0, 1, 5), "k": np.fft.fftfreq(32)}
    FORMATS[name](path, {"x": x.astype("f4"), "u": line(x), **others})
    assert error_of_quiet_run(path, LINE) < 1e-14


@pytest.mark.parametrize("name", FORMATS)
def test_a_mesh_shows_that_a_square_field_is_transposed(tmp_path, name):
    path = tmp_path / name
    x, y = np.meshgrid(np.arange(12) * np.pi / 6, np.arange(12) * np.pi / 12)
    FORMATS[name](path, {"X": x, "Y": y, "w": plane(x, y)})
    assert "change `transpose`" in warning(path, PLANE)
    assert error_of_quiet_run(path, PLANE, ", transpose = true") < 1e-14


@pytest.mark.parametrize("name", FORMATS)
def test_coordinates_of_other_names_on_another_grid(tmp_path, name):
    path, a, b = tmp_path / name, np.linspace(np.pi, -np.pi, 10), (np.arange(10) + 0.5) * np.pi / 10
    FORMATS[name](path, {"a": a, "b": b, "u": plane(a[:, None], b)})
    assert "name one for each axis in `coordinates`" in attempt(path, PLANE, ", interpolate = true").stderr
    assert error_of_quiet_run(path, PLANE, ", interpolate = true, coordinates = ['a', 'b']") < 1e-14


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_netcdf_dimensions_of_any_name(tmp_path, engine):
    path, east, north = tmp_path / "a.nc", np.linspace(0, 2 * np.pi, 12), np.arange(12) * np.pi / 12
    coords = {"north": north, "east": east}
    xarray.DataArray(plane(east, north[:, None]), coords, name="w").to_netcdf(path, engine=engine)
    assert "has `east` from 0 to 6.28319" in warning(path, PLANE, ", transpose = true")
    assert error_of_quiet_run(path, PLANE, ", transpose = true, interpolate = true") < 1e-14


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_a_netcdf_dimension_without_values_is_no_coordinate(tmp_path, engine):
    values = line(np.linspace(-10, 10, 32, endpoint=False))
    xarray.DataArray(values, dims="x", name="w").to_netcdf(tmp_path / "a.nc", engine=engine)
    assert error_of_quiet_run(tmp_path / "a.nc", LINE) < 1e-14
    assert "has no coordinates" in attempt(tmp_path / "a.nc", LINE, ", interpolate = true").stderr


def test_packed_coordinates_in_a_group_above(tmp_path):
    x = np.linspace(-10, 10, 41)
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 41)
        file.createVariable("x", "i2", "x").scale_factor = 0.5
        file["x"][:] = x
        file.createGroup("state").createVariable("u", "f8", "x")[:] = line(x)
    assert "so `interpolate = true` takes its values" in attempt(tmp_path / "a.nc", LINE).stderr
    assert error_of_quiet_run(tmp_path / "a.nc", LINE, ", interpolate = true") < 1e-14


def test_each_member_and_component_is_interpolated(tmp_path):
    x, y = np.arange(7) * 2 * np.pi / 7, np.arange(9) * np.pi / 9
    np.savez(tmp_path / "u.npz", x=x, y=y, u=np.multiply.outer([[1, 2j], [3, 4j], [5, 6j]], plane(x[:, None], y)))
    box = PLANE.split("\n")[0] + "\nensemble.members = 3\nequation.vector = ['u']\nequation.complex = ['u']"
    assert warning(tmp_path / "u.npz", box, ", interpolate = true") == ""
    with h5py.File(tmp_path / "case.h5") as run:
        expected = np.multiply.outer([2j, 4j, 6j], plane(run["x"][:][:, None], run["y"][:]))
        np.testing.assert_allclose(run["uy"][-1], expected, atol=3e-14)


def test_the_keys_in_python(tmp_path):
    tau = np.linspace(0, 2 * np.pi, 9)
    np.savez(tmp_path / "u.npz", tau=tau, u=np.cos(tau))
    source = {"file": tmp_path / "u.npz", "coordinates": ["tau"], "interpolate": True}
    run = duhamel.solve(duhamel.Case("dt(u) = 0", size=16, initial={"u": source}, step=1, end=1))
    np.testing.assert_allclose(run.u[-1], np.cos(run.x), atol=1e-14)
    with pytest.warns(duhamel.SolverWarning, match="repeats the periodic end point"):
        duhamel.solve(duhamel.Case("dt(u) = 0", size=9, initial={"u": tmp_path / "u.npz"}, step=1, end=1))


def test_named_coordinates_must_be_those_that_the_file_gives_to_their_axes(tmp_path):
    x, y = 2 * np.pi * np.arange(12) / 12, np.pi * np.arange(12) / 12
    values = plane(x[np.newaxis, :], y[:, np.newaxis])
    xarray.Dataset({"u": (("lat", "lon"), values)}, {"lon": x, "lat": y}).to_netcdf(tmp_path / "a.nc")
    keys = ", coordinates = ['lon', 'lat']"
    assert "change `transpose`" in attempt(tmp_path / "a.nc", PLANE, keys).stderr
    assert error_of_quiet_run(tmp_path / "a.nc", PLANE, keys + ", transpose = true") < 1e-14
