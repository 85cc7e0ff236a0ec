#!/usr/bin/env python3
"""Time Duhamel's CPU step against the peers', in turn on one core, and print a table.

Needs Linux, a release build, and the packages of requirements.txt.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from peers import CASES

HERE = Path(__file__).parent
PEERS = ("exponax", "fluidsim")
RUNS = (("burgers1d", 4096, 2000), ("ns2d", 512, 20))  # case, size, steps


def report(*command: object) -> dict[str, Any]:
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    record: dict[str, Any] = json.loads(done.stdout)
    return record


def compare(duhamel: Path, case: str, size: int, steps: int, rounds: int) -> None:
    flags = (HERE / f"{case}.toml", "--backend=cpu", "--threads=1", f"--set=domain.size={size}", "--json")
    with tempfile.TemporaryDirectory() as scratch:
        end = f"--set=time.end={steps * CASES[case].dt}"
        energy = report(duhamel, "run", *flags, end, f"--output={scratch}/run.h5")["diagnostics"]["energy"]
    seconds: dict[str, list[float]] = {name: [] for name in ("duhamel", *PEERS)}
    for _ in range(rounds):
        seconds["duhamel"].append(report(duhamel, "bench", *flags, f"--steps={steps}")["seconds_per_step"])
        for peer in PEERS:
            record = report(sys.executable, HERE / "peers.py", peer, case, f"--n={size}", f"--steps={steps}")
            if not math.isclose(record["energy_end"], energy, rel_tol=1e-9):
                sys.exit(f"{peer} ends {case} with energy {record['energy_end']}, and duhamel with {energy}")
            seconds[peer].append(record["seconds_per_step"])
    for name, times in seconds.items():
        ratios = [time / own for time, own in zip(times, seconds["duhamel"], strict=True)]
        ratio = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"| {case} | {size} | {name} | {1e3 * statistics.median(times):.3g} | {ratio} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duhamel", type=Path, default=HERE.parent / "target/release/duhamel")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    if args.rounds < 1 or not args.duhamel.is_file():
        parser.error("--rounds must be positive, and --duhamel a file: run `cargo build --release`")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| Case | Size | Solver | ms a step | Ratio to Duhamel |\n| --- | --- | --- | --- | --- |")
    for case, size, steps in RUNS:
        compare(args.duhamel, case, size, steps, args.rounds)


if __name__ == "__main__":
    main()
