"""Measures the errors of a case."""

from __future__ import annotations

from typing import Any

from . import _native
from ._case import Case, native_of
from ._errors import warn
from ._options import Backend, options


def verify(
    case: Case, backend: Backend = "auto", threads: int | None = None, *, adapter: str | None = None
) -> dict[str, Any]:
    """Tells how many digits of each field and series are right at the end of a run, and what limits them.

    It runs the case four times: as it is, with different rounding, with half the step, and on twice the grid.

    Args:
        case: What to solve.
        backend: "cpu", "gpu" or "auto", as for `solve`.
        threads: The most CPU threads to use.
        adapter: Use the GPU whose name contains this text.

    Returns:
        The object that `duhamel verify --json` prints. For a field u, `result["errors"]["u"]` has the largest
            absolute error from each of "step", "grid" and "rounding". It also has the field's "size", the number
            of right "digits", and the source that is their "limit".

    Raises:
        InputError: The case cannot be run with these arguments.
        RunError: The solution blew up.
    """
    result = _native.verify(native_of(case), options(backend, threads, adapter))
    warn(result["warnings"])
    return result
