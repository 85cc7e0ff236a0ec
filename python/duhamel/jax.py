"""A run as a JAX function, under `grad`, `jit` and `vmap`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from ._case import Case
from ._derivatives import named
from ._errors import refusal
from ._mapping import Settings, Signature, function_of
from ._options import Backend

__all__ = ["solve"]


def _refuse_second_derivative(*_: object) -> None:
    raise refusal("grad", "second derivatives of a run are not offered")


def _call(work: Callable[..., Sequence[Any]], results: Sequence[Any], *arrays: Any) -> tuple[Any, ...]:
    def typed(*operands: Any) -> list[Any]:
        return [np.asarray(values, result.dtype) for values, result in zip(work(*operands), results, strict=True)]

    def in_place(_: object, outputs: Sequence[Any], *operands: Any) -> None:
        for output, values in zip(outputs, work(*operands), strict=True):
            np.asarray(output)[...] = values

    if not any(isinstance(array, jax.core.Tracer) for array in arrays):
        # A callback would be compiled at each call, and would wrap our errors in JAX's.
        return tuple(map(jnp.asarray, typed(*arrays)))
    if jax.default_backend() == "cpu":
        # `pure_callback` copies large arrays on the pool of threads that it runs on, and with one core waits for ever.
        call = jax.custom_jvp(buffer_callback(in_place, list(results), vmap_method="expand_dims"))
    else:
        call = jax.custom_jvp(
            lambda *operands: jax.pure_callback(typed, list(results), *operands, vmap_method="expand_dims")
        )
    call.defjvp(_refuse_second_derivative)
    return tuple(call(*arrays))


def solve(
    case: Case,
    inputs: Mapping[str, Any],
    backend: Backend = "auto",
    threads: int | None = None,
    *,
    memory: float | None = None,
    adapter: str | None = None,
) -> dict[str, Any]:
    """Runs a case with new values for some inputs, as a function that JAX can differentiate.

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
        The snapshots of each field, on (t, x, …). They have the precision of the most precise input.
    """
    given = [jnp.asarray(value) for value in named(inputs, "inputs").values()]
    arrays = [array.astype(jnp.result_type(array, float)) for array in given]
    signatures = [
        Signature(name, array.shape, jnp.iscomplexobj(array)) for name, array in zip(inputs, arrays, strict=True)
    ]
    function = function_of(case, signatures, Settings(backend, threads, memory, adapter))
    real = jnp.promote_types(jnp.finfo(jnp.result_type(*given, float)).dtype, jnp.float32)
    results = [
        jax.ShapeDtypeStruct(result.shape, jnp.result_type(real, 1j) if result.is_complex else real)
        for result in function.results
    ]
    gradients = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays]

    def forward(*primals: Any) -> tuple[Any, ...]:
        return _call(function.forward, results, *primals)

    def backward(primals: Sequence[Any], cotangents: Sequence[Any]) -> tuple[Any, ...]:
        # JAX's cotangents and gradients are the conjugates of ours.
        return tuple(map(jnp.conj, _call(function.backward, gradients, *primals, *map(jnp.conj, cotangents))))

    run = jax.custom_vjp(forward)
    run.defvjp(lambda *primals: (forward(*primals), primals), backward)
    return {result.name: values for result, values in zip(function.results, run(*arrays), strict=True)}
