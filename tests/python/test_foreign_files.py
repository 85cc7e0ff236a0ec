"""Fields in archives, MATLAB's files and text, as NumPy, SciPy and people write them."""

import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

import duhamel

X = np.arange(9) * 2 * np.pi / 9
LINE = np.round(1.5 + np.sin(X), 6)
PLANE = np.round(np.add.outer(np.sin(X), 2 + np.cos(np.arange(7) * 2 * np.pi / 7)), 6)


def read(path, size, **keys):
    initial = {"u": {"file": str(path), **keys}}
    case = duhamel.Case("dt(u) = 0", size=size, complex=["u"], initial=initial, step=1, end=1)
    return duhamel.Simulation(case)["u"]


def assert_reads(path, expected, **keys):
    np.testing.assert_allclose(read(path, expected.shape, **keys), expected, atol=1e-14)


def save_version_7_3(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            pairs = np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag")
            file[name] = pairs if np.iscomplexobj(values) else values.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "plain.mat": scipy.io.savemat,
    "packed.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "hdf5.mat": save_version_7_3,
}


@pytest.mark.parametrize("name", WRITERS)
def test_archives(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, {"u": PLANE, "wave": PLANE * (1 + 2j), "usol": np.outer(LINE, [1, 2, 3])})
    assert_reads(path, PLANE)
    assert_reads(path, PLANE * (1 + 2j), dataset="wave")
    assert_reads(path, PLANE.T, transpose=True)
    assert_reads(path, 3 * LINE, dataset="usol", index=2, axis=1)
    with pytest.raises(duhamel.InputError, match="usol"):
        read(path, 9, dataset="missing")
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(duhamel.InputError, match=name):
        read(path, (9, 7))


def test_a_huge_array_is_refused_before_it_is_unpacked(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "huge.npz", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("u.npy", "w") as file,
    ):
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (4 * 10**9, 9)})
    with pytest.raises(duhamel.InputError, match="huge.npz"):
        read(tmp_path / "huge.npz", 9, index=4 * 10**9 - 1)


def text_of(rows, separator, mark=".", end="\n"):
    return end.join(separator.join(f"{value:.6f}".replace(".", mark) for value in row) for row in rows) + end


@pytest.mark.parametrize(
    ("separator", "mark"), [(",", "."), (";", ","), ("\t", ","), ("  ", "."), (" ", ","), ("|", ".")]
)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n")])
def test_text(tmp_path, separator, mark, encoding, end):
    points = [(x, y * 2 * np.pi / 7, PLANE[row, y]) for y in range(7) for row, x in enumerate(X)]
    layouts = [
        ([], LINE[:, None], LINE),
        ([], LINE[None], LINE),
        (["height"], LINE[:, None], LINE),
        ([], np.c_[X, LINE], LINE),
        (["u", "x", "v"], np.c_[LINE, X, -LINE][::-1], LINE),
        ([], PLANE, PLANE),
        (["x", "y", "value"], points, PLANE),
    ]
    for header, rows, expected in layouts:
        text = separator.join(header) + end + text_of(rows, separator, mark, end)
        (tmp_path / "u.csv").write_bytes(text.encode(encoding))
        assert_reads(tmp_path / "u.csv", expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n2\nthree\n4\n", "`three`.* line 3"),
        ("1 2\n3 4\n5\n", "line 3"),
        (text_of(np.c_[X + 0.3, LINE], ","), "x = 0.3"),
        (text_of(np.c_[[*X, 2 * np.pi], [*LINE, LINE[0]]], ","), "end point"),
        ("x,u\n" + text_of(X[:, None], ",", end=",\n"), "no values in the column `u`"),
        ("x\n" + text_of(X[:, None], ","), "no column of values"),
        ("0,NA\n" + text_of(np.c_[X, LINE][1:], ","), "`NA` is not a number"),
        ("", "empty"),
    ],
)
def test_faulty_text_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "u.txt").write_text(text)
    with pytest.raises(duhamel.InputError, match=cause):
        read(tmp_path / "u.txt", 9)


def test_a_measured_dispersion_and_a_bare_file_name(tmp_path):
    np.save(tmp_path / "u0.npy", np.cos(2 * X) + np.cos(3 * X))
    np.save(tmp_path / "w.npy", np.sign(np.fft.fftfreq(9)) * np.array([0, 1, 5, 7, 2, 2, 7, 5, 1]))
    parameters = {"w": {"file": str(tmp_path / "w.npy"), "space": "fourier"}}
    keys = {"parameters": parameters, "initial": {"u": str(tmp_path / "u0.npy")}, "step": 1, "end": 1}
    run = duhamel.solve(duhamel.Case("dt(u) = multiplier(-i*w, u)", size=9, **keys))
    np.testing.assert_allclose(run.u[-1], np.cos(2 * X - 5) + np.cos(3 * X - 7), atol=1e-14)


def test_a_table_of_modes_serves_under_the_three_halves_rule(tmp_path):
    np.save(tmp_path / "w.npy", np.fft.fftfreq(8, 1 / 8))
    keys = {"parameters": {"w": {"file": str(tmp_path / "w.npy"), "space": "fourier"}}, "step": 1, "end": 1}
    run = duhamel.solve(duhamel.Case("u_t = multiplier(-i*w, u)", size=8, dealias="3/2", initial={"u": "cos(3*x)"}, **keys))
    np.testing.assert_allclose(run.u[-1], np.cos(3 * run.x - 3), atol=1e-14)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_each_member_has_its_own_forcing_and_coefficient(backend):
    scales = np.array([1.0, 2.0, 3.0])[:, None]
    keys = {
        "parameters": {"c": scales * np.cos(X)},
        "forcing": {"u": scales**2 * np.sin(X)},
        "ensemble": {"members": 3},
    }
    case = duhamel.Case("dt(u) = c", size=9, initial={"u": 0}, step=1, end=1, **keys)
    expected = scales * np.cos(X) + scales**2 * np.sin(X)
    np.testing.assert_allclose(duhamel.solve(case, backend=backend).u[-1], expected, atol=1e-14)


def test_a_profile_has_its_axis():
    keys = {"diagnostics": {"zonal": "mean(u, x)"}, "output": {"start": 0.5}, "step": 0.25, "end": 1, "every": 0.25}
    run = duhamel.solve(duhamel.Case("u_t = lap(u)", size=(8, 6), initial={"u": "cos(y) + sin(x)"}, **keys))
    assert run.zonal.dims == ("t_series", "y")
    assert list(run.t) == [0.5, 0.75, 1]
    np.testing.assert_allclose(run.zonal, np.exp(-run.t_series) * np.cos(run.y), atol=1e-15)
