"""Steady states, their eigenvalues and bifurcations, and periodic orbits."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._case import Case, native_of
from ._errors import refusal
from ._search import Settings, search

if TYPE_CHECKING:
    import xarray

Wavenumber = Mapping[str, ArrayLike] | None


def _number(value: object, key: str) -> complex:
    """Takes a number, or an array that holds one, as another search's result does."""
    array = None if isinstance(value, str) else _arrays.plain(value, key)
    if array is None or array.ndim:
        raise refusal(key, f"this must be one number, not {value!r}")
    return complex(array)


def _real(value: object, key: str) -> float:
    number = _number(value, key)
    if number.imag:
        raise refusal(key, f"this must be real, not {number}")
    return number.real


def _count(count: object) -> int:
    if not (isinstance(count, numbers.Integral) and 1 <= int(count) < 2**31):
        raise refusal("count", f"this must be a whole number of at least 1, not {count!r}")
    return int(count)


def _name(name: object, key: str) -> str:
    if not isinstance(name, str):
        raise refusal(key, f"this must be a name, not {name!r}")
    return name


def _axis(name: object, key: str) -> str | None:
    return None if name is None else _name(name, key)


def _wavenumbers(wavenumber: Wavenumber) -> list[tuple[str, list[float], bool]]:
    if wavenumber is None:
        return []
    if not isinstance(wavenumber, Mapping):
        raise refusal("wavenumber", 'this must name its axis, as in `{"x": 1.0}`')
    along = []
    for axis, given in wavenumber.items():
        values = _arrays.plain(given, "wavenumber")
        if values.ndim > 1 or values.dtype.kind == "c":
            raise refusal("wavenumber", f"along {axis} this must be a real number or a list of them")
        along.append((_name(axis, "wavenumber"), values.ravel().tolist(), values.ndim == 1))
    return along


def _point(start: Any, case: Case, parameter: str) -> _native.Dataset:
    """Converts one state, such as a point of a branch."""
    if not hasattr(start, "data_vars"):
        raise refusal("start", f"this must be a Dataset such as `branch.isel(point=3)`, not a {type(start).__name__}")
    if others := [axis for axis in start.dims if axis not in _arrays.AXES]:
        raise refusal("start", f"this has an axis `{others[0]}`; pick one state with `.isel({others[0]}=…)`")
    varied = start.attrs.get("parameter", parameter)
    own = (varied, float(start[varied])) if varied in start else None
    names = [name + ending for name in (*case.fields, varied) for ending in ("", "_tangent") if name + ending != varied]
    names.extend(start.dims)
    arrays = [(name, _arrays.plain(start[name].transpose(*sorted(start[name].dims)), "start")) for name in names if name in start]
    kinds = [str(variable.values) for name, variable in start.items() if name.rstrip("_") == "kind" and variable.dtype.kind in "UO"]
    return _native.Dataset.of_point(kinds[0] if kinds else "", own, arrays)


def eigenmodes(
    case: Case, count: int = 6, wavenumber: Wavenumber = None, near: complex | None = None, **settings: Unpack[Settings]
) -> xarray.Dataset:
    """Finds the eigenvalues and modes of the equation linearised about the initial fields. A mode goes as exp(λt).

    Args:
        case: The equation, with the base state as its initial fields.
        count: How many modes to find.
        wavenumber: Such as `{"x": 1.0}`. A perturbation is then exp(ix) times a function that varies along x only if
            the base state or a coefficient does. A list of values gives results on an axis `kx`.
        near: Find the eigenvalues nearest this point, and not those with the largest real parts.
        settings: `output`, `overwrite`, `backend`, `threads`, `adapter` and `progress`, as for `solve`.

    Returns:
        A Dataset with `eigenvalue`, its `residual`, its `drift` on a finer grid, and the complex fields, on `mode`.

    Raises:
        InputError: The case has something that cannot be linearised, such as noise.
        RunError: An iteration failed. The error's `run` has the wavenumbers before that.
    """
    point = None if near is None else _number(near, "near")
    parts = None if point is None else (point.real, point.imag)
    return search(case, settings, lambda native: native.eigenmodes(_count(count), _wavenumbers(wavenumber), parts))


def onset(
    case: Case, parameter: str, wavenumber: Wavenumber = None, vary: str | None = None, **settings: Unpack[Settings]
) -> xarray.Dataset:
    """Finds the value of a parameter at which the initial fields lose their stability.

    Args:
        case: The equation, with the base state as its initial fields.
        parameter: The name of the parameter. The search starts from the case's own value.
        wavenumber: As for `eigenmodes`. A list gives a neutral curve.
        vary: Also find the critical wavenumber along this axis.
        settings: As for `eigenmodes`.

    Returns:
        A Dataset with the parameter under its name, `frequency`, the critical mode's fields, and with `vary="x"` also `kx`.

    Raises:
        RunError: No such value was found. The error's `run` has the wavenumbers before that.
    """
    arguments = (_name(parameter, "parameter"), _wavenumbers(wavenumber), _axis(vary, "vary"))
    return search(case, settings, lambda native: native.onset(*arguments))


def optimal_growth(case: Case, time: float, wavenumber: Wavenumber = None, **settings: Unpack[Settings]) -> xarray.Dataset:
    """Finds the small perturbation of the initial fields whose Σ∫|field|² grows most in a time.

    Args:
        case: The equation, with the base state as its initial fields.
        time: The time that the perturbation has to grow.
        wavenumber: As for `eigenmodes`.
        settings: As for `eigenmodes`.

    Returns:
        A Dataset with the `gain`, and the perturbation's fields at the start.
    """
    return search(case, settings, lambda native: native.optimal_growth(_real(time, "time"), _wavenumbers(wavenumber)))


def steady(case: Case, travelling: str | None = None, **settings: Unpack[Settings]) -> xarray.Dataset:
    """Finds the steady state near the initial fields, be it stable or not, or solves a boundary-value problem.

    `case.replace(initial=state)` starts from the result.

    Args:
        case: The equation, with a guess as its initial fields. It may have no time derivative.
        travelling: Find a wave u(x − speed·t) that travels along this axis.
        settings: As for `eigenmodes`.

    Returns:
        A Dataset with the fields, the diagnostics, `residual`, `grid_error` and any `speed`.

    Raises:
        RunError: Newton's method failed.
    """
    return search(case, settings, lambda native: native.steady(_axis(travelling, "travelling")))


def continuation(
    case: Case, parameter: str, bounds: Sequence[float], start: xarray.Dataset | None = None, **settings: Unpack[Settings]
) -> xarray.Dataset:
    """Follows a branch of steady states both ways and round folds, until it leaves the bounds or closes.

    Args:
        case: The equation, with a guess at one state of the branch as its initial fields.
        parameter: The name of the parameter.
        bounds: Its lowest and its highest value.
        start: A state to start from, such as `branch.isel(point=n)`. At a "branch" point, the other branch is followed.
        settings: As for `eigenmodes`.

    Returns:
        A Dataset on `point` with the parameter under its name, the fields, the diagnostics, the number of `unstable`
            eigenvalues, and `kind`, which is "fold", "hopf", "branch" or "".

    Raises:
        RunError: The branch could not be followed. The error's `run` has the part that was found.
        KeyboardInterrupt: You pressed Ctrl-C. Its `run` has that part too, and so has any `output`.
    """
    native_of(case)
    if isinstance(bounds, str) or np.shape(bounds) != (2,):
        raise refusal("bounds", f"this must be two numbers, such as (-0.5, 0.5), not {bounds!r}")
    low, high = (_real(bound, "bounds") for bound in bounds)
    point = None if start is None else _point(start, case, _name(parameter, "parameter"))
    return search(case, settings, lambda native: native.continuation(_name(parameter, "parameter"), (low, high), point))


def orbit(case: Case, period: float, count: int = 6, **settings: Unpack[Settings]) -> xarray.Dataset:
    """Finds the periodic orbit near the initial fields, and its Floquet multipliers.

    Args:
        case: The equation, with a `step`, and with a guess at one state of the orbit as its initial fields.
        period: A guess at the period. If the equation has `t`, it is the exact period.
        count: How many multipliers to find.
        settings: As for `eigenmodes`.

    Returns:
        A Dataset with one period of the fields and diagnostics on `t`, the `period`, and `multiplier` on `mode`.

    Raises:
        RunError: No orbit was found.
    """
    return search(case, settings, lambda native: native.orbit(_real(period, "period"), _count(count)))
