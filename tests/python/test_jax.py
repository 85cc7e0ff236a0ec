"""`duhamel.jax`, against exact derivatives and JAX's own differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import python
from jax.test_util import check_grads

import duhamel.jax
from duhamel import Case, InputError

jax.config.update("jax_enable_x64", True)

X = np.linspace(0, 2 * np.pi, 32, endpoint=False)
STARTS = np.array([np.sin(X + shift) / (4 + shift) for shift in range(3)])
BURGERS = Case("dt(u) = nu*lap(u) - u*dx(u)", size=32, parameters={"nu": 0.5}, initial={"u": 0}, step=0.05, end=0.2)
WAVES = Case(
    "dt(a) = i*lap(a) + q*abs2(a)*a", size=32, complex=["a"], parameters={"q": "i"}, initial={"a": 0}, step=0.05, end=0.2
)


def energy(u, nu):
    return (duhamel.jax.solve(BURGERS, {"u": u, "nu": nu})["u"][-1] ** 2).sum()


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["eager", "jit"])
def test_the_gradient_of_the_heat_equation_is_exact(heat, wrap):
    def loss(nu):
        return (duhamel.jax.solve(heat, {"nu": nu})["u"][-1] ** 2).mean()

    assert wrap(jax.value_and_grad(loss))(0.3) == pytest.approx((np.exp(-0.6) / 2, -np.exp(-0.6)), abs=1e-14)


def test_real_and_complex_gradients_follow_jax():
    check_grads(energy, (STARTS[0], 0.4), 1, ["rev"], 1e-8, 1e-8, 1e-5)
    inputs = {"a": STARTS[0] + 1j * STARTS[1], "q": 0.2 + 1j}
    check_grads(lambda given: duhamel.jax.solve(WAVES, given), (inputs,), 1, ["rev"], 1e-7, 1e-7, 1e-5)


@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0)])
def test_vmap_equals_a_loop(axes):
    given = [array if axis == 0 else array[0] for array, axis in zip((STARTS, np.array([0.3, 0.4, 0.5])), axes, strict=True)]
    gradient = jax.grad(energy, (0, 1))
    found = jax.jit(jax.vmap(gradient, axes))(*given)
    for member in range(3):
        alone = gradient(*(array[member] if axis == 0 else array for array, axis in zip(given, axes, strict=True)))
        assert np.r_[found[0][member], found[1][member]] == pytest.approx(np.r_[alone], abs=1e-14)


def test_a_leading_axis_is_an_ensemble_whose_shared_inputs_sum():
    assert duhamel.jax.solve(BURGERS, {"u": STARTS})["u"].shape == (2, 3, 32)
    expected = sum(jax.grad(energy, 1)(start, 0.4) for start in STARTS)
    assert jax.grad(energy, 1)(STARTS, 0.4) == pytest.approx(float(expected), abs=1e-14)


def test_a_jacobian_is_the_propagator(heat):
    found = jax.jacrev(lambda u: duhamel.jax.solve(heat, {"u": u})["u"][-1])(jnp.zeros(16))
    expected = np.fft.irfft(np.exp(-np.arange(9) ** 2 / 2) * np.fft.rfft(np.eye(16)))
    assert found == pytest.approx(expected, abs=1e-14)


def test_a_term_between_short_solves_is_differentiated_with_one_compiled_case(heat):
    def loss(gain):
        def step(u, _):
            return duhamel.jax.solve(heat, {"u": gain * u})["u"][-1], None

        return jax.lax.scan(step, jnp.sin(X[::2]), length=5)[0][4]

    assert jax.grad(loss)(1.5) == pytest.approx(5 * 1.5**4 * np.exp(-2.5), abs=1e-14)
    assert len(duhamel._mapping._kept[heat]) == 1


def test_results_are_as_precise_as_the_inputs():
    start = jnp.asarray(STARTS[0], jnp.float32)
    assert duhamel.jax.solve(BURGERS, {"u": start, "nu": 0.4})["u"].dtype == jnp.float32
    assert jax.grad(energy)(start, 0.4).dtype == jnp.float32


@pytest.mark.parametrize(
    ("inputs", "message"), [({"u": STARTS[0, :9]}, "has the shape"), ({"mu": 1.0}, "mu"), ({}, "this is empty")]
)
def test_bad_inputs_are_refused_while_tracing(inputs, message):
    with pytest.raises(InputError, match=message):
        jax.jit(lambda given: duhamel.jax.solve(BURGERS, given))(inputs)


def test_a_batch_that_may_be_a_coefficient_is_refused():
    with pytest.raises(InputError, match="may be a coefficient or a batch"):
        duhamel.jax.solve(BURGERS, {"nu": np.ones(32)})
    assert duhamel.jax.solve(BURGERS, {"nu": np.ones(32), "u": np.zeros((32, 32))})["u"].shape == (2, 32, 32)


def test_a_second_derivative_is_refused():
    with pytest.raises(InputError, match="second derivatives"):
        jax.grad(jax.grad(energy, 1), 1)(STARTS[0], 0.4)


def test_a_field_with_no_adjoint_is_no_obstacle_while_it_is_unused():
    case = Case(
        "dt(u) = nu*lap(u) - advect(u, u)",
        size=[8, 8],
        vector=["u"],
        solenoidal=["u"],
        parameters={"nu": 0.5},
        initial={"u": ["sin(y)", 0]},
        output={"fields": {"p": "pressure(u)"}},
        step=0.1,
        end=1,
    )
    assert jax.grad(lambda nu: duhamel.jax.solve(case, {"nu": nu})["ux"][-1, 0, 2])(0.5) == pytest.approx(-np.exp(-0.5))


def test_large_arrays_pass_on_one_core():
    code = """
import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import duhamel, jax
case = duhamel.Case("dt(u) = -u", size=[512, 512], initial={"u": 0}, step=1, end=1)
print(jax.jit(jax.grad(lambda u: duhamel.jax.solve(case, {"u": u})["u"][-1].sum()))(jax.numpy.ones((512, 512)))[0, 0])
"""
    assert float(python(code).stdout) == pytest.approx(np.exp(-1))
