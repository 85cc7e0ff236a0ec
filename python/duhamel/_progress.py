"""The progress bar of `solve`, and of the searches for steady states and eigenvalues."""

from __future__ import annotations

import importlib.util
import shutil
import sys
import time
from collections.abc import Callable
from typing import Any

from ._errors import refusal

Progress = bool | Callable[[float], object] | None

# Unless a bar is asked for, a run shorter than this gets none, so that a loop of small runs stays quiet and quick.
_DELAY = 0.5
_FORMAT = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"


def _is_in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class Display:
    """Shows the time that a run has reached, in the way that `progress` asks for."""

    def __init__(self, progress: Progress, end: float) -> None:
        if not (progress is None or callable(progress) or isinstance(progress, int)):
            raise refusal("progress", f"this must be True, False, None or a function of the time, not {progress!r}")
        self.progress = progress
        self.end = end
        self.began = time.monotonic()
        self.bar: Any = None

    def _is_due(self) -> bool:
        if self.progress is not None:
            return bool(self.progress)
        is_terminal = getattr(sys.stderr, "isatty", lambda: False)
        return time.monotonic() - self.began > _DELAY and (_is_in_notebook() or is_terminal())

    def show_status(self, status: str, share: float) -> None:
        """Shows a search, whose `end` is 1."""
        self.show(0.0, share, status)

    def show(self, start: float, reached: float, status: str | None = None) -> None:
        if callable(self.progress):
            self.progress(reached)
            return
        if self.bar is None and self._is_due():
            has_widgets = _is_in_notebook() and importlib.util.find_spec("ipywidgets") is not None
            tqdm = importlib.import_module("tqdm.notebook" if has_widgets else "tqdm").tqdm
            # Left to itself, tqdm draws nothing in a terminal that does not tell its size.
            size = {} if has_widgets else {"ncols": min(shutil.get_terminal_size().columns - 1, 100), "nrows": 20}
            self.bar = tqdm(total=self.end - start, initial=min(reached, self.end) - start, bar_format=_FORMAT, **size)
        if self.bar is not None:
            self.bar.n = min(reached, self.end) - start
            self.bar.set_description_str(status or f"t = {reached:.4g}")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
