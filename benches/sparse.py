#!/usr/bin/env python3
"""Measure wavelet ELP on variable diffusion: its growth with the grid, beside dense matrices, and its time to an error."""

import math
import multiprocessing
import os
import re
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from runner import DUHAMEL, HERE, Record, header, ratio, report, row

ROUNDS = 3
CASE = HERE.parent / "examples/variable-diffusion.toml"
STEP = 0.01
SIZES = (256, 512, 1024, 2048, 4096, 8192)
LARGEST_DENSE = 4096
ERROR = 1e-6
NAMES = "\na = 0.505 + 0.495*sin(x)\ns = sin(x - t)\nc = cos(x - t)"
FORMS = {
    "all in L, in wavelets": (),
    "all in N": ("operator.basis=fourier",),
    "its largest value in L, the rest in N": (
        "operator.basis=fourier",
        f"equation.system=dt(u) = lap(u) + dx((a - 1)*dx(u)) - u^2/2{NAMES}",
    ),
}


def command(name: str, *settings: str) -> list[str]:
    return [str(DUHAMEL), name, str(CASE), "--backend=cpu", "--threads=1", *(f"--set={setting}" for setting in settings)]


def run(*settings: str) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        return report(*command("run", *settings), "--json", f"--output={folder}/run.h5")


def dense(size: int) -> tuple[float, float]:
    """The seconds to make Q_0 to Q_3 from eigenvectors, which is the quickest dense way, and to apply them."""
    a = 0.505 + 0.495 * np.sin(2 * np.pi * np.arange(size) / size)
    slope = (np.roll(np.eye(size), 1, axis=1) - np.eye(size)) * size / (2 * np.pi)
    linear = -slope.T @ (a[:, None] * slope)
    began = time.perf_counter()
    rates, modes = np.linalg.eigh(linear)
    z = np.minimum(STEP * rates, -1e-2)
    factors = [np.exp(z)]
    for j in range(3):
        factors.append((factors[-1] - 1 / math.factorial(j)) / z)
    weights = [(modes * factor) @ modes.T for factor in factors]
    made = time.perf_counter()
    for _ in range(20):
        sum(weight @ a for weight in weights)
    return made - began, (time.perf_counter() - made) / 20


def growth(pool: ProcessPoolExecutor) -> None:
    header("Points", "Entries a row", "Set-up, s", "Step, ms", "Peak MiB", "Dense set-up, s", "Dense step, ms", "Dense MiB")
    for size in SIZES:
        settings = (f"domain.size={size}", "operator.tolerance=1e-8", "time.scheme=elp3", f"time.step={STEP}")
        explained = subprocess.run(command("explain", *settings), capture_output=True, text=True, check=True).stdout
        fills = [float(fill) for fill in re.findall(r"fill: (.*) entries", explained)[0].split(",")]
        rounds = []
        for _ in range(ROUNDS):
            start, step = run(*settings, "time.end=0"), report(*command("bench", *settings), "--json")
            whole = pool.submit(dense, size).result() if size <= LARGEST_DENSE else (math.nan, math.nan)
            rounds.append((start["seconds"], 1e3 * step["seconds_per_step"], step["peak_mib"], whole[0], 1e3 * whole[1]))
        medians = (f"{statistics.median(column):.3g}" for column in zip(*rounds, strict=True))
        row(size, f"{min(fills):.0f} to {max(fills):.0f}", *medians, 32 * size**2 // 2**20)


def is_enough(settings: tuple[str, ...], steps: int) -> bool:
    try:
        return bool(run(*settings, f"time.step=2/{steps}")["errors"]["u"] <= ERROR)
    except SystemExit:
        return False


def fewest_steps(settings: tuple[str, ...]) -> int:
    """Within a factor of 2^(1/4)."""
    enough = next(2**power for power in range(4, 20) if is_enough(settings, 2**power))
    for factor in (2**-0.5, 2**-0.25):
        enough = round(factor * enough) if is_enough(settings, round(factor * enough)) else enough
    return int(enough)


def time_to_error(size: int) -> None:
    header(f"Diffusion, {size} points", "Scheme", "Steps", "Seconds", "Over the first")
    runs = [
        (name, scheme, (*form, f"domain.size={size}", f"time.scheme={scheme}", "operator.tolerance=1e-9"))
        for (name, form), scheme in zip(FORMS.items(), ("elp4", "etdrk4", "etdrk4"), strict=True)
    ]
    steps = [fewest_steps(settings) for *_, settings in runs]
    rounds = [[run(*settings, f"time.step=2/{count}")["seconds"] for (*_, settings), count in zip(runs, steps, strict=True)] for _ in range(ROUNDS)]
    seconds = [list(column) for column in zip(*rounds, strict=True)]
    for (name, scheme, _), count, times in zip(runs, steps, seconds, strict=True):
        row(name, scheme, count, f"{statistics.median(times):.3g}", ratio(times, seconds[0]))


if __name__ == "__main__":
    # A child's peak memory would count this process's, so the dense matrices are made in another.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        growth(executor)
    print()
    time_to_error(512)
