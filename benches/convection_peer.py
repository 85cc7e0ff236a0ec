#!/usr/bin/env python3
"""Convection between no-slip plates in Dedalus 3, on one thread: the case of convection2d.toml and convection3d.toml.

It prints the time of a step, the set-up and the last Nusselt number as JSON. Two thirds of the points on each axis are modes.
"""

import argparse
import json
import logging
import os
import time
from itertools import pairwise
from typing import Any


def solver_and_nusselt(size: list[int], width: float, rayleigh: float, scheme: str) -> tuple[Any, Any]:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    import dedalus.public as d3
    import numpy as np

    logging.disable(logging.WARNING)
    coords = d3.CartesianCoordinates(*"xyz"[: len(size)])
    dist = d3.Distributor(coords, dtype=np.float64)
    kinds = [(d3.RealFourier, width)] * (len(size) - 1) + [(d3.ChebyshevT, 1)]
    bases = [kind(axis, 2 * n // 3, (0, end), dealias=1.5) for (kind, end), axis, n in zip(kinds, coords.coords, size, strict=True)]
    scalars = {"p": bases, "T": bases, "a": bases[:-1], "b": bases[:-1], "gauge": []}
    fields = {name: dist.Field(bases=tuple(field_bases)) for name, field_bases in scalars.items()}
    fields |= {name: dist.VectorField(coords, bases=tuple(field_bases)) for name, field_bases in (("u", bases), ("c", bases[:-1]), ("d", bases[:-1]))}
    e, nu = coords.unit_vector_fields(dist)[-1], rayleigh**-0.5
    names = {"e": e, "nu": nu, "lift": lambda tau: d3.Lift(tau, bases[-1].derivative_basis(1), -1)}
    problem = d3.IVP(list(fields.values()), namespace=fields | names)
    walls = [f"{name}({coords.names[-1]}={end}) = 0" for name in "Tu" for end in (0, 1)]
    for equation in (
        "trace(grad(u) + e*lift(c)) + gauge = 0",
        "dt(T) - nu*div(grad(T) + e*lift(a)) + lift(b) - u@e = -u@grad(T)",
        "dt(u) - nu*div(grad(u) + e*lift(c)) + lift(d) + grad(p) - T*e = -u@grad(u)",
        *walls,
        "integ(p) = 0",
    ):
        problem.add_equation(equation)
    points = dist.local_grids(*bases)
    fields["T"]["g"] = np.sin(np.pi * points[-1]) * sum(np.cos(2 * np.pi * coordinate / width) for coordinate in points[:-1]) / 10
    return problem.build_solver(getattr(d3, scheme)), 1 + d3.integ(fields["T"] * (fields["u"] @ e)) / (nu * width ** (len(size) - 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", type=int, nargs="+")
    for flag, default in {"width": 4.0, "rayleigh": 2e6, "scheme": "SBDF3", "step": 2e-3, "steps": 20, "warm-up": 5}.items():
        parser.add_argument(f"--{flag}", type=type(default), default=default)
    flags = parser.parse_args()
    marks = [time.perf_counter()]
    solver, nusselt = solver_and_nusselt(flags.size, flags.width, flags.rayleigh, flags.scheme)
    for count in (flags.warm_up, flags.steps, flags.steps, flags.steps):
        for _ in range(count):
            solver.step(flags.step)
        marks.append(time.perf_counter())
    set_up, *timed = (after - before for before, after in pairwise(marks))
    value = nusselt.evaluate()["g"].item()
    print(json.dumps({"set_up_seconds": set_up, "seconds_per_step": min(timed) / flags.steps, "nusselt": value}))


if __name__ == "__main__":
    main()
