#!/usr/bin/env python3
"""Time an ensemble's step in f32 on the CPU against exponax under `vmap`, and print a table."""

import json
import math
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from runner import DUHAMEL, header, ratio, report, row

ROUNDS = 5
REPEATS = 3
STEPS = 100
VISCOSITY = 1e-2


@dataclass(frozen=True)
class Case:
    preset: str
    field: str
    members: int
    shape: tuple[int, ...]
    length: float
    step: float


CASES = (
    Case("kuramoto-sivashinsky", "u", 256, (256,), 32 * math.pi, 0.05),
    Case("navier-stokes-2d", "omega", 64, (64, 64), 2 * math.pi, 0.01),
)


def initial(case: Case) -> Any:
    """Each member is four random low waves."""
    points = np.stack(np.meshgrid(*(np.arange(size) * 2 * np.pi / size for size in case.shape), indexing="ij"), axis=-1)
    draw = np.random.default_rng(1)

    def wave() -> Any:
        return draw.normal() / 2 * np.cos(points @ draw.integers(1, 6, len(case.shape)) + draw.uniform(0, 2 * np.pi))

    return np.array([sum(wave() for _ in range(4)) for _ in range(case.members)], dtype=np.float32)


def stepper_of(case: Case, order: int) -> Any:
    """That of exponax."""
    import exponax as ex

    size, build = case.shape[0], ex.stepper
    if len(case.shape) == 1:
        return build.KuramotoSivashinskyConservative(1, case.length, size, case.step, conservative=True, order=order)
    flow = {"diffusivity": VISCOSITY, "vorticity_convection_scale": -1.0, "order": order}
    return build.NavierStokesVorticity(2, case.length, size, case.step, **flow)


def exponax(case: Case, order: int) -> None:
    """Prints the best time of a step, and each member's mean square at the end. It runs in a process of its own."""
    import exponax as ex
    import jax

    size, stepper = case.shape[0], stepper_of(case, order)
    start = jax.vmap(ex.fft)(jax.numpy.asarray(initial(case)[:, None]))
    advance = jax.jit(jax.vmap(ex.repeat(stepper.step_fourier, STEPS))).lower(start).compile()
    seconds = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        end = advance(start).block_until_ready()
        seconds.append(time.perf_counter() - began)
    fields = np.asarray(jax.vmap(lambda spectrum: ex.ifft(spectrum, num_points=size))(end)).reshape(case.members, -1)
    print(json.dumps({"seconds_per_step": min(seconds) / STEPS, "squares": (fields**2).mean(axis=1).tolist()}))


def write_case(case: Case, order: int, folder: Path) -> Path:
    np.save(folder / "initial.npy", initial(case))
    lines = [
        'precision = "f32"',
        f"domain = {{ size = {list(case.shape)}, length = {case.length} }}",
        f'equation.preset = "{case.preset}"',
        f"ensemble = {{ members = {case.members}, interleave = {json.dumps(len(case.shape) == 1)} }}",
        f'initial.{case.field} = {{ file = "initial.npy" }}',
        f'time = {{ scheme = "etdrk{order}", step = {case.step}, end = {STEPS * case.step} }}',
        f'diagnostics.square = "mean({case.field}^2)"',
        f"parameters.nu = {VISCOSITY}" if len(case.shape) > 1 else "",
    ]
    (folder / "case.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "case.toml"


def compare(number: int, order: int, threads: int) -> None:
    case, ours, theirs = CASES[number], [], []
    with tempfile.TemporaryDirectory() as folder:
        common = (write_case(case, order, Path(folder)), "--backend=cpu", f"--threads={threads}", "--json")
        squares = report(DUHAMEL, "run", *common, f"--output={folder}/run.h5")["diagnostics"]["square"]
        for _ in range(ROUNDS):
            ours.append(report(DUHAMEL, "bench", *common, f"--steps={STEPS}", threads=threads)["seconds_per_step"])
            peer = report(sys.executable, __file__, number, order, threads=threads)
            if not np.allclose(peer["squares"], squares, rtol=1e-3, atol=0):
                sys.exit(f"exponax and duhamel end {case.preset} differently")
            theirs.append(peer["seconds_per_step"])
    times = (f"{1e3 * statistics.median(samples):.3g}" for samples in (ours, theirs))
    row(f"`{case.preset}`, {case.members} of {case.shape}", f"`etdrk{order}`", threads, *times, ratio(theirs, ours))


def main() -> None:
    header("Case", "Scheme", "Threads", "Duhamel, ms", "exponax", "Times exponax")
    for number in range(len(CASES)):
        for order, threads in ((4, 1), (4, 2), (2, 2)):
            compare(number, order, threads)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        exponax(CASES[int(sys.argv[1])], int(sys.argv[2]))
    else:
        main()
