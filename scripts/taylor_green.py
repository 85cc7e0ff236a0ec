"""Draw the CSV of examples/taylor_green.rs over the reference curve, and print the gap at the peak."""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from product import ROOT


def peak(times: Any, rates: Any) -> tuple[float, float]:
    """The top of the parabola through the three highest samples."""
    near = slice(rates.argmax() - 1, rates.argmax() + 2)
    parabola = np.polyfit(times[near], rates[near], 2)
    top = -parabola[1] / (2 * parabola[0])
    return float(top), float(np.polyval(parabola, top))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", help="the example's output")
    parser.add_argument("reference", help="spectral_Re1600_512.gdiag, of the High-Order CFD Workshop's case C3.5")
    arguments = parser.parse_args()
    run, reference = np.loadtxt(arguments.run, delimiter=",", skiprows=1), np.loadtxt(arguments.reference)
    reference = reference[reference[:, 0] <= run[-1, 0]]
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(reference[:, 0], reference[:, 2], color="0.7", linewidth=4, label="reference, 512³")
    axes.plot(run[:, 0], run[:, 2], label="Duhamel")
    axes.set(xlabel="t", ylabel="dissipation, −dE/dt")
    axes.legend()
    figure.savefig(ROOT / "docs/figures/taylor-green.png", dpi=100, metadata={"Software": None})
    (run_time, run_rate), (time, rate) = (peak(curve[:, 0], curve[:, 2]) for curve in (run, reference))
    print(f"peak {run_rate:.6f} at t = {run_time:.2f}, against {rate:.6f} at t = {time:.2f}: {run_rate / rate - 1:+.1%}")


if __name__ == "__main__":
    main()
