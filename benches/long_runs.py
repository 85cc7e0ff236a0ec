#!/usr/bin/env python3
"""Measure what a long run pays for: its memory as it goes on, and new weights under step control."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from runner import DUHAMEL, Record, header, report, row

ROUNDS = 5
# A multistep scheme with CFL control and random forcing, which takes over a million steps.
LONG = (
    "forced-turbulence-2d",
    *("domain.size=32", "forcing.omega.random.band=[3,5]", "forcing.omega.random.rate=0.001", "parameters.nu=1e-7"),
    *("time.scheme=elp3", "time.end=1e4", "output.every=1", "output.diagnostics_every=0.5"),
)
CONTROLLED = (
    ("burgers", "time.scheme=elp4", "time.tolerance=1e-8"),
    ("kdv", "time.tolerance=1e-8"),
    ("kdv", "time.scheme=elp4", "time.tolerance=1e-8"),
    ("kuramoto-sivashinsky", "time.tolerance=1e-6"),
    ("navier-stokes-2d", "time.cfl=0.4"),
    ("navier-stokes-2d", "time.scheme=etdrk4", "time.tolerance=1e-6"),
    ("forced-turbulence-2d",),
    ("forced-turbulence-3d",),
)


def command(run: tuple[str, ...], folder: str) -> list[str]:
    settings = (f"--set={setting}" for setting in run[1:])
    return [str(DUHAMEL), "run", run[0], *settings, "--backend=cpu", "--json", "--quiet", f"--output={folder}/run.h5"]


def memory() -> None:
    samples = []
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(command(LONG, folder), stdout=subprocess.PIPE) as child:
        while child.poll() is None:
            samples.append(int(Path(f"/proc/{child.pid}/statm").read_text().split()[1]) * 4096 / 2**20)
            time.sleep(0.02)
        print(child.stdout.read().decode() if child.stdout else "")
    shares = (0.1, 0.25, 0.5, 0.75, 0.99)
    header("Share of the run", *(f"{share:.0%}" for share in shares))
    row("Resident MiB", *(f"{samples[int(share * len(samples))]:.1f}" for share in shares))


def once(run: tuple[str, ...]) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        return report(*command(run, folder), threads=2)


def weights() -> None:
    header("Run", "Steps", "Rejected", "Changes", "Share of the time on new weights")
    for run in CONTROLLED:
        records = [once(run) for _ in range(ROUNDS)]
        share = statistics.median(record["weight_seconds"] / record["seconds"] for record in records)
        row(" ".join(run), *(records[0][key] for key in ("steps", "rejected_steps", "step_changes")), f"{share:.1%}")


if __name__ == "__main__":
    memory()
    print()
    weights()
