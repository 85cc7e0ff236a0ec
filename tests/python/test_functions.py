"""Pointwise functions against NumPy and the C library, in the formulas of the host and on each back end."""

import math

import numpy as np
import pytest

import duhamel

FUNCTIONS = {
    "asin(u)": np.arcsin,
    "acos(u)": np.arccos,
    "atan(5*u)": lambda u: np.arctan(5 * u),
    "atan2(u, u^2 - 0.3)": lambda u: np.arctan2(u, u**2 - 0.3),
    "arg(u - 0.2 + i*u)": lambda u: np.angle(u - 0.2 + 1j * u),
    "asinh(40*u)": lambda u: np.arcsinh(40 * u),
    "asinh(u/1e9)": lambda u: np.arcsinh(u / 1e9),
    "acosh(2 + u)": lambda u: np.arccosh(2 + u),
    "atanh(u)": np.arctanh,
    "atanh(u/1e9)": lambda u: np.arctanh(u / 1e9),
    "erf(4*u)": lambda u: np.vectorize(math.erf)(4 * u),
    "erf(u/1e9)": lambda u: np.vectorize(math.erf)(u / 1e9),
    "erfc(4*u)": lambda u: np.vectorize(math.erfc)(4 * u),
    "erfc(3 + u/4)": lambda u: np.vectorize(math.erfc)(3 + u / 4),
    "ln(2 + u)": lambda u: np.log(2 + u),
    "log10(2 + u)": lambda u: np.log10(2 + u),
    "floor(3*u)": lambda u: np.floor(3 * u),
    "mod(u, 0.7)": lambda u: np.mod(u, 0.7),
    "mod(u, -0.7)": lambda u: np.mod(u, -0.7),
    "sinc(9*u)": lambda u: np.sinc(9 * u / np.pi),
    "sinc(max(u, 0))": lambda u: np.sinc(np.maximum(u, 0) / np.pi),
    "hypot(u, 0.3)": lambda u: np.hypot(u, 0.3),
    "heaviside(max(u, 0)) + heaviside(u)": lambda u: np.heaviside(np.maximum(u, 0), 0.5) + np.heaviside(u, 0.5),
    "clip(u, -0.2, 0.6)": lambda u: np.clip(u, -0.2, 0.6),
    "(max(u, 0) > 0) + 2*(max(u, 0) <= 0) + 4*(-0.5 < u < 0.5)": lambda u: 1.0 + (u <= 0) + 4 * (abs(u) < 0.5),
    "where(u >= 0, sqrt(u + 0.5), log(0.5 - u))": lambda u: np.where(u >= 0, abs(u + 0.5) ** 0.5, np.log(abs(0.5 - u))),
}


# The transforms round u and the result by a few ulp each, and the steepest function magnifies that of u.
@pytest.mark.filterwarnings("ignore::duhamel.SolverWarning")
@pytest.mark.parametrize(("backend", "precision"), [("cpu", "f64"), ("gpu", "f64"), ("cpu", "f32"), ("gpu", "f32")])
def test_a_step_of_one_from_zero_leaves_the_values(backend, precision):
    names = [f"f{index}" for index in range(len(FUNCTIONS))]
    system = "dt(u) = 0\n" + "\n".join(f"dt({name}) = {text}" for name, text in zip(names, FUNCTIONS, strict=True))
    initial = dict.fromkeys(names, 0) | {"u": "0.9*sin(x + 0.1)"}
    further = {"fields": {f"host_{name}": text for name, text in zip(names, FUNCTIONS, strict=True)}}
    keys = {"dealias": "none", "scheme": "elp1", "step": 1, "end": 1, "precision": precision, "output": further}
    run = duhamel.solve(duhamel.Case(system, size=63, initial=initial, **keys), backend=backend).isel(t=-1)
    ulp = np.finfo(run.u.dtype).eps
    for name, (text, function) in zip(names, FUNCTIONS.items(), strict=True):
        expected = function(run.u.values.astype(float))
        for found in (run[name], run[f"host_{name}"]):
            assert abs(found - expected).max() <= 16 * ulp * abs(expected).max(), text
