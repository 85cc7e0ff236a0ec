"""Checks the arguments that say where and how to run."""

from __future__ import annotations

import numbers
import os
import sys
from typing import Literal

from . import _native
from ._errors import refusal

Backend = Literal["auto", "cpu", "gpu"]


def quieten_mesa() -> None:
    """Turns off Mesa's device-selection layer, which prints errors if there is no desktop session."""
    if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
        os.environ.setdefault("NODEVICE_SELECT", "1")


def memory_bytes(memory: float | None) -> int | None:
    if memory is not None and not (isinstance(memory, numbers.Real) and 0 < memory < 2**63):
        raise refusal("memory", f"this must be a positive number of bytes, such as 2e9, not {memory!r}")
    return None if memory is None else int(memory)


def options(backend: Backend, threads: int | None, adapter: str | None) -> _native.Options:
    if threads is not None and not (isinstance(threads, numbers.Integral) and 0 <= threads < 2**31):
        raise refusal("threads", f"this must be a whole number of at least 1, not {threads!r}")
    if backend != "cpu":
        quieten_mesa()
    return _native.Options(str(backend), threads, None if adapter is None else str(adapter))
