"""A run as a PyTorch function, under autograd and `vmap`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch

from ._case import Case
from ._derivatives import named
from ._errors import refusal
from ._mapping import Settings, Signature, function_of
from ._options import Backend

__all__ = ["solve"]

# What works out the results, and the type of each.
_Work = tuple[Callable[..., Sequence[Any]], Sequence[Any]]


class _Call(torch.autograd.Function):  # type: ignore[misc]
    """Calls a function on NumPy arrays. Its backward pass calls another, on the inputs and the weights."""

    @staticmethod
    def forward(work: _Work, _: _Work | None, *tensors: Any) -> tuple[Any, ...]:
        arrays = (tensor.to(torch.promote_types(tensor.dtype, torch.float32)).numpy(force=True) for tensor in tensors)
        results = zip(work[0](*arrays), work[1], strict=True)
        return tuple(torch.from_numpy(array).to(tensors[0].device, dtype) for array, dtype in results)

    @staticmethod
    def setup_context(context: Any, inputs: Sequence[Any], _: Any) -> None:
        context.pullback = inputs[1]
        context.save_for_backward(*inputs[2:])

    @staticmethod
    def backward(context: Any, *weights: Any) -> tuple[Any, ...]:
        if context.pullback is None:
            raise refusal("backward", "second derivatives of a run are not offered")
        # Under `checkpoint` the saved tensors can be read only once.
        inputs = context.saved_tensors
        gradients = _Call.apply(context.pullback, None, *inputs, *weights)
        return (
            None,
            None,
            *(gradient.sum_to_size(tensor.shape) for gradient, tensor in zip(gradients, inputs, strict=True)),
        )

    @staticmethod
    def vmap(_: Any, axes: Sequence[int | None], work: _Work, pullback: _Work | None, *tensors: Any) -> tuple[Any, int]:
        moved = (
            tensor[None] if axis is None else tensor.movedim(axis, 0)
            for tensor, axis in zip(tensors, axes[2:], strict=True)
        )
        return _Call.apply(work, pullback, *moved), 0


def solve(
    case: Case,
    inputs: Mapping[str, Any],
    backend: Backend = "auto",
    threads: int | None = None,
    *,
    memory: float | None = None,
    adapter: str | None = None,
) -> dict[str, Any]:
    """Runs a case with new values for some inputs, as a function that PyTorch can differentiate.

    `vmap` runs as an ensemble. So does an input with an extra axis in front, and the results are then on
    (t, member, x, …). Only first derivatives in reverse mode are offered.

    Args:
        case: What to solve. Pass the same object in a loop, so that it is compiled only once.
        inputs: The new values, by name. The names are those of `wrt` in `duhamel.vjp`.
        backend: "cpu", "gpu" or "auto", as for `solve`.
        threads: The most CPU threads to use.
        adapter: Use the GPU whose name contains this text.
        memory: The most bytes that the adjoint may store, 500 MB by default. With less, it recomputes more steps.

    Returns:
        The snapshots of each field, on (t, x, …). They have the precision of the most precise input tensor.
    """
    given = named(inputs, "inputs").values()
    tensors = [value if torch.is_tensor(value) else torch.from_numpy(np.array(value)) for value in given]
    tensors = [tensor if tensor.is_complex() or tensor.is_floating_point() else tensor.double() for tensor in tensors]
    signatures = [
        Signature(name, tuple(tensor.shape), tensor.is_complex()) for name, tensor in zip(inputs, tensors, strict=True)
    ]
    function = function_of(case, signatures, Settings(backend, threads, memory, adapter))
    dtypes = [value.dtype for value in given if torch.is_tensor(value)] or [torch.float64]
    real = functools.reduce(torch.promote_types, dtypes, torch.float32).to_real()
    forward = function.forward, [real.to_complex() if result.is_complex else real for result in function.results]
    results = _Call.apply(forward, (function.backward, [tensor.dtype for tensor in tensors]), *tensors)
    return {result.name: values for result, values in zip(function.results, results, strict=True)}
