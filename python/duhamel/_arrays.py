"""Converts the lists, arrays and DataArrays that users give into the plain arrays that the library takes."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ._errors import refusal, warn

if TYPE_CHECKING:
    import xarray

AXES = ("x", "y", "z")
_TIMES = ("t", "time", "t_fields")
Array = NDArray[Any]
Coordinates = Mapping[str, NDArray[np.float64]]


def is_labelled(value: object) -> TypeGuard[xarray.DataArray]:
    # Nothing can be a DataArray until xarray is imported, which is slow.
    module = sys.modules.get("xarray")
    return module is not None and isinstance(value, getattr(module, "DataArray", ()))


def plain(value: object, key: str) -> Array:
    """Returns `value` as float64 or complex128, in C order. Masked entries become NaN, which the library refuses."""
    if callable(value):
        raise refusal(key, "a function cannot be used; type it as a formula, or give its values on `case.coords`")
    if isinstance(value, str):
        raise refusal(key, "a formula cannot be used here; give its values on `case.coords`")
    try:
        array = np.asanyarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise refusal(key, f"this cannot be made into an array: {error}") from error
    if array.dtype.kind not in "biufc" and not np.can_cast(array.dtype, np.float64):
        raise refusal(key, f"an array of real or complex numbers is needed, not one of {array.dtype}")
    dtype = np.complex128 if array.dtype.kind == "c" else np.float64
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        array = np.ma.filled(array.astype(dtype), np.nan)
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def _on_grid(value: object, coords: Coordinates, key: str, is_vector: bool = False) -> Array:
    """Converts as `plain` does, but orders a DataArray's axes by name, and repeats it along any that it lacks."""
    if not is_labelled(value):
        return plain(value, key)
    misfit = f"this has the axes {value.dims}, and the grid has {tuple(coords)}"
    value = value.rename(
        {upper: upper.lower() for upper in ("X", "Y", "Z") if upper in value.dims and upper.lower() not in value.dims}
    )
    if time := next((axis for axis in value.dims if str(axis).lower() in _TIMES), None):
        raise refusal(key, f"this has an axis `{time}`; pick a time with `.isel({time}=-1)`, or rename it to `member`")
    if "member" in value.dims and key.startswith(("parameters.", "forcing.")):
        raise refusal(key, "only an initial array can have an axis `member`; list numbers under `ensemble.parameters`")
    others = sorted((axis for axis in value.dims if axis not in AXES), key=lambda axis: axis != "member")
    for axis in others:
        if (
            axis != "member"
            and is_vector
            and value[axis].dtype.kind in "UO"
            and all(str(label).endswith(AXES) for label in value[axis].values)
        ):
            value = value.sortby(axis)
    named = [axis for axis in AXES if axis in value.dims]
    if named or others == ["member"]:
        lacking = {axis: len(points) for axis, points in coords.items() if axis not in named}
        if not set(named) <= set(coords) or (lacking and len(set(others) - {"member"}) > is_vector):
            raise refusal(key, misfit)
        for axis in named:
            value = _along(value, axis, coords[axis], key)
        value = value.expand_dims(lacking).transpose(*others, *coords)
    if "member" in others and value.ndim != 1 + is_vector + len(coords):
        raise refusal(key, misfit + ("; a vector also needs one over its components" if is_vector else ""))
    return plain(value.transpose("member", ..., missing_dims="ignore"), key)


def _along(array: xarray.DataArray, axis: str, points: NDArray[np.float64], key: str) -> xarray.DataArray:
    """Sorts `array` along `axis`, and warns if its points then differ from the grid's."""
    if axis not in array.coords or array.sizes[axis] != len(points) or array[axis].dtype.kind not in "iuf":
        return array
    if np.any(np.diff(array[axis].values.astype(float)) < 0):
        array = array.sortby(axis)
    given_points = array[axis].values
    if not np.allclose(given_points, points, rtol=1e-6, atol=1e-3 * (points[1] - points[0])):
        given_range = f"from {given_points[0]:.6g} to {given_points[-1]:.6g}"
        ranges = f"{given_range}, and the grid's from {points[0]:.6g} to {points[-1]:.6g}"
        warn(
            [f"{key}: its `{axis}` runs {ranges}. The values are taken to lie on the grid; check `length` and `origin`"]
        )
    return array


def of_field(value: object, coords: Coordinates, key: str, is_vector: bool) -> Array:
    """Converts as `_on_grid` does, and also takes a list of a vector's components or of an ensemble's members."""
    if not isinstance(value, list | tuple):
        return _on_grid(value, coords, key, is_vector)
    if is_vector and len(value) == len(coords):
        components = [_on_grid(component, coords, key) for component in value]
        shapes = {component.shape for component in components if component.ndim}
        if len(shapes) > 1:
            raise refusal(key, f"its components have different shapes: {' and '.join(map(str, sorted(shapes)))}")
        shape = shapes.pop() if shapes else tuple(map(len, coords.values()))
        if len(shape) > len(coords) and shape[0] == len(coords) > 1:
            raise refusal(key, "this list may be of members or of components; give one array, with the members first")
        spread = [np.broadcast_to(component, shape) for component in components]
        return plain(np.stack(spread, axis=max(len(shape) - len(coords), 0)), key)
    if any(is_labelled(item) or isinstance(item, np.ndarray) for item in value):
        value = [_on_grid(item, coords, key, is_vector) for item in value]
    return plain(value, key)
