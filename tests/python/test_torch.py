"""`duhamel.torch`, against exact derivatives and PyTorch's own differences. `make test-torch` runs these."""

import re

import numpy as np
import pytest
import torch
from conftest import ROOT, python
from torch.utils.checkpoint import checkpoint

import duhamel.torch
from duhamel import Case, InputError

X = np.linspace(0, 2 * np.pi, 32, endpoint=False)
STARTS = np.array([np.sin(X + shift) / (4 + shift) for shift in range(3)])
BURGERS = Case("dt(u) = nu*lap(u) - u*dx(u)", size=32, parameters={"nu": 0.5}, initial={"u": 0}, step=0.05, end=0.2)
WAVES = Case(
    "dt(a) = i*lap(a) + q*abs2(a)*a", size=32, complex=["a"], parameters={"q": "i"}, initial={"a": 0}, step=0.05, end=0.2
)


def leaf(values):
    return torch.tensor(np.asarray(values), requires_grad=True)


def energy(u, nu):
    return (duhamel.torch.solve(BURGERS, {"u": u, "nu": nu})["u"][-1] ** 2).sum()


def test_the_gradient_of_the_heat_equation_is_exact(heat):
    nu = leaf(0.3)
    loss = (duhamel.torch.solve(heat, {"nu": nu})["u"][-1] ** 2).mean()
    loss.backward()
    assert (loss.item(), nu.grad.item()) == pytest.approx((np.exp(-0.6) / 2, -np.exp(-0.6)), abs=1e-14)


# A step in one point has every mode, which the checks of resolution rightly report.
@pytest.mark.filterwarnings("ignore::duhamel.SolverWarning")
def test_real_complex_and_batched_gradients_follow_torch():
    def waves(a, q):
        return duhamel.torch.solve(WAVES, {"a": a, "q": q})["a"]

    assert torch.autograd.gradcheck(energy, (leaf(STARTS), leaf(0.4)), atol=1e-8, rtol=0)
    assert torch.autograd.gradcheck(waves, (leaf(STARTS[0] + 1j * STARTS[1]), leaf(0.2 + 1j)), atol=1e-8, rtol=0)


@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0)])
def test_vmap_equals_a_loop(axes):
    arrays = torch.tensor(STARTS), torch.tensor([0.3, 0.4, 0.5], dtype=torch.float64)
    given = [array if axis == 0 else array[0] for array, axis in zip(arrays, axes, strict=True)]
    gradient = torch.func.grad(energy, (0, 1))
    found = torch.vmap(gradient, axes)(*given)
    for member in range(3):
        alone = gradient(*(array[member] if axis == 0 else array for array, axis in zip(given, axes, strict=True)))
        torch.testing.assert_close([batched[member] for batched in found], list(alone), atol=1e-14, rtol=0)


def test_a_term_between_short_solves_is_differentiated_with_one_compiled_case(heat):
    gain, u = leaf(1.5), torch.tensor(np.sin(X[::2]))
    for _ in range(5):
        u = duhamel.torch.solve(heat, {"u": gain * u})["u"][-1]
    u[4].backward()
    assert gain.grad.item() == pytest.approx(5 * 1.5**4 * np.exp(-2.5), abs=1e-14)
    assert len(duhamel._mapping._kept[heat]) == 1


def test_results_are_as_precise_as_the_tensors():
    start = torch.tensor(STARTS, dtype=torch.float32, requires_grad=True)
    u = duhamel.torch.solve(BURGERS, {"u": start, "nu": 0.4})["u"]
    u.sum().backward()
    assert u.shape == (2, 3, 32) and u.dtype == start.grad.dtype == torch.float32
    # The mean is conserved.
    assert start.grad.numpy() == pytest.approx(2)


def test_it_works_under_a_checkpoint():
    nu, start = leaf(0.4), torch.tensor(STARTS[0])
    checkpoint(energy, start, nu, use_reentrant=False).backward()
    assert nu.grad == torch.func.grad(energy, 1)(start, nu)


def test_a_second_derivative_is_refused():
    nu = leaf(0.4)
    (slope,) = torch.autograd.grad(energy(torch.tensor(STARTS[0]), nu), nu, create_graph=True)
    with pytest.raises(InputError, match="second derivatives"):
        slope.backward()


def test_the_code_of_the_manual_runs():
    page = (ROOT / "docs/how-to/derivatives.md").read_text()
    blocks = [block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "import jax" not in block]
    assert any("import torch" in block for block in blocks) and python("\n".join(blocks)).stderr == ""
