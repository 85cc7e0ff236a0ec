#!/usr/bin/env python3
"""The problems of stability.py in Dedalus 3, on one thread. Name a method, and it prints the values as JSON.

`roots` finds where the growth rate of convection vanishes, as works for any instability. `rayleigh` takes Ra as the
eigenvalue, which is quicker, but needs one to know that the onset is steady. `velocity` finds the channel's spectrum in
the primitive variables, and `stream` from the Orr-Sommerfeld equation, which one must derive first.
"""

import json
import logging
import os
import sys
from typing import Any

from stability import WAVENUMBERS

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
import dedalus.public as d3
import numpy as np

logging.disable(logging.WARNING)


def solver_of(size: int, bounds: tuple[int, int], fields: str, equations: list[str], numbers: dict[str, complex]) -> Any:
    """Each equation has a field, or else it is a condition with a tau term of its own, from t0 on. The eigenvalue is s."""
    axis = d3.Coordinate("y")
    distributor = d3.Distributor(axis, dtype=np.complex128)
    basis = d3.ChebyshevT(axis, size, bounds)
    unknowns = {name: distributor.Field(bases=basis) for name in fields.split()}
    unknowns |= {f"t{number}": distributor.Field() for number in range(len(equations) - len(unknowns))}
    known = {"s": distributor.Field(), "U": distributor.Field(bases=basis)}
    known["U"]["g"] = 1 - distributor.local_grid(basis) ** 2

    def lift(tau: Any, order: int = 1, mode: int = -1) -> Any:
        return d3.Lift(tau, basis.derivative_basis(order), mode)

    operators = {"D": lambda field: d3.Differentiate(field, axis), "lift": lift}
    problem = d3.EVP(list(unknowns.values()), eigenvalue=known["s"], namespace=unknowns | known | operators | numbers)
    for equation in equations:
        problem.add_equation(equation)
    return problem.build_solver()


def convection(wavenumber: float, rayleigh: float | None) -> float:
    """The growth rate at this Rayleigh number, or without one the critical number."""
    rate, buoyancy = ("0", "s") if rayleigh is None else ("s", "Ra")
    equations = [
        "1j*k*u + D(v) + lift(t0) = 0",
        f"{rate}*v + k*k*v - D(D(v) + lift(t0)) + lift(t1) + D(p) - {buoyancy}*T = 0",
        f"{rate}*u + k*k*u - D(D(u) + lift(t2)) + lift(t3) + 1j*k*p = 0",
        f"{rate}*T + k*k*T - D(D(T) + lift(t4)) + lift(t5) - v = 0",
        *(f"{name}(y={wall}) = 0" for name in "uvT" for wall in (0, 1)),
    ]
    solver = solver_of(32, (0, 1), "p u v T", equations, {"k": wavenumber, "Ra": rayleigh or 0})
    solver.solve_sparse(solver.subproblems[0], 1, target=0)
    return float(solver.eigenvalues[0].real)


def roots() -> list[float]:
    from scipy.optimize import newton

    values = [5000.0]
    for wavenumber in WAVENUMBERS:
        values.append(newton(lambda rayleigh, k=wavenumber: convection(k, rayleigh), values[-1], x1=1.01 * values[-1], tol=1e-5))
    return values[1:]


def channel(fields: str, equations: list[str]) -> list[float]:
    solver = solver_of(128, (-1, 1), fields, equations, {"nu": 1e-4})
    solver.solve_dense(solver.subproblems[0])
    physical = solver.eigenvalues[np.abs(solver.eigenvalues) < 10]
    return sorted(physical.real, reverse=True)[:6]


def velocity() -> list[float]:
    equations = [
        "1j*u + D(v) + lift(t0) = 0",
        "s*v + 1j*U*v + nu*(v - D(D(v) + lift(t0))) + lift(t1) + D(p) = 0",
        "s*u + 1j*U*u + D(U)*v + nu*(u - D(D(u) + lift(t2))) + lift(t3) + 1j*p = 0",
    ]
    return channel("p u v", equations + [f"{name}(y={wall}) = 0" for name in "uv" for wall in (-1, 1)])


def stream() -> list[float]:
    taus = " + ".join(f"lift(t{number}, 4, {-1 - number})" for number in range(4))
    equation = f"s*(D(D(v)) - v) + 1j*U*(D(D(v)) - v) + 2j*v - nu*(D(D(D(D(v)))) - 2*D(D(v)) + v) + {taus} = 0"
    return channel("v", [equation] + [f"{name}(y={wall}) = 0" for name in ("v", "D(v)") for wall in (-1, 1)])


if __name__ == "__main__":
    methods = {"roots": roots, "rayleigh": lambda: [convection(k, None) for k in WAVENUMBERS], "velocity": velocity, "stream": stream}
    print(json.dumps({"values": methods[sys.argv[1]]()}))
