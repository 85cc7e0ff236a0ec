"""Users' own fields, in the files that NumPy, h5py and netCDF really write."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from conftest import duhamel

X, Y = np.meshgrid(np.arange(12) * 2 * np.pi / 12, np.arange(8) * 2 * np.pi / 8, indexing="ij")
WAVE = 3 + np.cos(2 * X - Y) + 2 * np.sin(X)
# Whole numbers with no Nyquist mode, which the state could not hold.
WHOLE = np.rint(4 + 2 * np.cos(2 * X) + np.sin(2 * Y))


@pytest.fixture
def folder(tmp_path):
    """The case and its files lie in a folder of their own, and duhamel runs in the one above."""
    (tmp_path / "inner").mkdir()
    return tmp_path / "inner"


def attempt(folder, source, *flags, more="", size="[12, 8]", system="dt(u) = 0"):
    case = f'domain.size = {size}\nequation.system = "{system}"\ntime = {{step = 0.01, end = 1}}\n'
    (folder / "case.toml").write_text(f"{case}initial.u = {source}\n{more}")
    return duhamel("run", "inner/case.toml", "--quiet", *(flags or ["--overwrite"]), cwd=folder.parent)


def last(folder, source, *flags, name="u", **options):
    outcome = attempt(folder, source, *flags, **options)
    assert outcome.returncode == 0, outcome.stderr
    with h5py.File(folder.parent / "case.h5") as file:
        return file[name][-1]


def refusal(folder, source, *flags, **options):
    outcome = attempt(folder, source, *flags, **options)
    assert outcome.returncode == 2, outcome.stderr
    return outcome.stderr


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "dtype", ["<f8", ">f8", "<f4", ">f4", "<f2", "<i8", ">i4", "<i2", "i1", ">u8", "<u4", ">u2", "u1", "<c16"]
)
def test_npy_of_any_type_and_order(folder, dtype, order):
    np.save(folder / "u.npy", WHOLE.astype(dtype, order=order))
    np.testing.assert_allclose(last(folder, '{file = "u.npy"}'), WHOLE, atol=1e-14)


@pytest.mark.parametrize(("dtype", "bound"), [("<c16", 1e-14), (">c16", 1e-14), (">c8", 5e-7)])
@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_a_complex_vector_for_each_member(folder, dtype, bound, version):
    values = np.array([[WAVE * (member + 1j * axis) for axis in (1, 2)] for member in range(3)])
    with open(folder / "u.npy", "wb") as file:
        np.lib.format.write_array(file, np.asfortranarray(values.astype(dtype)), version)
    more = 'equation.vector = ["u"]\nequation.complex = ["u"]\nensemble.members = 3'
    np.testing.assert_allclose(last(folder, '{file = "u.npy"}', name="uy", more=more), values[:, 1], atol=10 * bound)


def test_index_and_transpose(folder):
    np.save(folder / "u.npy", np.stack([0 * WAVE.T, WAVE.T]))
    np.testing.assert_allclose(last(folder, '{file = "u.npy", index = 1, transpose = true}'), WAVE, atol=1e-14)


@pytest.mark.parametrize(
    "options", [{}, {"compression": "gzip", "shuffle": True}, {"dtype": ">f4"}, {"compression": "lzf"}]
)
def test_an_hdf5_dataset(folder, options):
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("state/w", data=WHOLE, **options)
        file["z"] = (1j * WAVE).astype(np.complex64)
    np.testing.assert_allclose(last(folder, '{file = "a.h5", dataset = "state/w"}'), WHOLE, atol=1e-14)
    found = last(folder, '{file = "a.h5", dataset = "z"}', more='equation.complex = ["u"]')
    np.testing.assert_allclose(found, 1j * WAVE, atol=5e-7)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_a_netcdf_variable_compressed_or_packed(folder, engine):
    data = xarray.DataArray(WAVE[None], dims=("time", "x", "y"), coords={"x": X[:, 0], "y": Y[0]}, name="w")
    packed = {"dtype": "i2", "scale_factor": 1e-3, "add_offset": 3.0, "_FillValue": -9999}
    for encoding, bound in [({"zlib": True}, 1e-14), (packed, 1e-3)]:
        data.to_netcdf(folder / "a.nc", engine=engine, encoding={"w": encoding})
        np.testing.assert_allclose(last(folder, '{file = "a.nc"}'), WAVE, atol=bound)
    data.where(data.x > 0).to_netcdf(folder / "a.nc", engine=engine, encoding={"w": packed})
    assert "has NaN at the point [0, 0]" in refusal(folder, '{file = "a.nc"}')


def test_named_axes_show_that_a_square_field_is_transposed(folder):
    xarray.DataArray(WAVE[:8].T, dims=("y", "x"), name="w").to_netcdf(folder / "a.nc")
    assert "names its last axis x" in refusal(folder, '{file = "a.nc"}', size="[8, 8]")


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_a_coefficient_and_a_forcing(folder, backend):
    np.save(folder / "a.npy", WAVE)
    np.save(folder / "f.npy", np.cos(X))
    options = {"system": "dt(u) = -dx(a)*u/10 - a*dy(u)/10"}
    formulas = 'forcing.u = "cos(x)"\n'
    typed = (
        options["system"]
        .replace("(a)", "(3 + cos(2*x - y) + 2*sin(x))")
        .replace(" a*", " (3 + cos(2*x - y) + 2*sin(x))*")
    )
    expected = last(folder, '"sin(y)"', more=formulas, system=typed)
    options["more"] = 'parameters.a = {file = "a.npy"}\nforcing.u = {file = "f.npy"}'
    np.testing.assert_allclose(
        last(folder, '"sin(y)"', "--overwrite", f"--backend={backend}", **options), expected, atol=1e-14
    )
    np.save(folder / "a.npy", WAVE + 1e-9)
    assert "has changed since" in refusal(folder, '"sin(y)"', "--resume", "--set=time.end=2", **options)


def with_value(value):
    values = WAVE.copy()
    values[3, 5] = value
    return values


@pytest.mark.parametrize(
    ("values", "said"),
    [
        (np.zeros((5, 5)), "has shape (5, 5), and the grid needs (12, 8)\n"),
        (WAVE.T, "has shape (8, 12), and the grid needs (12, 8). It looks transposed"),
        (np.zeros((13, 9)), "has shape (13, 9), and the grid needs (12, 8). It seems to repeat the periodic end point"),
        (np.zeros((12, 9)), "periodic end point"),
        (np.zeros((4, 12, 8)), "`index = 0` picks one"),
        (np.zeros(96), "has shape (96,)"),
        (np.zeros((0, 8)), "has shape (0, 8)"),
        (np.float64(1), "has shape ()"),
        (with_value(np.nan), "has NaN at the point [3, 5]"),
        (with_value(-np.inf), "has -inf at the point [3, 5]"),
        (1j * WAVE, "is complex, and `u` is real"),
        (WAVE.astype(str), "not numbers"),
        (WAVE.astype(object), "not numbers"),
    ],
)
def test_a_wrong_array_is_named(folder, values, said):
    np.save(folder / "u.npy", values)
    message = refusal(folder, '{file = "u.npy"}')
    assert said in message
    assert "case.toml:4: `initial.u`: inner/u.npy" in message


def test_a_truncated_or_foreign_file_is_named(folder):
    np.save(folder / "u.npy", WAVE)
    with h5py.File(folder / "u.h5", "w") as file:
        file["v"], file["w"] = WAVE, WAVE
    assert "needs a `dataset`; it has: v, w" in refusal(folder, '{file = "u.h5"}')
    for name in ["u.npy", "u.h5"]:
        whole = (folder / name).read_bytes()
        for length in [9, 60, 200, len(whole) - 1]:
            (folder / name).write_bytes(whole[:length])
            assert f"{name} is truncated" in refusal(folder, f'{{file = "{name}"}}'), length
    netCDF4.Dataset(folder / "u.nc", "w", format="NETCDF3_CLASSIC").close()
    assert "classic NetCDF" in refusal(folder, '{file = "u.nc"}')
    with open(folder / "u.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (2**40, 2**40)})
    assert "u.npy" in refusal(folder, '{file = "u.npy"}')


@pytest.mark.parametrize("dtype", ["i2", "i4", "u2", "f4"])
def test_a_value_that_netcdf_masks_by_default_is_missing(folder, dtype):
    with netCDF4.Dataset(folder / "a.nc", "w") as file:
        axes = [file.createDimension(*axis) for axis in [("x", 12), ("y", 8)]]
        file.createVariable("w", dtype, axes)[:] = np.ma.masked_where(X + Y == 0, WHOLE)
    assert "has NaN at the point [0, 0]" in refusal(folder, '{file = "a.nc"}')


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_bytes_that_are_marked_unsigned(folder, engine):
    stored = (30 * WHOLE).astype("u1").view("i1")
    xarray.DataArray(stored, dims=("x", "y"), name="w", attrs={"_Unsigned": "true"}).to_netcdf(
        folder / "a.nc", engine=engine
    )
    np.testing.assert_allclose(last(folder, '{file = "a.nc"}'), 30 * WHOLE, atol=1e-12)


def test_other_ways_to_name_axes_show_it_too(folder):
    for values, dims, group in [
        (WAVE[:8], ("Y", "X"), None),
        (WAVE[:8], ("y", "x"), "a/b"),
        (WAVE[:8, :, None], ("y", "x", "z"), None),
    ]:
        xarray.DataArray(values, dims=dims, name="w").to_netcdf(folder / "a.nc", group=group)
        assert "names its last axis x" in refusal(folder, '{file = "a.nc"}', size="[8, 8]")
    with h5py.File(folder / "a.h5", "w") as file:
        file["w"] = WAVE[:8]
        file["w"].dims[1].label = "x"
    assert "names its last axis x" in refusal(folder, '{file = "a.h5"}', size="[8, 8]")


def test_the_default_dataset_is_found_among_many_and_never_guessed(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        file["a/b/c/u"], file["mask"], file["a/b/loop"] = WAVE, WHOLE, h5py.SoftLink("/a")
    assert "needs a `dataset`" in refusal(folder, '{file = "a.h5"}')
    with h5py.File(folder / "a.h5", "w") as file:
        file.update({f"a{number}": WHOLE for number in range(50)} | {"u": WAVE})
    np.testing.assert_allclose(last(folder, '{file = "a.h5"}'), WAVE, atol=1e-14)


def test_a_run_is_read_by_its_times_or_as_xarray_saved_it_again(folder):
    times = ("--overwrite", "--set=time.start=-0.3", "--set=output.every=0.1")
    last(folder, '"sin(x) + 2*cos(y)"', *times, size="[8, 8]", system="dt(u) = 1")
    (folder.parent / "case.h5").rename(folder / "run.h5")
    with xarray.open_dataset(folder / "run.h5", engine="h5netcdf") as run:
        expected = run.u.values[3]
        run.isel(t=3).drop_encoding().to_netcdf(folder / "one.nc")
        run.transpose("t", "y", "x").to_netcdf(folder / "turned.nc")
    for source in ['"run.h5", time = 0', '"one.nc"', '"turned.nc", index = 3, transpose = true']:
        np.testing.assert_allclose(last(folder, f"{{file = {source}}}", size="[8, 8]"), expected, atol=1e-14)
    assert "names its last axis x" in refusal(folder, '{file = "turned.nc", index = 3}', size="[8, 8]")


def test_a_run_is_not_taken_again_from_a_changed_start(folder):
    np.save(folder / "u.npy", WAVE)
    last(folder, '{file = "u.npy"}', more="ensemble.members = 2")
    np.save(folder / "u.npy", 2 * WAVE)
    again = ('{file = "u.npy"}', "--resume")
    np.testing.assert_allclose(
        last(folder, *again, "--set=time.end=2", more="ensemble.members = 2")[1], WAVE, atol=1e-14
    )
    (folder.parent / "case.h5.checkpoint").unlink()
    assert "initial fields has changed" in refusal(folder, *again, "--set=time.end=3", more="ensemble.members = 2")


@pytest.mark.parametrize("fill", [0, -7])
def test_a_virtual_dataset_must_be_whole(folder, fill):
    def stitch(halves):
        layout = h5py.VirtualLayout(WAVE.shape, "f8")
        for half in halves:
            layout[6 * half : 6 * half + 6] = h5py.VirtualSource(f"half{half}.h5", "u", (6, 8))
        with h5py.File(folder / "u.h5", "w") as file:
            file.create_virtual_dataset("u", layout, fillvalue=fill)

    for half in range(2):
        with h5py.File(folder / f"half{half}.h5", "w") as file:
            file["u"] = WAVE[6 * half : 6 * half + 6]
    stitch([0])
    assert "only 48 of its 96 values have a source" in refusal(folder, '{file = "u.h5"}')
    stitch([0, 1])
    np.testing.assert_allclose(last(folder, '{file = "u.h5"}'), WAVE, atol=1e-14)
    (folder / "half1.h5").unlink()
    assert "`u` in half1.h5 is missing" in refusal(folder, '{file = "u.h5"}')
