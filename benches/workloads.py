#!/usr/bin/env python3
"""Time the work that is not large flow: other equations beside exponax, functions in N, and a frequent series.

Name some of `equations`, `functions` and `series` to run those alone.
"""

import json
import statistics
import sys
import tempfile
import time
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from runner import DUHAMEL, HERE, WIDTHS, Record, header, ratio, report, row

ROUNDS, STEP = 3, 1e-3
PRECISIONS = ("f32", "f64")
BURGERS = "dt(u) = lap(u)/10 - u*dx(u)"
FLAMES = "dt(u) = -lap(u) - dx(u, 4) - dx(u^2)/2"
FLOW = "dt(u) = lap(u)/100 + dy(invlap(u))*dx(u) - dx(invlap(u))*dy(u)"
GRAY_SCOTT = "dt(u) = 2e-5*lap(u) + 0.04*(1 - u) - u*v^2\ndt(v) = 1e-5*lap(v) - v/10 + u*v^2"


class Work(NamedTuple):
    name: str
    system: str
    size: list[int]
    steps: int
    stepper: str = ""  # exponax's, whose default coefficients the system has
    length: float = 1
    members: int = 1


WORKS = (
    Work("Burgers, 160", BURGERS, [160], 4000, "Burgers"),
    Work("Burgers, 256 of 160", BURGERS, [160], 100, "Burgers", members=256),
    Work("Kuramoto–Sivashinsky, 256 of 256", FLAMES, [256], 100, "KuramotoSivashinskyConservative", 60, 256),
    Work("Kuramoto–Sivashinsky, 160²", "dt(u) = -lap(u + lap(u)) - (dx(u)^2 + dy(u)^2)/2", [160, 160], 100, "KuramotoSivashinsky", 60),
    Work("Gray–Scott, 256²", GRAY_SCOTT, [256, 256], 40, "reaction.GrayScott"),
    Work("Navier–Stokes, 64²", FLOW, [64, 64], 400, "NavierStokesVorticity"),
    Work("Navier–Stokes, 256²", FLOW, [256, 256], 30, "NavierStokesVorticity"),
    Work("Allen–Cahn, 32³", "dt(u) = lap(u)/200 + u - u^3", [32, 32, 32], 100, "reaction.AllenCahn"),
)


def exponax(work: Work, precision: str) -> None:
    """Prints the best time of a step. It runs in a process of its own."""
    import jax

    jax.config.update("jax_enable_x64", precision == "f64")
    import exponax as ex

    stepper = attrgetter(work.stepper)(ex.stepper)(len(work.size), work.length, work.size[0], STEP, order=4)
    noise = jax.random.normal(jax.random.key(1), (work.members, work.system.count("dt("), *work.size))
    start, advance = jax.vmap(ex.fft)(noise / 10), jax.jit(jax.vmap(ex.repeat(stepper.step_fourier, work.steps)))
    ends = [time.perf_counter() for _ in range(4) if advance(start).block_until_ready() is not None]
    print(json.dumps({"seconds_per_step": min(b - a for a, b in pairwise(ends)) / work.steps}))


def step(work: Work, precision: str, width: str, *settings: str) -> float:
    """The seconds of one, on one thread."""
    lines = [f"domain = {{ size = {work.size}, length = {work.length} }}", f"equation.system = {json.dumps(work.system)}"]
    lines += [f"time = {{ scheme = 'etdrk4', step = {STEP}, end = {work.steps * STEP} }}", f"ensemble.members = {work.members}"]
    lines += [f"initial.{name}.random.rms = 0.1" for name in "uv" if f"dt({name})" in work.system]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text("\n".join(lines), encoding="utf-8")
        flags = ["--backend=cpu", "--threads=1", f"--precision={precision}", "--json", *(f"--set={setting}" for setting in settings)]
        return float(report(DUHAMEL, "bench", f"{folder}/case.toml", f"--steps={work.steps}", *flags, width=width)["seconds_per_step"])


def equations() -> None:
    header("Case", *(f"{precision}, {width}" for precision in PRECISIONS for width in WIDTHS), "f64 over f32")
    for number, work in enumerate(WORKS):
        choices = ["false", "true"][: 1 + (work.members > 1)]
        times: dict[tuple[str, ...], list[float]] = {}
        for precision in PRECISIONS * ROUNDS:
            times.setdefault((precision,), []).append(report(sys.executable, __file__, "exponax", number, precision)["seconds_per_step"])
            for choice, width in ((choice, width) for choice in choices for width in WIDTHS):
                times.setdefault((precision, choice, width), []).append(step(work, precision, width, f"ensemble.interleave={choice}"))
        for choice in choices:
            leads = (ratio(times[precision,], times[precision, choice, width]) for precision in PRECISIONS for width in WIDTHS)
            slower = ratio(*(times[precision, choice, WIDTHS[0]] for precision in reversed(PRECISIONS)))
            row(work.name + ", interleaved" * (choice == "true"), *leads, slower)


def functions() -> None:
    terms = ("u^2", "sin(u)", "exp(u)", "tanh(u)", "log(u)", "u^1.7")
    header("Over the step with `u^2`", *(f"`{term}`" for term in terms[1:]))
    for precision, width in ((precision, width) for precision in PRECISIONS for width in WIDTHS):
        works = [Work(term, f"dt(u) = lap(u) - {term}/100", [256, 256], 100) for term in terms]
        rounds = [[step(work, precision, width, "initial.u=2 + sin(2*pi*x)") for work in works] for _ in range(2 * ROUNDS + 1)]
        row(f"{precision}, {width}", *(f"{statistics.median(times[index] / times[0] for times in rounds):.1f}" for index in range(1, len(terms))))


def series() -> None:
    def flow(every: float) -> Record:
        with tempfile.TemporaryDirectory() as folder:
            flags = ("--set=time.end=0.3", "--set=output.every=1", f"--set=output.diagnostics_every={every}", f"--output={folder}/run.h5")
            return report(DUHAMEL, "run", HERE / "ns2d.toml", "--backend=cpu", "--json", *flags)

    header("Run", "Over the run without")
    rounds = [[flow(every)["seconds"] for every in (STEP, 100)] for _ in range(2 * ROUNDS - 1)]
    row("Series", ratio(*(list(column) for column in zip(*rounds, strict=True))))


if __name__ == "__main__":
    if sys.argv[1:2] == ["exponax"]:
        exponax(WORKS[int(sys.argv[2])], sys.argv[3])
        sys.exit()
    for table in (equations, functions, series):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            table()
            print()
