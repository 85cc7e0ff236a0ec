"""`verify`, and the errors that a run measures by itself."""

import warnings

import numpy as np
import pytest

import duhamel

X = 2 * np.pi * np.arange(16) / 16


def carried_wave(step):
    """A wave that N carries, so that the scheme's error in its phase adds up."""
    return duhamel.Case(
        "dt(u) = -explicit(dx(u))", size=16, initial={"u": np.sin(X)}, scheme="etdrk2", step=step, end=10
    )


def test_verify_gives_the_true_error_of_a_case_with_an_array():
    case = carried_wave(0.01)
    truth = abs(duhamel.solve(case).u[-1].values - np.sin(X - 10)).max()
    found = duhamel.verify(case)["errors"]["u"]
    assert found["step"] == pytest.approx(truth, rel=0.01)
    assert found["grid"] < 1e-13 and found["rounding"] < 1e-13
    assert found["limit"] == "step" and int(found["digits"]) == 3


def test_a_long_step_is_warned_of_in_solve_and_in_a_simulation():
    with pytest.warns(duhamel.SolverWarning, match="the step is too long"):
        duhamel.solve(carried_wave(0.2))
    with pytest.warns(duhamel.SolverWarning, match="the step is too long"):
        duhamel.Simulation(carried_wave(0.2)).advance_to(10)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        duhamel.Simulation(carried_wave(0.01)).advance_to(10)
