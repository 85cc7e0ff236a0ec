"""Redraw docs/figures with a release build, and print the table of schemes in docs/reference/performance.md."""

import itertools
import json
import math
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from product import ROOT, datasets, duhamel

FIGURES = ROOT / "docs/figures"
EXAMPLES = ROOT / "examples"

# Figures 1 to 10 of Beylkin, Keiser and Vozovoi (1998): a scheme and its values of qΔt.
DIAGRAMS = (
    ("am3-ab3", "0,1,2,4,6"),
    ("sbdf3", "0,1,2,4,6"),
    ("slave-frog", "0,0.5,1,2"),
    ("elp-l2-m2-implicit", "0,0.5,1,1.5"),
    ("elp2-implicit", "0,1,2,3"),
    ("elp2-modified", "0,1,2,3"),
    ("elp3-implicit", "0,1,2,3,4"),
    ("elp4-implicit", "0,1,2"),
    ("elp2", "0,1,2,4,6"),
    ("elp3", "0,1,2,4,6"),
)
ORDERS = ("elp1", "elp2", "elp3")

SCHEMES = ("etdrk4", "krogstad", "if-rk4", "if-verner7", "elp3", "elp4", "elp6", "elp4-implicit", "sbdf3", "cnab2", "rk4")
HALVINGS = 9
# A preset, with a first step that is too long for most schemes, and an end before chaos spoils the error.
STUDIES = {
    "burgers": ("time.step=0.064", "time.end=2.048"),
    "kdv": ("time.step=0.032", "time.end=6.144"),
    "kuramoto-sivashinsky": ("time.step=2", "time.end=60"),
    "navier-stokes-2d": ("time.step=0.1", "time.end=1", "domain.size=128", "parameters.nu=4e-3"),
}
TARGETS = (1e-3, 1e-7)

Run = dict[str, Any]


def draw(number: int, labels: tuple[str, str], curves: dict[str, tuple[Any, Any]], scale: str) -> None:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for label, (across, up) in curves.items():
        axes.plot(across, up, label=label)
    axes.set(xlabel=labels[0], ylabel=labels[1], yscale=scale)
    axes.legend()
    figure.savefig(FIGURES / f"elp-{number:02}.svg", metadata={"Date": None, "Creator": None})


def examples() -> None:
    """Figures 11 to 13."""
    histories, profiles = {}, {}
    for scheme in ORDERS:
        settings = (f"time.scheme={scheme}", "output.every=0.01", "diagnostics.error=max(abs(u - cos(t)*sin(k*x)))")
        t, error = datasets(EXAMPLES / "forced-burgers.toml", settings, "diagnostics/t", "diagnostics/error")
        histories[scheme] = (t[1:], error[1:])
    draw(11, ("t", "largest error"), histories, "log")
    x, exact = datasets(EXAMPLES / "moving-shock.toml", ("time.start=1/16",), "x", "u")
    for scheme in ORDERS:
        (u,) = datasets(EXAMPLES / "moving-shock.toml", (f"time.scheme={scheme}",), "u")
        profiles[scheme] = (x, abs(u[-1] - exact[0]))
    draw(12, ("x", "u"), {"t = 0": (x, u[0]), "t = 1/16": (x, u[-1])}, "linear")
    draw(13, ("x", "error at t = 1/16"), profiles, "log")


def cost(runs: list[Run], target: float) -> float | None:
    """The evaluations of N from which on the error stays below `target`, between runs by a power law."""
    for fine, coarse in itertools.pairwise([*reversed(runs), None]):
        if fine is None or fine["error"] is None or fine["error"] > target:
            return None
        if coarse is None or coarse["error"] is None or (coarse["error"] > target and (fine["order"] or 0) > 8):
            return float(fine["evaluations"])  # stability sets the step, and not accuracy
        if coarse["error"] > target:
            share = math.log(target / fine["error"]) / math.log(coarse["error"] / fine["error"])
            return float(fine["evaluations"] * (coarse["evaluations"] / fine["evaluations"]) ** share)
    return None


def study() -> None:
    columns = []
    for preset, settings in STUDIES.items():
        flags = (f"--schemes={','.join(SCHEMES)}", f"--halvings={HALVINGS}", f"--output={FIGURES / preset}.svg")
        runs = json.loads(duhamel("converge", preset, *flags, "--backend=cpu", "--json", settings=settings))["runs"]
        by_scheme = [[run for run in runs if run["scheme"] == scheme] for scheme in SCHEMES]
        costs = [[cost(series, target) for target in TARGETS] for series in by_scheme]
        # An implicit scheme can be cheaper at a shorter step, where it iterates less.
        columns.append([[min(rough, fine) if rough and fine else rough, fine] for rough, fine in costs])
    print(f"| Scheme | {' | '.join(f'`{preset}`' for preset in STUDIES)} |\n|{' --- |' * (1 + len(STUDIES))}")
    for scheme, *cells in zip(SCHEMES, *columns, strict=True):
        texts = (" / ".join(f"{float(f'{count:.2g}'):,.0f}" if count else "–" for count in cell) for cell in cells)
        print(f"| `{scheme}` | {' | '.join(texts)} |")


def main() -> None:
    FIGURES.mkdir(exist_ok=True)
    # The same files each time, with text as text.
    matplotlib.rcParams.update({"svg.hashsalt": "duhamel", "svg.fonttype": "none"})
    for number, (scheme, q) in enumerate(DIAGRAMS, 1):
        duhamel("stability", scheme, f"--q={q}", f"--output={FIGURES}/elp-{number:02}.svg")
    examples()
    study()


if __name__ == "__main__":
    main()
