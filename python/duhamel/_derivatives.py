"""The derivatives of a run: its pullback and its tangent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _arrays, _native, _settings
from ._arrays import Array
from ._case import Case, native_of
from ._errors import refusal, warn
from ._options import Backend, memory_bytes, options

if TYPE_CHECKING:
    import xarray


def named(values: object, key: str) -> Mapping[str, Any]:
    if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
        raise refusal(key, 'this must be a dict by name, such as {"u": array}')
    return values


def shaped(arrays: Mapping[str, tuple[Array, list[int]]]) -> dict[str, Array]:
    return {name: values.reshape(shape) for name, (values, shape) in arrays.items()}


def vjp(
    case: Case,
    wrt: str | Iterable[str],
    backend: Backend = "auto",
    threads: int | None = None,
    *,
    memory: float | None = None,
    adapter: str | None = None,
) -> tuple[xarray.Dataset, Callable[[Mapping[str, Any]], dict[str, Any]]]:
    """Runs a case as `solve` does, and also returns a function that gives gradients by the adjoint.

    Give that function, `pullback`, the derivative of your loss by each field, as in `pullback({"u": weights})`.
    The weights have the shape of `run["u"]`. It returns a dict with the gradient for each input, in that input's
    shape. You may call it many times.

    With complex values, it differentiates Re Σ conj(weights)·values, and a gradient is ∂/∂re + i ∂/∂im.

    Args:
        case: What to solve.
        wrt: The names of the inputs. An evolved field stands for its initial values, a parameter may be a number or
            an array, and "forcing.u" stands for the array that forces u.
        backend: "cpu", "gpu" or "auto", as for `solve`.
        threads: The most CPU threads to use.
        adapter: Use the GPU whose name contains this text.
        memory: The most bytes that the adjoint may store, 500 MB by default. With less, it recomputes more steps.

    Returns:
        run: The Dataset that `solve` would return.
        pullback: The function from weights to gradients.

    Raises:
        InputError: An input is unknown, or the case has no derivative with respect to it.
        RunError: The solution blew up.

    Examples:
        >>> case = Case("dt(u) = -a*u", size=8, parameters={"a": 2}, initial={"u": 1}, step=0.1, end=1)
        >>> run, pullback = vjp(case, wrt=["u", "a"])
        >>> round(pullback({"u": run.u * 0 + 1 / 8})["a"], 12)
        -0.135335283237
    """
    from . import _dataset

    names = [wrt] if isinstance(wrt, str) else list(wrt) if isinstance(wrt, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise refusal("wrt", 'this must list the names of the inputs, such as ["u", "nu"]')
    adjoint = _native.Adjoint(names, [], options(backend, threads, adapter), memory_bytes(memory))
    recording, warnings = adjoint.run(native_of(case))
    warn(warnings)
    run = _dataset.from_memory(recording)
    axes = {name: variable.dims for name, variable in run.variables.items()}

    def pullback(weights: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the gradient of Re Σ conj(weights)·values with respect to each input."""
        arrays = {}
        for name, weight in named(weights, "weights").items():
            is_turned = _arrays.is_labelled(weight) and set(weight.dims) == set(axes.get(name, ()))
            arrays[name] = _arrays.plain(weight.transpose(*axes[name]) if is_turned else weight, name)
        gradients, warnings = adjoint.pullback(arrays, False)
        warn(warnings)
        return {name: gradient if gradient.ndim else gradient.item() for name, gradient in shaped(gradients).items()}

    return run, pullback


def jvp(
    case: Case,
    changes: Mapping[str, Any],
    backend: Backend = "auto",
    threads: int | None = None,
    *,
    adapter: str | None = None,
) -> tuple[xarray.Dataset, xarray.Dataset]:
    """Runs a case as `solve` does, and also returns the derivative of every field along one direction in its inputs.

    Args:
        case: What to solve.
        changes: The direction, as a change for each input, in that input's shape. The names are those of `wrt`
            in `vjp`.
        backend: "cpu", "gpu" or "auto", as for `solve`.
        threads: The most CPU threads to use.
        adapter: Use the GPU whose name contains this text.

    Returns:
        run: The Dataset that `solve` would return.
        tangent: A Dataset with the derivative of each field at each snapshot.

    Raises:
        InputError: An input is unknown, or the case has no derivative with respect to it.
        RunError: The solution blew up.

    Examples:
        >>> case = Case("dt(u) = -a*u", size=8, parameters={"a": 2}, initial={"u": 1}, step=0.1, end=1)
        >>> run, tangent = jvp(case, {"a": 1.0})
        >>> round(float(tangent.u[-1, 0]), 12)
        -0.135335283237
    """
    from . import _dataset

    checked = native_of(case)
    arrays = {
        name: _arrays.of_field(change, case.coords, name, _settings.is_vector(checked, name))
        for name, change in named(changes, "changes").items()
    }
    (recording, tangents), warnings = _native.tangent(checked, arrays, options(backend, threads, adapter))
    warn(warnings)
    run = _dataset.from_memory(recording)
    return run, run[list(tangents)].copy(data=shaped(tangents)).drop_attrs()
