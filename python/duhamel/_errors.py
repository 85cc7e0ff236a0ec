"""The package's exceptions and its warning."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray


class InputError(ValueError):
    """The input was refused before any work. The `duhamel` command exits with status 2 for this.

    Attributes:
        origin: The key or the file that is at fault, or None.
        line: The line of that file, or None.
    """

    __module__ = "duhamel"

    def __init__(self, message: str, origin: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.origin = origin
        self.line = line


class RunError(RuntimeError):
    """The run blew up, or lost its device or its file. The `duhamel` command exits with status 1 for this.

    Attributes:
        run: The Dataset of what `solve` had recorded by then, or of what a search had found. It may be None.
    """

    __module__ = "duhamel"
    run: xarray.Dataset | None = None


class SolverWarning(UserWarning):
    """The result may be wrong. The message says why, and what to change."""

    __module__ = "duhamel"


def refusal(key: str, cause: str) -> InputError:
    return InputError(f"{key}: {cause}", key)


def warn(messages: Iterable[str]) -> None:
    """Issues each message as a SolverWarning that points at the first caller outside this package."""
    for message in messages:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame = frame.f_back
            level += 1
        warnings.warn(message, SolverWarning, stacklevel=level)
