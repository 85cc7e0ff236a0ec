"""A spectral solver for u_t = Lu + N(u): type the equation, give arrays, and get an xarray Dataset.

>>> import duhamel
>>> case = duhamel.Case(
...     "dt(u) = nu*lap(u) - u*dx(u)", size=256, parameters={"nu": 0.05}, initial={"u": "sin(x)"},
...     step=1e-3, end=1, every=0.1,
... )
>>> duhamel.solve(case).u.shape
(11, 256)
"""

import importlib
from types import ModuleType

from ._case import Case
from ._derivatives import jvp, vjp
from ._dynamics import continuation, eigenmodes, onset, optimal_growth, orbit, steady
from ._errors import InputError, RunError, SolverWarning
from ._gpu_report import gpu_report
from ._native import VERSION as __version__
from ._simulation import Simulation
from ._solve import open, solve
from ._verify import verify

__all__ = [
    "Case",
    "InputError",
    "RunError",
    "Simulation",
    "SolverWarning",
    "__version__",
    "continuation",
    "eigenmodes",
    "gpu_report",
    "jvp",
    "onset",
    "open",
    "optimal_growth",
    "orbit",
    "solve",
    "steady",
    "verify",
    "vjp",
]


def __getattr__(name: str) -> ModuleType:
    """`duhamel.jax` and `duhamel.torch` load their library when they are first used."""
    if name in ("jax", "torch"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
