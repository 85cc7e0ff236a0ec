"""Solves i ψ_t = −∇²ψ/2 + (V + g|ψ|²)ψ with XMDS2, and by split steps on pyFFTW.

XMDS2 is Debian's `xmds2`, which needs `libfftw3-dev`.
"""

import os
import subprocess
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pyfftw

REPEATS = 3
# The fractions of a step that L and N take in turn. The second splitting is S6 of Blanes and Moan (2002).
A1, A2, A3 = 0.0792036964311957, 0.353172906049774, -0.0420650803577195
B1, B2 = 0.209515106613362, -0.143851773179818
SPLITTINGS = {
    "strang": ([0.5, 0.5], [1.0]),
    "blanes-moan4": (
        [A1, A2, A3, 1 - 2 * (A1 + A2 + A3), A3, A2, A1],
        [B1, B2, 0.5 - B1 - B2, 0.5 - B1 - B2, B2, B1],
    ),
}

XMDS = """<simulation xmds-version="2">
<name>wave</name>
<features>
  <auto_vectorise/>
  <fftw plan="patient"/>
</features>
<geometry>
  <propagation_dimension>t</propagation_dimension>
  <transverse_dimensions>{dimensions}</transverse_dimensions>
</geometry>
<vector name="field" type="complex">
  <components>psi</components>
  <initialisation><![CDATA[psi = {initial};]]></initialisation>
</vector>
<vector name="fixed" type="real">
  <components>trap</components>
  <initialisation><![CDATA[trap = {trap};]]></initialisation>
</vector>
<sequence>
  <integrate algorithm="{algorithm}" interval="{end}" {pace}>
    <samples>1</samples>
    <operators>
      <operator kind="ip" constant="yes">
        <operator_names>kinetic</operator_names>
        <![CDATA[kinetic = -0.5*i*({wavenumbers});]]>
      </operator>
      <integration_vectors>field</integration_vectors>
      <dependencies>fixed</dependencies>
      <![CDATA[dpsi_dt = kinetic[psi] - i*(trap + {stirrer} + {strength}*mod2(psi))*psi;]]>
    </operators>
  </integrate>
</sequence>
<output format="hdf5">
  <sampling_group basis="{axes}" initial_sample="no">
    <moments>real_part imaginary_part</moments>
    <dependencies>field</dependencies>
    <![CDATA[real_part = psi.Re(); imaginary_part = psi.Im();]]>
  </sampling_group>
</output>
</simulation>
"""


class Problem(NamedTuple):
    """Its formulas mean the same in C, in Python and in Duhamel. V is the trap plus the stirrer."""

    name: str
    size: tuple[int, ...]
    length: float
    trap: str
    stirrer: str
    strength: float
    initial: str
    end: float

    @property
    def axes(self) -> str:
        return "xyz"[: len(self.size)]


class Solution(NamedTuple):
    """The field at the end, and a function that times the steps alone."""

    field: Any
    seconds: Callable[[], float]


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


@cache
def compile_xmds(problem: Problem, algorithm: str, pace: float, home: Path) -> tuple[Callable[[], object], Path]:
    """A function that runs the program, and the file that it writes."""
    half = problem.length / 2
    dimensions = [
        f'<dimension name="{axis}" lattice="{size}" domain="({-half}, {half})"/>'
        for axis, size in zip(problem.axes, problem.size, strict=True)
    ]
    script = XMDS.format(
        dimensions="".join(dimensions),
        axes=" ".join(problem.axes),
        wavenumbers=" + ".join(f"k{axis}*k{axis}" for axis in problem.axes),
        algorithm=algorithm,
        end=problem.end,
        pace=f'steps="{pace}"' if algorithm == "RK4" else f'tolerance="{pace}"',
        initial=problem.initial,
        trap=problem.trap,
        stirrer=problem.stirrer,
        strength=float(problem.strength),
    )
    folder = home / f"run-{len(list(home.iterdir()))}"
    folder.mkdir()
    (folder / "wave.xmds").write_text(script, encoding="utf-8")
    # XMDS2 is a script for the system's Python.
    environment = {**os.environ, "PATH": "/usr/bin:/bin", "HOME": str(home)}
    call = partial(subprocess.run, cwd=folder, env=environment, check=True, capture_output=True)
    call(["xmds2", "wave.xmds"])
    return partial(call, ["./wave"]), folder / "wave.h5"


def xmds(problem: Problem, algorithm: str, pace: float, home: Path) -> Solution:
    """The `pace` is a number of steps for RK4, and else a tolerance. FFTW's plans are kept in `home`."""
    run, path = compile_xmds(problem, algorithm, pace, home)
    run()
    with h5py.File(path) as output:
        field = output["1/real_part"][:] + 1j * output["1/imaginary_part"][:]

    def seconds() -> float:
        one_step, _ = compile_xmds(problem._replace(end=1e-9), "RK4", 1, home)
        return least_seconds(run) - least_seconds(one_step)

    return Solution(field.reshape(problem.size), seconds)


def split_steps(problem: Problem, scheme: str, steps: int) -> Solution:
    """The last part of L in one step is merged with the first of the next."""
    names: dict[str, Any] = {"exp": np.exp, "cos": np.cos, "sin": np.sin, "cosh": np.cosh, "i": 1j}
    lines = [problem.length * (np.arange(size) / size - 0.5) for size in problem.size]
    names.update(zip(problem.axes, np.meshgrid(*lines, indexing="ij", sparse=True), strict=True))
    waves = [2 * np.pi * np.fft.fftfreq(size, problem.length / size) for size in problem.size]
    kinetic = sum(wave**2 / 2 for wave in np.meshgrid(*waves, indexing="ij", sparse=True))
    trap = eval(problem.trap, names)
    stirrer = compile(problem.stirrer, "stirrer", "eval")

    psi = pyfftw.empty_aligned(problem.size, "complex128")
    spectrum = pyfftw.empty_aligned(problem.size, "complex128")
    plan = partial(pyfftw.FFTW, axes=range(psi.ndim), flags=["FFTW_PATIENT", "FFTW_DESTROY_INPUT"])
    forward = plan(psi, spectrum)
    backward = plan(spectrum, psi, direction="FFTW_BACKWARD")
    step = problem.end / steps
    spans_of_l, spans_of_n = SPLITTINGS[scheme]
    between_steps = spans_of_l[-1] + spans_of_l[0]
    factors = {span: np.exp(-1j * span * step * kinetic) / psi.size for span in [*spans_of_l, between_steps]}
    turn = np.empty_like(psi)

    def follow_l(span: float) -> None:
        forward.execute()
        np.multiply(spectrum, factors[span], out=spectrum)
        backward.execute()

    def follow_n(span: float, clock: float) -> None:
        angle = psi.real**2
        angle += psi.imag**2
        angle *= problem.strength
        angle += trap + eval(stirrer, names, {"t": clock})
        angle *= -span * step
        np.cos(angle, out=turn.real)
        np.sin(angle, out=turn.imag)
        np.multiply(psi, turn, out=psi)

    def solve() -> None:
        psi[:] = eval(problem.initial, names)
        for number in range(steps):
            clock = number * step
            for index, span in enumerate(spans_of_n):
                follow_l(between_steps if number > 0 and index == 0 else spans_of_l[index])
                clock += spans_of_l[index] * step
                follow_n(span, clock)
        follow_l(spans_of_l[-1])

    solve()
    return Solution(psi.copy(), partial(least_seconds, solve))
