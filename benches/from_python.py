#!/usr/bin/env python3
"""Time the Python package: its import, a small run, a long one against the command, and training data against exponax.

Each figure comes from a fresh interpreter, which must have the wheel and `requirements.txt` installed.
"""

import json
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from ensembles import CASES, VISCOSITY, Case, initial, stepper_of
from runner import HERE, Record, header, ratio, report, row

ROUNDS = 5
# The members of each of the ensembles' cases, the snapshots after the first, and the steps between two.
MEMBERS = (1000, 64)
SNAPSHOTS = 100
STRIDE = 10
LONG = {"size": 256, "step": 1e-3, "end": 3}


def importing() -> Record:
    began = time.perf_counter()
    import duhamel  # noqa: F401

    return {"seconds": time.perf_counter() - began}


def small_run() -> Record:
    import duhamel

    start, seconds = np.sin(np.arange(256) * 2 * np.pi / 256), []
    for nu in np.linspace(0.05, 0.1, 200):
        began = time.perf_counter()
        system = "dt(u) = nu*lap(u) - u*dx(u)"
        duhamel.solve(duhamel.Case(system, size=256, parameters={"nu": nu}, initial={"u": start}, step=1e-3, end=0.1))
        seconds.append(time.perf_counter() - began)
    return {"seconds": statistics.median(seconds)}


def long_run() -> Record:
    import duhamel

    case = duhamel.Case.read(HERE / "ns2d.toml").replace(size=256, step=LONG["step"], end=LONG["end"])
    duhamel.solve(case.replace(end=0))
    began = time.perf_counter()
    duhamel.solve(case, backend="cpu", threads=1)
    return {"seconds": time.perf_counter() - began}


def large_result() -> Record:
    import duhamel

    case = duhamel.Case.read(HERE / "ns2d.toml").replace(size=512, step=1e-3, end=1e-3, every=1e-3)
    duhamel.solve(case)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    run = duhamel.solve(case.replace(end=0.5))
    return {"share": 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / run.nbytes}


def with_duhamel(case: Case) -> Any:
    import duhamel

    typed = duhamel.Case(
        preset=case.preset,
        size=case.shape,
        length=case.length,
        parameters={"nu": VISCOSITY} if len(case.shape) > 1 else {},
        initial={case.field: initial(case)},
        precision="f32",
        step=case.step,
        every=STRIDE * case.step,
        end=SNAPSHOTS * STRIDE * case.step,
    )
    return duhamel.solve(typed)[case.field].values.swapaxes(0, 1)


def with_exponax(case: Case) -> Any:
    import exponax as ex
    import jax

    advance = ex.rollout(ex.RepeatedStepper(stepper_of(case, 4), STRIDE), SNAPSHOTS, include_init=True)
    return np.asarray(jax.jit(jax.vmap(advance))(initial(case)[:, None]))[:, :, 0]


def trajectories(solver: str, number: str) -> Record:
    case = Case(**{**vars(CASES[int(number)]), "members": MEMBERS[int(number)]})
    fields = {"duhamel": with_duhamel, "exponax": with_exponax}[solver](case)
    # Chaos parts the two solvers later on.
    return {"shape": fields.shape, "early": float(np.mean(fields[:, 5] ** 2))}


PARTS: dict[str, Callable[..., Record]] = {
    function.__name__: function for function in (importing, small_run, long_run, large_result, trajectories)
}


def fresh(*arguments: object, threads: int = 2) -> Record:
    return report(sys.executable, __file__, *arguments, threads=threads)


def long_command() -> Record:
    with tempfile.TemporaryDirectory() as folder:
        settings = [f"--set={'domain' if key == 'size' else 'time'}.{key}={value}" for key, value in LONG.items()]
        flags = ["--backend=cpu", "--threads=1", "--json", f"--output={Path(folder) / 'run.h5'}"]
        return report(sys.executable, "-m", "duhamel", "run", HERE / "ns2d.toml", *settings, *flags, threads=2)


def main() -> None:
    header("What", "Measured")
    for part, name in (
        ("importing", "`import duhamel`, after NumPy"),
        ("small_run", "Build and solve 256 points, 100 steps"),
    ):
        row(name, f"{1e3 * statistics.median(fresh(part)['seconds'] for _ in range(ROUNDS)):.3g} ms")
    pairs = [(fresh("long_run")["seconds"], long_command()["seconds"]) for _ in range(ROUNDS)]
    row("A long `solve`, over the command", ratio([solved for solved, _ in pairs], [theirs for _, theirs in pairs]))
    row("Growth of the peak memory, over the result", f"{fresh('large_result')['share']:.2f}")
    print()
    header("Trajectories", "Duhamel, s", "exponax", "Times exponax")
    for number, case in enumerate(CASES):
        rounds = [[fresh("trajectories", solver, number) for solver in ("duhamel", "exponax")] for _ in range(3)]
        first, second = rounds[0]
        if first["shape"] != second["shape"] or not np.isclose(first["early"], second["early"], rtol=1e-3):
            sys.exit(f"exponax and duhamel differ on {case.preset}: {first}, {second}")
        ours, theirs = ([pair[solver]["wall"] for pair in rounds] for solver in (0, 1))
        times = (f"{statistics.median(samples):.3g}" for samples in (ours, theirs))
        row(f"`{case.preset}`, {MEMBERS[number]} of {case.shape}", *times, ratio(theirs, ours))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(PARTS[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
