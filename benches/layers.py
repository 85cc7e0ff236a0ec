#!/usr/bin/env python3
"""Time two-layer quasi-geostrophic flow beside pyqg, on one thread in f64. Its argument is a Python that has pyqg."""

import math
import statistics
import sys

from runner import HERE, WIDTHS, duhamel, header, ratio, report, row

ROUNDS = 5
SIZE = 256
STEPS = 200
# pyqg takes its first step by Euler's scheme.
AGREEMENT = 1e-7


def main() -> None:
    variance = duhamel("run", "layers", SIZE)["diagnostics"]["variance"]
    seconds: dict[str, list[float]] = {name: [] for name in (*WIDTHS, "pyqg")}
    for _ in range(ROUNDS):
        for width in WIDTHS:
            seconds[width].append(duhamel("bench", "layers", SIZE, f"--steps={STEPS}", width=width)["seconds_per_step"])
        record = report(sys.argv[1], HERE / "layers_peer.py", SIZE, STEPS)
        if not math.isclose(record["variance"], variance, rel_tol=AGREEMENT):
            sys.exit(f"pyqg ends with the variance {record['variance']}, and duhamel with {variance}")
        seconds["pyqg"].append(record["seconds_per_step"])
    header("Duhamel, ms a step", "pyqg", "Times as fast", "With AVX2")
    milliseconds = [f"{1e3 * statistics.median(seconds[name]):.3g}" for name in (WIDTHS[0], "pyqg")]
    row(*milliseconds, *(ratio(seconds["pyqg"], seconds[width]) for width in WIDTHS))


if __name__ == "__main__":
    main()
