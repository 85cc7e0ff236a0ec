#!/usr/bin/env python3
"""Race Duhamel against XMDS2 and against split steps on pyFFTW, on Schrödinger equations, on one thread in f64.

Name `steps` or `answers` to run that table alone.
"""

import json
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from condensate_peers import SPLITTINGS, Problem, Solution, split_steps, xmds
from runner import CORES, DUHAMEL, WIDTHS, header, ratio, report, row

ROUNDS = 3
TRAPS = (((4096,), 2000), ((256, 256), 100), ((64, 64, 64), 20))
TRAP_STEP = 1e-4
# Duhamel drops the Nyquist mode and XMDS2 keeps it, which makes this much difference at 64³.
AGREEMENT = 1e-7
SCHEMES = (*SPLITTINGS, "etdrk4", "if-rk4", "if-verner7")

SOLITONS = Problem(
    name="Two solitons collide",
    size=(1536,),
    length=80,
    trap="0.0",
    stirrer="0.0",
    strength=-1,
    initial="exp(2.0*i*x)/cosh(x + 10.0) + 1.5*exp(-2.0*i*x)/cosh(1.5*(x - 10.0))",
    end=10,
)
STIRRED = Problem(
    name="A stirred condensate",
    size=(384, 384),
    length=26,
    trap="0.5*(x*x + y*y)",
    stirrer="2.0*exp(-(x - 1.5*cos(t))*(x - 1.5*cos(t)) - (y - 1.5*sin(t))*(y - 1.5*sin(t)))",
    strength=10,
    initial="exp(-0.3*(x*x + y*y))",
    end=2,
)
# Each error has a grid that resolves it, and whose points are among those of the problem's own.
TARGETS = ((SOLITONS, ((1e-4, 512), (1e-8, 768))), (STIRRED, ((1e-4, 96), (1e-8, 192))))


def duhamel(problem: Problem, scheme: str, steps: int, home: Path, width: str = "") -> Solution:
    potential = f"{problem.trap} + {problem.stirrer} + {problem.strength}*abs2(psi)"
    lines = [
        f"domain = {{ size = {list(problem.size)}, length = {problem.length}, origin = {-problem.length / 2} }}",
        f"equation = {{ complex = ['psi'], system = 'i*dt(psi) = -lap(psi)/2 + ({potential})*psi' }}",
        f"initial.psi = {json.dumps(problem.initial)}",
        f"time = {{ scheme = '{scheme}', step = '{problem.end}/{steps}', end = {problem.end} }}",
    ]
    case = home / f"case-{len(list(home.iterdir()))}.toml"
    case.write_text("\n".join(lines), encoding="utf-8")
    flags = (case, "--backend=cpu", "--threads=1", "--json", "--set=domain.dealias=none")
    try:
        report(DUHAMEL, "run", *flags, f"--output={home}/run.h5", "--overwrite", f"--set=output.every={problem.end}")
        with h5py.File(home / "run.h5") as output:
            field = output["psi"][-1]
    except SystemExit:
        field = np.full(problem.size, np.nan)
    bench = partial(report, DUHAMEL, "bench", *flags, f"--steps={steps}", width=width)
    return Solution(field, lambda: steps * float(bench()["seconds_per_step"]))


def interleaved(solutions: list[Solution]) -> list[list[float]]:
    """The seconds of each solution, round by round."""
    rounds = [[solution.seconds() for solution in solutions] for _ in range(ROUNDS)]
    return [list(times) for times in zip(*rounds, strict=True)]


def steps(home: Path) -> None:
    header("Grid", "Duhamel, ms a step", "XMDS2", "Times as fast", "With AVX2")
    for size, count in TRAPS:
        squares = " + ".join(f"{axis}*{axis}" for axis in "xyz"[: len(size)])
        problem = Problem("", size, 16, f"0.5*({squares})", "0.0", 10, f"exp(-0.5*({squares}))", count * TRAP_STEP)
        ours = [duhamel(problem, "if-rk4", count, home, width) for width in WIDTHS]
        theirs = xmds(problem, "RK4", count, home)
        if not (difference := np.abs(ours[0].field - theirs.field).max()) < AGREEMENT:
            sys.exit(f"on {size}, XMDS2 differs from Duhamel by {difference}")
        widest, narrow, peer = interleaved([*ours, theirs])
        # The time of XMDS2 leaves out one step with its set-up.
        peer = [seconds * count / (count - 1) for seconds in peer]
        milliseconds = [f"{1e3 * statistics.median(times) / count:.3g}" for times in (widest, peer)]
        row(" × ".join(map(str, size)), *milliseconds, ratio(peer, widest), ratio(peer, narrow))


def fastest(
    solve: Callable[[str, Any], Solution],
    schemes: Iterable[str],
    paces: list[Any],
    is_right: Callable[[Solution], bool],
) -> tuple[str, Solution]:
    """Each scheme takes the first of the `paces` that is right."""
    found = {}
    for scheme in schemes:
        for pace in paces:
            if is_right(solution := solve(scheme, pace)):
                found[f"{scheme}, {pace:g}"] = solution
                break
    return min(found.items(), key=lambda named: named[1].seconds())


def race(problem: Problem, error: float, reference: Any, home: Path) -> None:
    def is_right(solution: Solution) -> bool:
        return bool(np.abs(solution.field - reference).max() <= error)

    counts = [round(25 * 2 ** (power / 3)) for power in range(22)]
    tolerances = [error * 10 ** (2 - power / 2) for power in range(12)]
    # Strang's splitting would need far more than the most steps that are tried.
    skipped = {"strang"} if error < 1e-6 else set()
    winners = [
        fastest(partial(duhamel, problem, home=home), set(SCHEMES) - skipped, counts, is_right),
        fastest(partial(xmds, problem, home=home), ("ARK45", "ARK89"), tolerances, is_right),
        fastest(partial(split_steps, problem), set(SPLITTINGS) - skipped, counts, is_right),
    ]
    ours, *theirs = interleaved([solution for _, solution in winners])
    cells = [f"{1e3 * statistics.median(times):.3g} ({name})" for (name, _), times in zip(winners, [ours, *theirs], strict=True)]
    better = [min(times) for times in zip(*theirs, strict=True)]
    row(problem.name, f"{error:g}", *cells, ratio(better, ours))


def answers(home: Path) -> None:
    header("Problem", "Error", "Duhamel, ms", "XMDS2", "pyFFTW", "Times the better")
    for problem, targets in TARGETS:
        reference = duhamel(problem, "if-verner7", round(400 * problem.end), home).field
        for error, size in targets:
            every = (slice(None, None, problem.size[0] // size),) * len(problem.size)
            race(problem._replace(size=(size,) * len(problem.size)), error, reference[every], home)


if __name__ == "__main__":
    os.sched_setaffinity(0, CORES[-1:])
    for table in (steps, answers):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                table(Path(scratch))
            print()
