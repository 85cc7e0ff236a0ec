"""Steady states, eigenvalues, branches and orbits, as Datasets."""

import os
import signal

import numpy as np
import pytest
import xarray as xr

import duhamel

PITCHFORK = duhamel.Case(
    "dt(u) = lap(u) + r*u - u^3", size=32, length="pi", boundary="walls", conditions={"x": "u = 0"}, parameters={"r": 0.5}, initial={"u": "0"}
)


def test_a_steady_state_is_the_start_of_another_case():
    flow = duhamel.Case("dt(u) = lap(u) - advect(u, u) + [sin(y), sin(2*x)]", size=[24, 24], solenoidal="u", initial={"u": ["0", "0"]})
    state = duhamel.steady(flow)
    assert state.ux.dims == ("x", "y") and state.residual < 1e-12
    still = duhamel.solve(flow.replace(initial=state, step=0.01, end=1)).isel(t=-1)
    np.testing.assert_allclose(still.uy, state.uy, atol=1e-12)
    modes = duhamel.eigenmodes(flow.replace(initial=still), count=3)
    assert modes.ux.dims == ("mode", "x", "y") and modes.ux.dtype == complex
    np.testing.assert_allclose((abs(modes.ux) ** 2 + abs(modes.uy) ** 2).mean(("x", "y")), 1)
    assert abs(modes.eigenvalue[:2]).max() < 1e-12 and modes.eigenvalue[2].real < -0.5


def test_wavenumbers_are_numbers_or_axes():
    case = duhamel.Case("dt(u) = r*u + lap(u)", size=[8, 8], parameters={"r": 1}, initial={"u": "0"})
    modes = duhamel.eigenmodes(case, wavenumber={"y": [0, 1, 2], "x": np.array([0.5, 3])})
    assert modes.eigenvalue.dims == ("kx", "ky", "mode")
    np.testing.assert_allclose(modes.eigenvalue.isel(mode=0), 1 - modes.kx**2 - modes.ky**2, atol=1e-14)
    found = duhamel.onset(case, "r", wavenumber={"x": modes.kx[0]})
    assert float(found.r) == pytest.approx(0.25, abs=1e-12) and found.kx == 0.5
    assert float(duhamel.optimal_growth(case, 2, {"x": 0.5}).gain) == pytest.approx(np.exp(3), rel=1e-12)
    assert complex(duhamel.eigenmodes(case, 1, near=-3.1).eigenvalue[0]) == pytest.approx(-3)


def test_a_branch_switches_and_its_file_opens(tmp_path):
    flat = duhamel.continuation(PITCHFORK, "r", bounds=(0, 2), output=tmp_path / "flat.h5")
    xr.testing.assert_identical(duhamel.open(tmp_path / "flat.h5"), flat)
    assert flat.unstable.dtype == np.int64 and set(flat.kind.values) == {"", "branch"}
    (point,) = np.flatnonzero(flat.kind == "branch")
    bent = duhamel.continuation(PITCHFORK, "r", (0, 2), start=flat.isel(point=point))
    assert bent.r.min() == pytest.approx(1, abs=1e-10) and not bent.unstable.any()
    onwards = duhamel.continuation(PITCHFORK, "r", (2, 3), start=bent.isel(point=-1))
    assert onwards.norm[-1] > bent.norm[-1]
    with pytest.raises(duhamel.InputError, match="isel"):
        PITCHFORK.replace(initial=flat)
    with pytest.raises(duhamel.InputError, match="overwrite"):
        duhamel.steady(PITCHFORK, output=tmp_path / "flat.h5")


def test_a_file_of_the_first_format_opens():
    branch = duhamel.open(os.path.join(os.path.dirname(__file__), "../data/dataset-1.h5"))
    assert branch.u.dims == ("point", "x") and branch.attrs["parameter"] == "r"
    assert float(branch.r[branch.kind == "branch"][0]) == pytest.approx(1.000014714, abs=1e-9)


def test_an_orbit_is_on_t():
    case = duhamel.Case("dt(A) = A + lap(A) - (1 + 2*i)*abs(A)^2*A", size=8, complex="A", initial={"A": "0.9"}, step=0.02)
    orbit = duhamel.orbit(case, period=3, count=2)
    assert orbit.A.dims == ("t", "x") and orbit.multiplier.dims == ("mode",)
    assert float(orbit.period) == pytest.approx(np.pi, abs=1e-6)
    with pytest.raises(duhamel.InputError, match="time.end"):
        duhamel.solve(case)


def test_a_failure_and_ctrl_c_keep_what_was_found():
    ending = duhamel.Case("dt(u) = lap(u) + p - sqrt(u)", size=8, parameters={"p": 1}, initial={"u": "1"})
    with pytest.raises(duhamel.RunError, match="cannot be followed") as failure:
        duhamel.continuation(ending, "p", (-1, 2))
    assert failure.value.run.p[-1] == 2

    def interrupt(share):
        if 0 < share:
            os.kill(os.getpid(), signal.SIGINT)

    # A process that was started in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as interruption:
        duhamel.continuation(PITCHFORK.replace(size=512), "r", (0.5, 200), progress=interrupt)
    assert interruption.value.run.r[-1] < 200


def test_doubts_are_warnings():
    with pytest.warns(duhamel.SolverWarning, match="trivial state"):
        duhamel.steady(PITCHFORK.replace(initial={"u": "sin(x)"}))


def test_a_state_moves_to_another_grid_but_only_of_its_own_box():
    case = duhamel.Case("lap(u) - u = -2*cos(x)", size=8, initial={"u": "0"})
    state = duhamel.steady(case)
    finer = case.replace(system="dt(u) = 0", size=32, initial=state, step=1, end=0)
    np.testing.assert_allclose(duhamel.solve(finer).u[0], np.cos(finer.coords["x"]), atol=1e-14)
    with pytest.warns(duhamel.SolverWarning, match="stretched to fit"):
        duhamel.steady(case.replace(initial=state, length="4*pi"))
    with pytest.raises(duhamel.InputError, match="another kind of points"):
        PITCHFORK.replace(initial=state)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: duhamel.eigenmodes(PITCHFORK, count=1.5), "count"),
        (lambda: duhamel.eigenmodes(PITCHFORK, wavenumber=1.0), "name its axis"),
        (lambda: duhamel.eigenmodes(PITCHFORK, near="0"), "near"),
        (lambda: duhamel.eigenmodes(PITCHFORK, size=8), "case.replace"),
        (lambda: duhamel.onset(PITCHFORK, 3), "parameter"),
        (lambda: duhamel.steady(PITCHFORK, travelling=True), "travelling"),
        (lambda: duhamel.continuation(PITCHFORK, "r", 2), "bounds"),
        (lambda: duhamel.continuation(PITCHFORK, "r", (0, 2), start=3), "start"),
        (lambda: duhamel.orbit("case.toml", 1), "must be a Case"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(duhamel.InputError, match=words):
        call()
