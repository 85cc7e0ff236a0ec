"""Presents a run's output as an xarray Dataset. It is imported late, as xarray takes long to import."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint, CachingFileManager
from xarray.core import indexing

from . import _files, _native
from ._arrays import AXES, Array
from ._errors import refusal

Shapes = Mapping[str, Sequence[int]]

# For each group of the file: the name of its axis of time, or of shells, and the other name if a field has that one.
_AXES = {"fields/t": ("t_fields", "_"), "diagnostics/t": ("t_series", "_"), "spectra/k": ("k", "_shell")}
# What is added to a name in each group: always, and while something else has the name.
_SUFFIXES = {
    "diagnostics": ("", "_series"),
    "spectra": ("_spectrum", "_"),
    "flux": ("_flux", "_"),
    "ensemble": ("", "_member"),
}


def _variables(recording: _native.Recording, shapes: Shapes) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Yields the path, the name and the axes of each dataset. Fields have the first claim on a name."""
    taken = {path.removeprefix("fields/") for path in shapes if path.rpartition("/")[0] in ("", "fields")}

    def claim(name: str, suffix: str) -> str:
        while name in taken:
            name += suffix
        taken.add(name)
        return name

    # The shells of the fluxes are those of the spectra.
    shells = "spectra/k" if "spectra/k" in shapes else "flux/k"
    axes = {path: path for path in ("t", "member", *AXES) if len(shapes.get(path, ())) == 1}
    members, grid = (tuple(axis for axis in names if axis in axes) for names in (["member"], AXES))
    for path, (name, suffix) in _AXES.items():
        if (axis_path := shells if name == "k" else path) in shapes:
            axes[axis_path] = claim(name, suffix)
    yield from ((path, name, (name,)) for path, name in axes.items())
    for path in (path for path in shapes if path not in axes and path != "flux/k"):
        group, _, name = path.rpartition("/")
        if group in _SUFFIXES:
            always, suffix = _SUFFIXES[group]
            name = claim(name if group == "flux" and name.endswith(always) else name + always, suffix)
        if group in ("spectra", "flux"):
            yield path, name, ("t", *members, axes[shells])
        elif not group and len(shapes[path]) == 1 and name.endswith("_weights"):
            yield path, name, (name.removesuffix("_weights"),)
        elif group == "ensemble":
            yield path, name, members
        else:
            yield (
                path,
                name,
                (
                    axes.get(f"{group}/t", "t"),
                    *members,
                    *(recording.profile_axes(path) if group == "diagnostics" else grid),
                ),
            )


def _assemble(
    layout: Iterable[tuple[str, str, tuple[str, ...]]], values: Mapping[str, Any], attributes: Mapping[str, str]
) -> xarray.Dataset:
    coords: dict[str, xarray.Variable] = {}
    variables: dict[str, xarray.Variable] = {}
    for path, name, axes in layout:
        is_coordinate = (
            axes == (name,) or path.startswith("ensemble/") or (len(axes) == 1 and path == f"{axes[0]}_weights")
        )
        (coords if is_coordinate else variables)[name] = xarray.Variable(axes, values[path])
    return xarray.Dataset(variables, coords, attributes)


def _attributes(recording: _native.Recording) -> dict[str, str]:
    # The attribute `checkpointed` describes the file, not the result.
    return {name: text for name, text in recording.attributes().items() if name != "checkpointed"}


def from_memory(recording: _native.Recording) -> xarray.Dataset:
    shapes = dict(recording.datasets())
    attributes = _attributes(recording)
    layout = list(_variables(recording, shapes))
    values = {path: flat.reshape(shape) for (path, shape), flat in zip(shapes.items(), recording.take(), strict=True)}
    return _assemble(layout, values, attributes)


def from_search(found: _native.Dataset) -> xarray.Dataset:
    """Converts the result of `steady` or one of its kin."""
    coords: dict[str, xarray.Variable] = {}
    variables: dict[str, xarray.Variable] = {}
    for name, axes, shape, flat, (is_coordinate, is_whole, is_kind) in found.variables():
        values = np.array(found.kinds()) if is_kind else flat.astype(np.int64) if is_whole else flat
        (coords if is_coordinate else variables)[name] = xarray.Variable(axes, values.reshape(shape))
    return xarray.Dataset(variables, coords, {name: text for name, text in found.attributes() if text})


class _LazyArray(BackendArray):
    def __init__(self, file: CachingFileManager[Any], path: str, shape: Sequence[int]) -> None:
        self.file = file
        self.path = path
        self.shape = tuple(shape)
        self.dtype = file.acquire().read(path, [(0, 0, 1)]).dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        picked = [range(size)[index] for index, size in zip(key, self.shape, strict=True)]
        ranges = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picked]
        indices = [(span.start, span.stop, span.step) if span else (0, 0, 1) for span in ranges]
        _files.require_hdf5()
        with _files.reading:
            values: Array = self.file.acquire().read(self.path, indices)
        return values.reshape([len(pick) for pick in picked if isinstance(pick, range)])


def _open_again(path: str, attributes: tuple[tuple[str, str], ...], mode: str) -> _native.Recording:
    """Reopens a file that xarray closed while it was idle, and refuses it if it now holds another run."""
    recording = _native.Recording(path)
    if tuple(_attributes(recording).items()) != attributes:
        raise refusal(path, "the file has been overwritten or extended since this Dataset was made; open it again")
    return recording


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: object = None) -> xarray.Dataset:
        attributes = _attributes(_native.Recording(filename_or_obj))
        file = CachingFileManager(_open_again, os.path.abspath(filename_or_obj), tuple(attributes.items()), mode="r")
        recording = file.acquire()
        shapes = dict(recording.datasets())
        values = {path: indexing.LazilyIndexedArray(_LazyArray(file, path, shape)) for path, shape in shapes.items()}
        try:
            dataset = _assemble(_variables(recording, shapes), values, attributes)
        except (KeyError, ValueError) as error:
            raise refusal(filename_or_obj, f"the file is damaged: {error}") from error
        dataset.set_close(file.close)
        return dataset


def from_file(path: str) -> xarray.Dataset:
    with _files.reading:
        if (found := _native.Dataset.open(path)) is not None:
            return from_search(found)
        return xarray.open_dataset(path, engine=_Backend)
