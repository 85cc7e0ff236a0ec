#!/usr/bin/env python3
"""Time convection between walls beside Dedalus, on one thread in f64. Run it with a Python that has Dedalus.

Name some of `steps`, `answer` and `growth` to run those alone. CONVECTION_PEER may name another script with the flags of convection_peer.py.
"""

import os
import statistics
import sys
from collections.abc import Callable
from functools import partial

from runner import HERE, Record, duhamel, header, ratio, report, row

ROUNDS = 3
PEER = os.environ.get("CONVECTION_PEER", HERE / "convection_peer.py")
GRIDS = ([384, 96], [768, 192], [48, 48, 48], [96, 96, 48])
# At Ra = 1e4, in a layer of width 2, at t = 10.
NUSSELT, ERROR = 2.47589096, 1e-6
SMALL_GRIDS = ([36, 30], [42, 30], [48, 30], [48, 36], [60, 36], [72, 48])

Solve = Callable[[list[int], str, int], tuple[float, float]]


def ours(command: str, size: list[int], *settings: str) -> Record:
    return duhamel(command, f"convection{len(size)}d", size, *(f"--set={setting}" for setting in settings))


def name(size: list[int]) -> str:
    return " × ".join(map(str, size))


def steps() -> None:
    header("Grid", "Duhamel, ms", "Dedalus", "Times as fast", "Set-up, s", "Dedalus", "Peak MiB", "Dedalus")
    for size in GRIDS:
        rounds = [(ours("bench", size), ours("run", size, "time.end=0.01"), report(sys.executable, PEER, *size, "--steps=5")) for _ in range(ROUNDS)]
        step, whole, peer = zip(*rounds, strict=True)
        our_ms, peer_ms = ([1e3 * run["seconds_per_step"] for run in runs] for runs in (step, peer))
        rest = ((whole, "wall"), (peer, "set_up_seconds"), (whole, "peak_mib"), (peer, "peak_mib"))
        medians = [f"{statistics.median(values):.4g}" for values in (our_ms, peer_ms, *([run[key] for run in runs] for runs, key in rest))]
        row(name(size), *medians[:2], ratio(peer_ms, our_ms), *medians[2:])


def by_duhamel(size: list[int], scheme: str, count: int) -> tuple[float, float]:
    run = ours("run", size, "parameters.Ra=1e4", "parameters.width=2", "time.end=10", f"time.scheme={scheme}", f"time.step=10/{count}")
    return run["diagnostics"]["nusselt"], run["wall"]


def by_dedalus(size: list[int], scheme: str, count: int) -> tuple[float, float]:
    flags = ("--rayleigh=1e4", "--width=2", f"--scheme={scheme}", f"--step={10 / count}", f"--steps={count // 3}", f"--warm-up={count % 3}")
    run = report(sys.executable, PEER, *size, *flags)
    return run["nusselt"], run["wall"]


def is_right(solve: Solve, size: list[int], scheme: str, count: int) -> bool:
    try:
        return abs(solve(size, scheme, count)[0] - NUSSELT) <= ERROR
    except SystemExit:
        return False


def fewest_steps(is_enough: Callable[[int], bool]) -> int | None:
    """Within a factor of √2. The next count must do too, so that no error of the step cancels that of the grid."""
    counts = [round(50 * 2 ** (power / 2)) for power in range(17)]
    before = False
    for earlier, count in zip([0, *counts], counts, strict=False):
        if (now := is_enough(count)) and before:
            return earlier
        before = now
    return None


def answer() -> None:
    header("Solver", "Scheme", "Grid", "Steps", "Seconds")
    solvers = (("Duhamel", by_duhamel, "etdrk4", ("etdrk4", "krogstad", "elp4", "elp5")), ("Dedalus", by_dedalus, "RK443", ("RK443", "SBDF3", "SBDF4")))
    for solver, solve, steadiest, schemes in solvers:
        size = next(size for size in SMALL_GRIDS if is_right(solve, size, steadiest, 2000))
        for scheme in schemes:
            count = fewest_steps(partial(is_right, solve, size, scheme))
            seconds = count and f"{statistics.median(solve(size, scheme, count)[1] for _ in range(ROUNDS)):.3g}"
            row(solver, scheme, name(size), count or "Not reached", seconds or "")


def growth() -> None:
    header("Grid", "ms a step", "ns a point", "Set-up, s", "Peak MiB")
    for size in ([384, across] for across in (32, 64, 128, 256, 512)):
        step = statistics.median(ours("bench", size, "time.step=2e-4")["seconds_per_step"] for _ in range(ROUNDS))
        whole = ours("run", size, "time.end=0.01")
        row(name(size), f"{1e3 * step:.3g}", f"{1e9 * step / size[0] / size[1]:.3g}", f"{whole['wall']:.2g}", f"{whole['peak_mib']:.0f}")


if __name__ == "__main__":
    for table in (steps, answer, growth):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            table()
            print()
