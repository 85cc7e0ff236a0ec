#!/usr/bin/env python3
"""Time Duhamel's CPU step over sizes and precisions, on decayed modes, and with set-up and output."""

import math
import statistics

from peers import CASES
from runner import duhamel, header, ratio, row

ROUNDS = 3
SIZES = {"ns2d": (256, 384, 512, 1000, 1024, 2048, 4096), "ns3d": (32, 64, 96, 128)}


def step(case: str, size: int, *flags: str) -> float:
    steps = max(1, 2_000_000 // size ** CASES[case].dim)
    return float(duhamel("bench", case, size, f"--steps={steps}", *flags)["seconds_per_step"])


def sizes() -> None:
    header("Case", "ms a step", "ns over N log₂N", "f64 over f32")
    for case, listed in SIZES.items():
        rounds = [[(step(case, size), step(case, size, "--precision=f32")) for size in listed] for _ in range(ROUNDS)]
        for size, *pairs in zip(listed, *rounds, strict=True):
            double, single = (list(times) for times in zip(*pairs, strict=True))
            points, seconds = size ** CASES[case].dim, statistics.median(double)
            scaled = 1e9 * seconds / points / math.log2(points)
            row(f"`{case}`, {size}", f"{1e3 * seconds:.4g}", f"{scaled:.2f}", ratio(double, single))


def decay() -> None:
    """Friction takes every mode through the range of denormals by t = 0.11. The last steps are timed."""
    flags = ("--precision=f32", "--set=forcing.omega=-1000*omega")

    def late() -> float:
        short, long = (duhamel("run", "ns2d", 256, *flags, f"--set=time.end={end}")["seconds"] for end in (0.02, 0.42))
        return float(long - short) / 400

    pairs = [(late(), step("ns2d", 256, "--precision=f32")) for _ in range(ROUNDS)]
    print(f"A damped step over a usual one, 256² in f32: {ratio(*(list(times) for times in zip(*pairs, strict=True)))}")


def overheads() -> None:
    start = statistics.median(duhamel("run", "ns2d", 1024, "--set=time.end=0")["wall"] for _ in range(ROUNDS))
    print(f"Set-up and the first snapshot, 1024²: {start:.2f} s")
    for case, size, steps in (("ns2d", 512, 40), ("ns3d", 64, 20)):
        dt, shares = CASES[case].dt, []
        for _ in range(ROUNDS):
            rare, each = (
                duhamel("run", case, size, f"--set=time.end={steps * dt}", f"--set=output.every={every * dt}")["seconds"]
                for every in (steps, 1)
            )
            shares.append((each - rare) / (steps - 1) / (100 * step(case, size)))
        print(f"A snapshot over 100 steps on the same core, {case} at {size}: {statistics.median(shares):.1%}")


if __name__ == "__main__":
    sizes()
    decay()
    overheads()
