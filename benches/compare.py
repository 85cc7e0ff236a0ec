#!/usr/bin/env python3
"""Time Duhamel's CPU step, the peers' and the limit in turn, and print a table."""

import argparse
import math
import statistics
import sys

from peers import CASES, STAGES
from runner import HERE, WIDTHS, duhamel, header, peer, ratio, report, row

PEERS = ("exponax", "fluidsim")
RUNS = (("burgers1d", 4096, 2000), ("ns2d", 512, 20), ("ns2d", 1024, 5), ("ns3d", 64, 6), ("ns3d", 128, 2))
# The least that an evaluation of N needs, on each number of axes.
TRANSFORMS = {1: 2, 2: 4, 3: 8}


def limit(case: str, size: int) -> float:
    axes = CASES[case].dim
    command = ("cargo", "bench", "--quiet", f"--manifest-path={HERE.parent}/Cargo.toml", "--bench=limit", "--")
    return float(report(*command, axes, size, STAGES * TRANSFORMS[axes])["seconds_per_step"])


def compare(case: str, size: int, steps: int, threads: int, rounds: int) -> None:
    run = duhamel("run", case, size, f"--set=time.end={steps * CASES[case].dt}", threads=threads)
    seconds: dict[str, list[float]] = {name: [] for name in (*WIDTHS, "limit", *PEERS)}
    memory = {}
    for _ in range(rounds):
        for width in WIDTHS:
            seconds[width].append(duhamel("bench", case, size, f"--steps={steps}", threads=threads, width=width)["seconds_per_step"])
        seconds["limit"].append(limit(case, size) / threads)
        for name in PEERS:
            record = peer(name, case, size, steps, threads=threads)
            if not math.isclose(record["energy_end"], run["diagnostics"]["energy"], rel_tol=1e-9):
                sys.exit(f"{name} ends {case} with energy {record['energy_end']}, and duhamel with {run['diagnostics']}")
            seconds[name].append(record["seconds_per_step"])
            memory[name] = record["peak_rss_mb"]
    faster = [min(times) for times in zip(*(seconds[name] for name in PEERS), strict=True)]
    row(
        f"`{case}`, {size}",
        threads,
        *(f"{1e3 * statistics.median(seconds[name]):.3g}" for name in (WIDTHS[0], *PEERS)),
        *(ratio(faster, seconds[width]) for width in WIDTHS),
        ratio(seconds[WIDTHS[0]], seconds["limit"]),
        f"{run['peak_mib']:.0f} / {memory['fluidsim']:.0f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="N")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    arguments = parser.parse_args()
    header("Case", "Threads", "Duhamel, ms", *PEERS, "Times the faster peer", "With AVX2", "Multiple of the limit", "MiB / fluidsim's")
    for threads in arguments.threads:
        for case, size, steps in (run for run in RUNS if run[0] in arguments.cases):
            compare(case, size, steps, threads, arguments.rounds)


if __name__ == "__main__":
    main()
