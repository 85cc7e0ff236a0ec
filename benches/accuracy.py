#!/usr/bin/env python3
"""The time to a given error on 2D and 3D flow. Each solver runs for real, on one core, on its best grid and with its longest step.

The error is the largest on the grid of a resolved reference. Each solver has two times: that of its steps, and that of its
whole run, with its set-up and compilation but without Python's imports.
"""

import math
import statistics
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import h5py
import numpy as np
from runner import DUHAMEL, HERE, header, peer, ratio, report, row

ROUNDS = 3
# With the precision that is enough. fluidsim has only f64.
TARGETS = {1e-4: "f32", 1e-8: "f64"}
CANDIDATES = ("etdrk4", "elp4", "elp5", "if-verner7")
# Their schemes of the highest order, by Duhamel's names.
PEER_SCHEMES = {"exponax": "etdrk4", "fluidsim": "if-rk4"}
SIZES = (24, 32, 40, 48, 56, 64, 80, 96, 128, 160, 192, 224, 256, 320, 384, 448)
COUNTS = sorted({round(2 ** (power / 4)) for power in range(52)})


class Flow(NamedTuple):
    case: str
    fields: tuple[str, ...]
    end: float
    # The size and the steps of the reference.
    reference: tuple[int, int]


FLOWS = (Flow("ns2d", ("omega",), 4, (512, 2400)), Flow("ns3d", ("ux", "uy", "uz"), 0.7, (112, 128)))


class Outcome(NamedTuple):
    """What measures the seconds of the steps; those of the whole run; and the last state, which is None after a blow-up."""

    steps: Callable[[], float] = lambda: math.inf
    whole: float = math.inf
    state: Any = None


# From a size and a count of steps.
Solver = Callable[[int, int], Outcome]


def timed_steps(count: int) -> int:
    """Every solver's step is timed as the best of three runs of so many."""
    return min((count + 1) // 2, 20)


def by_duhamel(flow: Flow, scheme: str, precision: str, size: int, count: int, changes: Callable[[int], Iterable[str]] = lambda _: ()) -> Outcome:
    settings = (f"domain.size={size}", f"time.scheme={scheme}", f"time.end={flow.end}", f"time.step={flow.end}/{count}", "output.every=100")
    flags = ("--backend=cpu", "--threads=1", f"--precision={precision}", "--json", *(f"--set={setting}" for setting in (*settings, *changes(size))))
    with tempfile.TemporaryDirectory() as folder:
        try:
            run = report(DUHAMEL, "run", HERE / f"{flow.case}.toml", *flags, f"--output={folder}/run.h5")
        except SystemExit:
            return Outcome()
        with h5py.File(f"{folder}/run.h5") as file:
            state = np.stack([file[name][-1] for name in flow.fields])

    def steps() -> float:
        # The evaluations of the starting steps count too.
        bench = report(DUHAMEL, "bench", HERE / f"{flow.case}.toml", *flags, f"--steps={timed_steps(count)}")
        return float(bench["seconds_per_step"] * run["evaluations"] / bench["evaluations_per_step"])

    return Outcome(steps, run["seconds"], state)


def by_peer(flow: Flow, name: str, precision: str, size: int, count: int) -> Outcome:
    flags = (f"--dt={flow.end / count}", f"--precision={precision if name == 'exponax' else 'f64'}")

    def steps() -> float:
        return float(count * peer(name, flow.case, size, timed_steps(count), *flags)["seconds_per_step"])

    with tempfile.TemporaryDirectory() as folder:
        try:
            run = peer(name, flow.case, size, count, *flags, f"--save={folder}/state.npy")
        except SystemExit:
            return Outcome()
        return Outcome(steps, count * run["seconds_per_step"] + run["set_up_seconds"], np.load(f"{folder}/state.npy"))


def resampled(state: Any, size: int, highest: int) -> Any:
    """Its Fourier series up to the `highest` mode, on a grid of this size."""
    axes, modes = tuple(range(1, state.ndim)), np.arange(-highest, highest + 1)
    kept: Any = (slice(None), *np.ix_(*[modes] * len(axes)))
    spectrum = np.zeros((len(state), *[size] * len(axes)), complex)
    spectrum[kept] = np.fft.fftn(state.astype(float), axes=axes, norm="forward")[kept]
    return np.fft.ifftn(spectrum, axes=axes, norm="forward").real


def error(state: Any, reference: Any) -> float:
    if state is None:
        return math.inf
    return float(np.nan_to_num(abs(resampled(state, reference.shape[1], (state.shape[1] - 1) // 2) - reference), nan=math.inf).max())


def cheapest(solve: Solver, reference: Any, target: float, size: int, count: int) -> tuple[int, int]:
    """The least size from this one on that meets the target, with its fewest steps. The search for them starts at `count`."""
    for trial_size in (listed for listed in SIZES if size <= listed < reference.shape[1]):
        index, before = COUNTS.index(count), math.inf
        while (now := error(solve(trial_size, COUNTS[index]).state, reference)) > target:
            # Once shorter steps no longer help, the grid is at fault.
            if (now < 10 * target and now > 0.9 * before) or index + 1 == len(COUNTS):
                break
            index, before = min(index + (3 if now > 20 * target else 1), len(COUNTS) - 1), now
        else:
            while index > 0 and error(solve(trial_size, COUNTS[index - 1]).state, reference) <= target:
                index -= 1
            return trial_size, COUNTS[index]
        count = COUNTS[max(index - 3, 0)]
    raise SystemExit(f"no grid reaches {target}")


def least_size(reference: Any, target: float, share: float) -> int:
    """No smaller grid can meet the target, if its highest mode is this share of its size."""
    cut = partial(resampled, reference, reference.shape[1])
    return next(size for size in SIZES if abs(cut(int((min(size, reference.shape[1]) - 1) * share)) - reference).max() < target)


def compare(flow: Flow, reference: Any, target: float, precision: str) -> None:
    solvers = {scheme: partial(by_duhamel, flow, scheme, precision) for scheme in (*CANDIDATES, "if-rk4")}
    found = {scheme: cheapest(solve, reference, target, least_size(reference, target, 1 / 3), COUNTS[0]) for scheme, solve in solvers.items()}
    best = min(CANDIDATES, key=lambda scheme: min(solvers[scheme](*found[scheme]).steps() for _ in range(3)))
    runs: dict[str, tuple[Solver, tuple[int, int]]] = {f"`{best}`": (solvers[best], found[best])}
    for name, scheme in PEER_SCHEMES.items():
        solve = partial(by_peer, flow, name, precision)
        runs[name] = solve, cheapest(solve, reference, target, *found[scheme])
    rounds = [[solve(*choice) for solve, choice in runs.values()] for _ in range(ROUNDS)]
    cells = []
    for seconds in ([[result.steps() for result in rounds[0]] for _ in range(2 * ROUNDS - 1)], [[result.whole for result in results] for results in rounds]):
        ours, *others = (list(column) for column in zip(*seconds, strict=True))
        cells += [f"{statistics.median(ours):.3g}", *(ratio(other, ours) for other in others)]
    row(flow.case, f"{target:.0e}", "; ".join(f"{name} {size}, {count}" for name, (_, (size, count)) in runs.items()), *cells)


def reference_of(flow: Flow) -> Any:
    size, count = flow.reference
    reference, coarser = (by_duhamel(flow, "etdrk4", "f64", *resolution).state for resolution in ((size, count), (size * 7 // 8, count * 7 // 8)))
    if error(coarser, reference) > min(TARGETS) / 2:
        raise SystemExit(f"the reference of {flow.case} is not resolved: {error(coarser, reference):.1e}")
    return reference


def main() -> None:
    header("Flow", "Error", "Size and steps", "Steps, s", *PEER_SCHEMES, "Whole run, s", *PEER_SCHEMES)
    for flow in FLOWS:
        reference = reference_of(flow)
        for target, precision in TARGETS.items():
            compare(flow, reference, target, precision)


if __name__ == "__main__":
    main()
