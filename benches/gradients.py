#!/usr/bin/env python3
"""The cost of a gradient, beside exponax's; the cost of a budget of memory; and agreement with JAX's own derivatives.

It needs the wheel. Name some of `speed`, `inputs`, `memory` and `agreement` to run those alone. Each figure is from one core.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
from runner import header, ratio, report, row
from workloads import FLOW, PRECISIONS, ROUNDS, STEP, WORKS, Work

import duhamel

# The runs are this many times as long as those that time a step, since a gradient also has a start and an end.
LONGER = 5


def best_of_three(work: Callable[[], object]) -> float:
    def seconds() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min([seconds() for _ in range(4)][1:])


def case_of(work: Work, precision: Any, steps: int) -> tuple[duhamel.Case, dict[str, Any]]:
    """With its initial arrays, which are smooth."""
    names = [name for name in "uv" if f"dt({name})" in work.system]
    random = {name: {"random": {"rms": 0.1}} for name in names}
    ensemble = {"members": work.members, "interleave": True} if work.members > 1 else None
    case = duhamel.Case(work.system, size=work.size, length=work.length, initial=random, step=STEP, end=0, precision=precision, ensemble=ensemble)
    arrays = {name: variable.values[0] for name, variable in duhamel.solve(case).items() if name in names}
    return case.replace(initial=arrays, end=steps * STEP), {str(name): array for name, array in arrays.items()}


def ours(work: Work, precision: str) -> dict[str, float]:
    """A plain run, a gradient under `jax.jit`, and one from `vjp`, which compiles its case each time."""
    import jax

    jax.config.update("jax_enable_x64", precision == "f64")
    case, arrays = case_of(work, precision, LONGER * work.steps)
    gradient = jax.jit(jax.grad(lambda start: sum((values[-1] ** 2).sum() for values in duhamel.jax.solve(case, start, "cpu", 1).values())))

    def by_vjp() -> None:
        run, pullback = duhamel.vjp(case, arrays, "cpu", 1)
        pullback({name: run[name].values * np.reshape([0, 2], (2, *[1] * array.ndim)) for name, array in arrays.items()})

    return {
        "plain": best_of_three(lambda: duhamel.solve(case, backend="cpu", threads=1)),
        "gradient": best_of_three(lambda: jax.block_until_ready(gradient(arrays))),
        "vjp": best_of_three(by_vjp),
    }


def exponax(work: Work, precision: str) -> dict[str, float]:
    """Its steps alone, without compilation. A longer run would only cost it more memory, so it takes the short one."""
    import jax

    jax.config.update("jax_enable_x64", precision == "f64")
    import exponax as ex

    stepper = attrgetter(work.stepper)(ex.stepper)(len(work.size), work.length, work.size[0], STEP, order=4)
    noise = jax.random.normal(jax.random.key(1), (work.members, work.system.count("dt("), *work.size))
    start, steps = jax.vmap(ex.fft)(noise / 10), jax.vmap(ex.repeat(stepper.step_fourier, work.steps))
    gradient = jax.jit(jax.grad(lambda state: (abs(steps(state)) ** 2).sum()))
    return {"gradient": LONGER * best_of_three(lambda: gradient(start).block_until_ready())}


def speed() -> None:
    header("Case", "Precision", "Gradient, ms", "Plain runs", "Plain runs, by `vjp`", "Times exponax", "With AVX2")
    for (number, work), precision in ((numbered, precision) for numbered in enumerate(WORKS) for precision in PRECISIONS):
        kinds = (("ours", ""), ("ours", "avx2"), ("exponax", ""))
        rounds = [[report(sys.executable, __file__, name, number, precision, width=width) for name, width in kinds] for _ in range(ROUNDS)]
        widest, narrow, theirs = ({key: [run[key] for run in runs] for key in runs[0]} for runs in zip(*rounds, strict=True))
        costs = (ratio(widest[key], widest["plain"]) for key in ("gradient", "vjp"))
        leads = (ratio(theirs["gradient"], timings["gradient"]) for timings in (widest, narrow))
        row(work.name, precision, f"{1e3 * np.median(widest['gradient']):.3g}", *costs, *leads)


def inputs() -> None:
    """Gradients with respect to the other kinds of input, and a tangent."""
    header("Case", "Initial field", "Forcing", "Parameter in L", "Parameter in N", "Coefficient", "Tangent")
    for work in (WORKS[0], WORKS[6]):
        case, arrays = case_of(work, "f64", LONGER * work.steps)
        system, zeros = work.system + " + a*lap(u) - b*u^2 - c*u", np.zeros(work.size)
        case = case.replace(system=system, parameters={"a": 1e-3, "b": 0.1, "c": zeros}, forcing={"u": zeros})

        def cost(name: str, case: duhamel.Case = case, change: Any = arrays) -> float:
            def gradient() -> None:
                run, pullback = duhamel.vjp(case, name, "cpu", 1)
                pullback({"u": run.u})

            seconds = best_of_three(gradient if name else lambda: duhamel.jvp(case, change, "cpu", 1))
            return seconds / best_of_three(lambda: duhamel.solve(case, backend="cpu", threads=1))

        row(work.name, *(f"{cost(name):.1f}" for name in ("u", "forcing.u", "a", "b", "c", "")))


def long_run(memory: float, steps: int) -> dict[str, float]:
    """With no memory, it is a plain run."""
    case, began = case_of(Work("", FLOW, [256, 256], 0), "f64", steps)[0], time.perf_counter()
    if memory:
        run, pullback = duhamel.vjp(case, "u", "cpu", 1, memory=memory)
        pullback({"u": run.u})
    else:
        duhamel.solve(case, backend="cpu", threads=1)
    return {"seconds": time.perf_counter() - began}


def memory() -> None:
    header("Budget, MB", "Peak of the process, MB", "Plain runs")
    for budget in (12e9, 500e6, 300e6, 20e6):
        plain, budgeted = (report(sys.executable, __file__, "long_run", limit, 10_000) for limit in (0, budget))
        row(f"{budget / 1e6:.0f}", f"{budgeted['peak_mib'] * 2**20 / 1e6:.0f}", f"{budgeted['seconds'] / plain['seconds']:.1f}")


def agreement() -> None:
    """exponax keeps more modes than the 2/3 rule where L alone acts, so the start and the weights have low modes only."""
    import jax

    jax.config.update("jax_enable_x64", True)
    import exponax as ex

    size, steps, x = 128, 200, np.arange(128) * 2 * np.pi / 128
    start, weights = np.sin(x) + 0.3 * np.cos(3 * x), np.cos(2 * x + 1)

    def loss(u: Any, nu: Any) -> Any:
        stepper = ex.stepper.Burgers(1, 2 * np.pi, size, 5e-3, diffusivity=nu, order=4, conservative=True, single_channel=True)
        return weights @ ex.repeat(stepper, steps)(u[None])[0] ** 2

    case = duhamel.Case("dt(u) = nu*lap(u) - dx(u^2)/2", size=size, parameters={"nu": 0.2}, initial={"u": start}, step=5e-3, end=1)
    found = jax.grad(lambda given: weights @ duhamel.jax.solve(case, given)["u"][-1] ** 2)({"u": start, "nu": 0.2})
    header("Gradient with respect to", "Largest difference from JAX through exponax, over the largest entry")
    for name, expected in zip(("u", "nu"), jax.grad(loss, (0, 1))(start, 0.2), strict=True):
        difference = float(abs(found[name] - expected).max() / abs(expected).max())
        row(name, f"{difference:.1e}")
        if difference > 1e-10:
            raise SystemExit("the gradients differ")


if __name__ == "__main__":
    warnings.simplefilter("ignore", duhamel.SolverWarning)
    match sys.argv[1:]:
        case [("ours" | "exponax") as name, number, precision]:
            print(json.dumps((ours if name == "ours" else exponax)(WORKS[int(number)], precision)))
        case ["long_run", budget, steps]:
            print(json.dumps(long_run(float(budget), int(steps))))
        case names:
            # A child's peak counts this process's, so `memory` comes before any run here.
            for table in (speed, memory, inputs, agreement):
                if table.__name__ in (names or [table.__name__]):
                    table()
                    print()
