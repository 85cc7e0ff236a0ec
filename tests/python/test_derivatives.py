"""`vjp` and `jvp`, against the exact derivatives of the heat equation and against each other."""

import numpy as np
import pytest

import duhamel
from duhamel import Case, InputError

X = np.linspace(0, 2 * np.pi, 16, endpoint=False)
TIMES = np.array([0, 0.5, 1])[:, None]


def test_the_gradients_of_the_heat_equation_are_exact(heat):
    run, pullback = duhamel.vjp(heat.replace(forcing={"u": 0 * X}), wrt=["u", "nu", "forcing.u"])
    assert run.u.equals(duhamel.solve(heat).u)
    gradients = pullback({"u": np.sin(X) + np.cos(2 * X) + 0 * TIMES})
    slow, fast = np.exp(-TIMES / 2), np.exp(-2 * TIMES)
    assert gradients["u"] == pytest.approx((slow * np.sin(X) + fast * np.cos(2 * X)).sum(0), abs=1e-14)
    assert gradients["nu"] == pytest.approx(-8 * (TIMES * slow).sum(), abs=1e-14)
    forced = 2 * (1 - slow) * np.sin(X) + (1 - fast) / 2 * np.cos(2 * X)
    assert gradients["forcing.u"] == pytest.approx(forced.sum(0), abs=1e-14)


def test_the_tangent_of_the_heat_equation_is_exact(heat):
    run, tangent = duhamel.jvp(heat, {"u": np.cos(2 * X), "nu": 2.0})
    assert tangent.u.dims == run.u.dims and tangent.t.equals(run.t)
    assert tangent.u.values == pytest.approx(np.exp(-2 * TIMES) * np.cos(2 * X) - 2 * TIMES * run.u.values, abs=1e-14)


def test_a_pullback_can_be_called_again_and_matches_axes_by_name(heat):
    run, pullback = duhamel.vjp(heat, "u")
    assert np.array_equal(pullback({"u": run.u.T})["u"], pullback({"u": run.u.values})["u"])


@pytest.mark.parametrize(("backend", "precision", "bound"), [("cpu", "f64", 1e-12), ("gpu", "f32", 3e-5)])
def test_the_pullback_is_the_transpose_of_the_tangent(backend, precision, bound):
    normal = np.random.default_rng(1).standard_normal
    x, y = np.meshgrid(*(np.linspace(0, 2 * np.pi, size, endpoint=False) for size in (27, 20)), indexing="ij")
    start = np.array([[np.sin(y), np.cos(x)], [np.sin(x + y), -np.sin(x + y)]]) / 9
    case = Case(
        "dt(u) = nu*lap(u) - advect(u, u)",
        size=[27, 20],
        vector=["u"],
        solenoidal=["u"],
        parameters={"nu": 0.5},
        initial={"u": start},
        step=0.02,
        end=0.1,
        precision=precision,
    )
    changes = {"u": normal(start.shape), "nu": 0.7}
    run, pullback = duhamel.vjp(case, changes, backend)
    weights = {name: normal(run[name].shape) for name in ("ux", "uy")}
    tangent, gradients = duhamel.jvp(case, changes, backend)[1], pullback(weights)
    forward = sum(float((tangent[name] * weight).sum()) for name, weight in weights.items())
    assert gradients["u"].shape == start.shape
    assert sum(np.sum(gradients[name] * change) for name, change in changes.items()) == pytest.approx(forward, rel=bound)


@pytest.mark.parametrize(
    ("keywords", "wrt", "message"),
    [
        ({}, ["mu"], "unknown input `mu`"),
        ({}, [], "must list the names"),
        ({"scheme": "elp2-implicit"}, ["u"], "which iterates"),
        ({"end": "2*nu"}, ["nu"], "with respect to `nu`"),
        ({}, ["forcing.u"], "give it one, even of zeros"),
    ],
)
def test_what_has_no_derivative_is_refused(heat, keywords, wrt, message):
    with pytest.raises(InputError, match=message):
        duhamel.vjp(heat.replace(**keywords), wrt)


@pytest.mark.parametrize("weights", [{"v": np.ones((3, 16))}, {"u": np.ones(16)}, {"u": np.full((3, 16), np.nan)}, [1]])
def test_bad_weights_are_refused_and_the_pullback_lives_on(heat, weights):
    run, pullback = duhamel.vjp(heat, "u")
    with pytest.raises(InputError):
        pullback(weights)
    assert pullback({"u": 1 + 0 * run.u})["u"] == pytest.approx(3)
