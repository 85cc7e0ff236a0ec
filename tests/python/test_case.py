"""A Case takes what a case file says, with arrays in any form."""

import pickle
import re
import tomllib

import numpy as np
import pytest
import xarray
from conftest import ROOT
from conftest import duhamel as command

import duhamel
from duhamel import Case, InputError, SolverWarning, solve

X = np.arange(16) * 2 * np.pi / 16


def still(size, **keywords):
    """A case whose only snapshot is its initial field."""
    return Case("dt(u) = 0*u", size=size, step=1, end=0, **keywords)


def as_keywords(text):
    tables = tomllib.loads(text)
    if "boundary" in tables:
        tables["conditions"] = tables.pop("boundary")
    return {**tables.pop("domain"), **tables.pop("equation"), **tables.pop("time"), **tables}


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("presets/*.toml"), *ROOT.glob("examples/*.toml")]), ids=lambda path: path.stem
)
def test_keywords_say_what_each_case_file_says(path):
    read = Case.read(path)
    assert tomllib.loads(str(Case(**as_keywords(path.read_text())))) == tomllib.loads(str(read))
    assert tomllib.loads(str(pickle.loads(pickle.dumps(read)))) == tomllib.loads(str(read))


def test_every_key_of_the_manual_is_a_keyword():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*/*.md"))
    keys = re.findall(r"`(?:domain|equation|time)\.(\w+)`", manual)
    assert len(keys) > 20 and set(keys) <= {"system", *duhamel._case.Keywords.__annotations__}
    assert set(duhamel._settings.KEYS) == {"system", *duhamel._case.Keywords.__annotations__}


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


FORMS = {
    "list": np.ndarray.tolist,
    "list of rows": list,
    "big-endian": lambda array: array.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "unaligned": lambda array: np.frombuffer(b" " + array.tobytes(), offset=1).reshape(array.shape),
    "read-only": read_only,
    "masked": np.ma.masked_invalid,
    "named": lambda array: xarray.DataArray(array.T, dims=("y", "x")),
    "unnamed": xarray.DataArray,
    "descending": lambda array: xarray.DataArray(array[::-1], dims=("x", "y"), coords={"x": X[::4][::-1]}),
    "in a table": lambda array: {"file": array.T, "transpose": True},
    **{kind: lambda array, kind=kind: array.astype(kind) for kind in ("i1", "u8", "f2", "f4", "g", "c8", ">c16")},
}


@pytest.mark.parametrize("form", FORMS)
def test_an_array_in_any_form_gives_the_same_field(form):
    values = 3.0 + np.array([[1], [0], [-1], [0]]) + 2 * np.array([0, 1, 0, -1])
    np.testing.assert_allclose(solve(still([4, 4], initial={"u": FORMS[form](values)})).u[0], values, atol=1e-14)


def test_arrays_stand_for_coefficients_and_forcings(heat):
    # With a = cos x + 2 and f = sin x + a sin x, u = sin x is steady.
    rate = np.cos(X) + 2
    case = heat.replace(
        system="dt(u) = 2*nu*lap(u) - a*u", parameters={"a": rate}, forcing={"u": (1 + rate) * np.sin(X)}
    )
    np.testing.assert_allclose(solve(case).u[-1], np.sin(X), atol=1e-14)


def test_a_dataarray_is_repeated_along_the_axes_that_it_lacks():
    rate = xarray.DataArray(np.cos(X), dims="y")
    case = Case("dt(u) = a", size=[16, 16], parameters={"a": rate}, initial={"u": 0}, step=1, end=1)
    np.testing.assert_allclose(solve(case).u[-1], np.broadcast_to(np.cos(X), (16, 16)), atol=1e-14)


def test_a_dataarray_on_other_points_gets_a_warning():
    with pytest.warns(SolverWarning, match="its `x` runs from 0 to 0.9375") as caught:
        still(16, initial={"u": xarray.DataArray(np.sin(X), coords={"x": np.arange(16) / 16})})
    assert caught[0].filename == __file__


@pytest.mark.parametrize("members", [1, 2, 16])
def test_a_leading_axis_makes_an_ensemble(heat, members):
    starts = np.outer(np.arange(1, members + 1), np.sin(X))
    for given in (starts, list(starts), xarray.DataArray(starts.T, dims=("x", "sample"))):
        run = solve(heat.replace(initial={"u": given}))
        assert run.u.dims == ("t", "member", "x")
        np.testing.assert_allclose(run.u[-1], np.exp(-0.5) * starts, atol=1e-13)
    assert solve(heat.replace(initial={"u": starts}).replace(initial={"u": starts[0]})).u.dims == ("t", "x")


def test_a_vector_takes_an_array_or_a_list_of_components():
    x, y = np.meshgrid(X, X, indexing="ij")
    ux, uy = np.sin(y), np.cos(x)
    for given in (np.array([ux, uy]), [ux, uy], ["sin(y)", uy], [xarray.DataArray(np.sin(X), dims="y"), uy]):
        run = solve(still([16, 16], vector="u", initial={"u": given}))
        np.testing.assert_allclose([run.ux[0], run.uy[0]], [ux, uy], atol=1e-14)
    run = solve(still([16, 16], vector="u", initial={"u": [np.array([ux, 2 * ux, ux]), np.array([uy, 3 * uy, uy])]}))
    np.testing.assert_allclose([run.ux[0, 1], run.uy[0, 1]], [2 * ux, 3 * uy], atol=1e-14)
    labelled = xarray.DataArray([uy.T, ux.T], dims=("along", "Y", "X"), coords={"along": ["y", "x"]})
    np.testing.assert_allclose(solve(still([16, 16], vector="u", initial={"u": labelled})).ux[0], ux, atol=1e-14)


def test_members_are_never_taken_for_components_or_points():
    pair = np.zeros((2, 16, 16))
    for given, message in [
        ([pair, pair], "members or of components"),
        (xarray.DataArray(pair, dims=("member", "x", "y")), "components"),
    ]:
        with pytest.raises(InputError, match=message):
            still([16, 16], vector="u", initial={"u": given})
    with pytest.raises(InputError, match="has the axes"):
        still([16, 16], initial={"u": xarray.DataArray(pair[0], dims=("member", "lon"))})
    run = solve(still(16, initial={"u": xarray.DataArray(X, dims="member")}))
    np.testing.assert_allclose(run.u[0, :, 5], X, atol=1e-14)


def test_a_vector_is_replaced_whole_however_it_was_given():
    case = still([8, 8], vector="u", initial={"u": [0, 0]}, forcing={"u": ["1", np.ones((8, 8))]}).replace(end=1)
    for forcing, expected in [(None, [0, 0]), ([2, 3], [2, 3])]:
        run = solve(case.replace(forcing={"u": forcing}))
        np.testing.assert_allclose([run.ux[-1, 0, 0], run.uy[-1, 0, 0]], expected)
    with pytest.raises(InputError, match="as a whole"):
        case.replace(initial={"ux": 1})


def test_complex_arrays_and_numbers():
    wave = np.exp(2j * X)
    case = Case(
        "dt(a) = c*lap(a)", size=16, complex="a", parameters={"c": 0.1 - 1j}, initial={"a": wave}, step=1, end=1
    )
    np.testing.assert_allclose(solve(case).a[-1], np.exp(-4 * (0.1 - 1j)) * wave, atol=1e-14)
    assert solve(case.replace(precision="f32")).a.dtype == np.complex64


def test_replace_merges_dicts_and_leaves_the_original(heat):
    noisy = heat.replace(initial={"u": {"random": {"peak": 2, "rms": 3}}}, diagnostics={"e": "mean(u^2)"})
    changed = tomllib.loads(
        str(noisy.replace(initial={"u": {"random": {"rms": 5}}}, diagnostics={"e": None}, every=None))
    )
    assert changed["initial"] == {"u": {"random": {"peak": 2, "rms": 5}}} and changed["parameters"] == {"nu": 0.5}
    assert not changed["diagnostics"] and not changed["output"]
    assert solve(noisy).e[0] == pytest.approx(9)
    back = noisy.replace(initial={"u": np.sin(X)}).replace(initial={"u": {"random": {"peak": 2}}})
    assert solve(back).e[0] == pytest.approx(1)


def test_a_case_keeps_its_own_copy_of_an_array_and_pickles_with_it(heat):
    start = np.cos(X)
    case = heat.replace(initial={"u": start})
    start[:] = 0
    np.testing.assert_allclose(solve(pickle.loads(pickle.dumps(case))).u[-1], np.exp(-0.5) * np.cos(X), atol=1e-14)
    for state in (b"", case.__getstate__()[:-3], case.__getstate__().replace(b"duhamel case", b"another case")):
        with pytest.raises(InputError, match="not a duhamel case"):
            Case.__new__(Case).__setstate__(state)


REFUSED = [
    ({"nu": 1}, "a parameter goes in"),
    ({"dt": 1}, "did you mean `step`"),
    ({"forcing": {"uu": None}}, "no such field"),
    ({"exact": {"u": X}}, "no arrays"),
    ({"parameters": {"nu": xarray.DataArray(X, dims="member")}}, "only an initial array"),
    ({"sheme": "elp3"}, "did you mean `scheme`"),
    ({"parameters": {"mu": 1}}, "unknown parameter `mu`"),
    ({"parameters": {"nu": np.nan}}, "finite"),
    ({"parameters": {"nu": 10**400}}, "finite"),
    ({"parameters": {"nu": object()}}, "parameters.nu: a object cannot"),
    ({"parameters": {3: 1}}, "not a name"),
    ({"parameters": [1]}, "must be a table"),
    ({"size": 2.5}, "whole number"),
    ({"step": -1}, "greater than zero"),
    ({"system": 'dt(u) = "\\\x00\ud800'}, "equation.system"),
    ({"initial": {"u": np.zeros(17)}}, "repeat the periodic end point"),
    ({"initial": {"u": np.zeros((0, 16))}}, "has shape"),
    ({"initial": {"u": np.exp(1j * X)}}, "is complex"),
    ({"initial": {"u": np.where(X > 1, np.nan, 0)}}, r"NaN at the point \[3\]"),
    ({"initial": {"u": np.ma.masked_greater(X, 1)}}, "no value missing"),
    ({"initial": {"u": np.array(["a"] * 16)}}, "real or complex numbers"),
    ({"initial": {"u": [[1, 2], [3]]}}, "cannot be made into an array"),
    ({"initial": {"u": np.sin}}, "a function cannot be used"),
    ({"initial": {"u": xarray.DataArray(np.zeros((16, 16)), dims=("x", "y"))}}, "has the axes"),
    ({"initial": {"u": xarray.DataArray(np.zeros((3, 16)), dims=("t", "x"))}}, "pick a time"),
    ({"initial": {"v": X}}, "field `v`"),
    ({"initial": {"u": np.zeros((3, 16))}, "ensemble": {"members": 4}}, r"or \(4, 16\) for each member"),
    ({"forcing": {"u": np.zeros((3, 16))}}, "has shape"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_is_refused_by_name(heat, changes, message):
    with pytest.raises(InputError, match=message):
        heat.replace(**changes)


def test_a_refusal_is_the_commands_own(heat, tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(str(heat).replace("lap(u)", "lapp(u)"))
    with pytest.raises(ValueError) as caught:
        Case.read(path)
    assert command("explain", path).stderr.strip() == f"error: {caught.value}"
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.origin == str(path) and "lapp" in path.read_text().splitlines()[error.line - 1]


def test_a_case_tells_of_itself(heat):
    assert repr(heat) == "<duhamel.Case: u on 16 points, etdrk4, f64, to t = 1>"
    assert "transforms per evaluation" in heat.explain()
    np.testing.assert_allclose(heat.coords["x"], X)
    assert Case.preset("navier-stokes-3d").fields == ("ux", "uy", "uz")
