"""Presents a case as a function on NumPy arrays, with its pullback, for JAX and PyTorch to call."""

from __future__ import annotations

import math
import os
import threading
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _arrays, _native, _settings
from ._arrays import Array
from ._case import Case, native_of
from ._derivatives import shaped
from ._errors import refusal, warn
from ._options import Backend, memory_bytes, options

Shape = tuple[int, ...]
# Each CaseFunction holds a tape, so a case keeps few.
_MOST_KEPT = 4
_kept: weakref.WeakKeyDictionary[Case, dict[object, CaseFunction]] = weakref.WeakKeyDictionary()


class Signature(NamedTuple):
    """The name, shape and kind of number of an input or a result."""

    name: str
    shape: Shape
    is_complex: bool


class Settings(NamedTuple):
    backend: Backend
    threads: int | None
    memory: float | None
    adapter: str | None


class _Input(NamedTuple):
    table: str
    name: str
    # The shape of the input for one member.
    member_shape: Shape
    # The shape as it was given, with any axis over members.
    shape: Shape


def function_of(case: Case, inputs: Sequence[Signature], settings: Settings) -> CaseFunction:
    """Returns the same CaseFunction for the same arguments, so that a loop compiles its case once."""
    checked = native_of(case)
    known = _kept.setdefault(case, {})
    key = (tuple(inputs), settings, os.getpid())
    known[key] = function = known.pop(key, None) or CaseFunction(checked, inputs, settings)
    for old in list(known)[:-_MOST_KEPT]:
        known.pop(old, None)
    return function


def _inputs(case: _native.Case, given: Sequence[Signature]) -> Iterator[_Input]:
    grid = tuple(map(len, case.coordinates()))
    parameters = _settings.tables(case).get("parameters", {})
    batches = {
        signature.shape[0]
        for signature in given
        if signature.name in case.fields() and len(signature.shape) > len(grid)
    }
    for name, shape, _ in given:
        table, _, key = name.rpartition(".")
        if is_vector := _settings.is_vector(case, key):
            member_shape = (len(grid), *grid) if len(grid) > 1 else grid
        else:
            is_array = isinstance(parameters.get(key), dict) and shape or len(shape) > 1
            if not (is_array or table) and key not in case.fields() and shape == grid and grid[0] not in batches:
                cause = "this may be a coefficient or a batch of numbers, as the case has a number for it"
                raise refusal(name, f"{cause}. For the first, give the case an array. For the second, use `vmap`")
            member_shape = grid if key in case.fields() or is_array else ()
        table = table or ("initial" if is_vector or key in case.fields() else "parameters")
        if member_shape not in (shape, shape[1:]) or 0 in shape:
            raise refusal(
                name, f"this has the shape {shape}, and needs {member_shape}, perhaps after an axis over a batch"
            )
        yield _Input(table, key, member_shape, shape)


class CaseFunction:
    """A case as a function from some of its inputs to its snapshots.

    An array may have outer axes before those of its signature, as `vmap` adds them. The outer axes broadcast against
    each other, and their entries become members of an ensemble.
    """

    def __init__(self, case: _native.Case, inputs: Sequence[Signature], settings: Settings) -> None:
        if not inputs:
            raise refusal("inputs", "this is empty; `duhamel.solve` runs a case as it is")
        self.case = case
        self.inputs = list(_inputs(case, inputs))
        sizes = {argument.shape[0] for argument in self.inputs if argument.shape != argument.member_shape}
        if len(sizes) > 1:
            raise refusal("inputs", f"their batches have different sizes: {' and '.join(map(str, sorted(sizes)))}")
        self.batch = sizes.pop() if sizes else None
        self.names = [signature.name for signature in inputs]
        self.listed = _settings.tables(case).get("ensemble", {}).get("parameters", {})
        self.adjoint = _native.Adjoint(
            self.names,
            [signature.name for signature in inputs if signature.is_complex],
            options(settings.backend, settings.threads, settings.adapter),
            memory_bytes(settings.memory),
        )
        # The values are not known yet, as under `jit`, and the shapes of the results do not depend on them.
        example = self._with(
            [np.ones(argument.shape) if argument.member_shape else None for argument in self.inputs], self.batch, case
        )
        self.adjoint.check(example)
        self.results = [
            Signature(name, tuple(shape), is_complex) for name, shape, is_complex in example.snapshot_shapes()
        ]
        # A case with members of its own takes the entries of an outer axis one by one.
        self.has_members = self.batch is None and example.members() is not None
        self.members = example.members() or 1
        # The case of the last run, with its inputs and its members.
        self.last: tuple[_native.Case, list[Array], int | None] | None = None
        self.lock = threading.Lock()

    def _with(self, values: Sequence[Array | None], members: int | None, base: _native.Case) -> _native.Case:
        """Returns `base` with new inputs. Each value is shared by all members, or has an axis over them."""
        keywords: dict[str, dict[str, Any]] = {}
        lists: dict[str, Any] = {}
        for argument, value in zip(self.inputs, values, strict=True):
            if value is None:
                continue
            if argument.member_shape or not value.ndim and argument.name not in self.listed:
                keywords.setdefault(argument.table, {})[argument.name] = value if value.ndim else value.item()
            elif np.iscomplexobj(value):
                raise refusal(
                    argument.name, "members cannot differ in a complex number; write it as two real parameters"
                )
            else:
                lists[argument.name] = np.broadcast_to(value, members or len(self.listed[argument.name])).tolist()
        ensemble = ({} if members is None else {"members": members}) | ({"parameters": lists} if lists else {})
        return _settings.build(base, keywords | ({"ensemble": ensemble} if ensemble else {}))

    def _run(self, arrays: Sequence[Array], outer: Shape, is_repeat: bool = False) -> _native.Recording | None:
        """Runs the case on `arrays`. With `is_repeat`, it skips the run if the last one had the same inputs."""
        members = math.prod(outer) * (self.batch or 1) if math.prod(outer) > 1 or self.batch else None
        values = []
        for argument, array in zip(self.inputs, arrays, strict=True):
            if array.size == math.prod(argument.member_shape):
                values.append(array.reshape(argument.member_shape).copy())
            else:
                inner = array.reshape(*array.shape[: len(outer)], -1, *argument.member_shape)
                spread = np.broadcast_to(inner, (*outer, self.batch or 1, *argument.member_shape))
                values.append(spread.reshape(-1, *argument.member_shape).copy())
        last = self.last
        self.last = None
        is_alike = (
            last is not None
            and last[2] == members
            and all(a.shape == b.shape for a, b in zip(last[1], values, strict=True))
        )
        if is_repeat and is_alike and last is not None and all(map(np.array_equal, last[1], values)):
            self.last = last
            return None
        case = self._with(values, members, last[0] if last is not None and is_alike else self.case)
        recording, warnings = self.adjoint.run(case)
        self.last = (case, values, members)
        warn([] if is_repeat else warnings)
        return recording

    def _pieces(self, arrays: Sequence[Array], outer: Shape) -> Iterator[tuple[tuple[slice, ...], Shape]]:
        """Yields the parts of the `outer` axes that one run can serve, each with its shape.

        An axis becomes an ensemble only if some input differs along it.
        """
        varying = np.broadcast_shapes(*(array.shape[: len(outer)] for array in arrays))
        together = (1,) * len(outer) if self.has_members else varying
        for index in np.ndindex(*(size // count for size, count in zip(outer, together, strict=True))):
            yield tuple(slice(at, at + count) for at, count in zip(index, together, strict=True)), together

    def _arrays(self, given: Sequence[Any]) -> tuple[list[Array], int]:
        """Returns the inputs as plain arrays, and the number of their outer axes."""
        arrays = [_arrays.plain(value, name) for value, name in zip(given, self.names, strict=False)]
        return arrays, arrays[0].ndim - len(self.inputs[0].shape)

    def forward(self, *given: Any) -> list[Array]:
        """Returns the snapshots of each field for these inputs."""
        arrays, rank = self._arrays(given)
        outer = np.broadcast_shapes(*(array.shape[:rank] for array in arrays))
        results = [
            np.empty(outer + signature.shape, complex if signature.is_complex else float) for signature in self.results
        ]
        with self.lock:
            for piece, shape in self._pieces(arrays, outer):
                fields = _fields(self._run([_part(array, piece) for array in arrays], shape))
                for result, signature in zip(results, self.results, strict=True):
                    values = fields[signature.name].reshape(signature.shape[0], *shape, *signature.shape[1:])
                    result[piece] = np.moveaxis(values, 0, rank)
        return results

    def backward(self, *given: Any) -> list[Array]:
        """Returns the gradients of Re Σ conj(weights)·results, each with every outer axis.

        The arguments are the inputs, followed by the weights.
        """
        arrays, rank = self._arrays(given)
        weights = [_arrays.plain(weight, "weights") for weight in given[len(arrays) :]]
        outer = np.broadcast_shapes(*(array.shape[:rank] for array in (*arrays, *weights)))
        gradients = [
            np.empty(outer + argument.shape, array.dtype) for argument, array in zip(self.inputs, arrays, strict=True)
        ]
        with self.lock:
            for piece, shape in self._pieces(arrays, outer):
                self._run([_part(array, piece) for array in arrays], shape, is_repeat=True)
                piece_weights = [np.broadcast_to(weight, outer + weight.shape[rank:])[piece] for weight in weights]
                for gradient, argument, values in zip(
                    gradients, self.inputs, self._pullback(piece_weights, shape), strict=True
                ):
                    values = values.reshape(*shape, self.members, *argument.member_shape)
                    values = values if argument.shape != argument.member_shape else values.sum(rank)
                    gradient[piece] = values if np.iscomplexobj(gradient) else values.real
        return gradients

    def _pullback(self, weights: Sequence[Array], outer: Shape) -> list[Array]:
        """Returns each member's gradients. A member whose weights are not finite gets NaN."""
        assert self.last is not None, "a run has been made"
        members = math.prod(outer) * self.members
        arrays: dict[str, Array] = {}
        is_sound = np.ones(members, bool)
        for weight, (name, shape, _) in zip(weights, self.last[0].snapshot_shapes(), strict=True):
            values = np.moveaxis(weight, len(outer), 0).reshape(shape[0], members, -1)
            if not (is_finite := np.isfinite(values)).all():
                is_sound &= is_finite.all((0, 2))
                values = np.where(is_finite, values, 0)
            # A field that the loss does not use comes with zeros, and may have no adjoint.
            if not arrays or values.any():
                arrays[name] = _arrays.plain(values.reshape(shape), name)
        gradients, warnings = self.adjoint.pullback(arrays, True)
        warn(warnings)
        by_member = [shaped(gradients)[name].reshape(members, -1) for name in self.names]
        for gradient in by_member:
            gradient[~is_sound] = np.nan
        return by_member


def _part(array: Array, piece: tuple[slice, ...]) -> Array:
    return np.asarray(
        array[tuple(span if size > 1 else slice(None) for span, size in zip(piece, array.shape, strict=False))]
    )


def _fields(recording: _native.Recording | None) -> Mapping[str, Array]:
    assert recording is not None, "a run that is no repeat has been made"
    paths = [path for path, _ in recording.datasets()]
    return {path.removeprefix("fields/"): values for path, values in zip(paths, recording.take(), strict=True)}
