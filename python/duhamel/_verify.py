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
    """Tell how many digits of each field and series are right at the end, and what limits them.

    It runs the case as it is, and again with other rounding, with half the step, and on twice the grid.
    The other arguments are those of `solve`.

    Returns:
        What `duhamel verify --json` prints. `result["errors"]["u"]` has the largest absolute error of `u` from the
        "step", the "grid" and "rounding", its "size", its right "digits", and their "limit".

    Raises:
        InputError: The case cannot be run so.
        RunError: The solution blew up.
    """
    result = _native.verify(native_of(case), options(backend, threads, adapter))
    warn(result["warnings"])
    return result
