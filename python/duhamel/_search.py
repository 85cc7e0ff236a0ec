"""What the searches for steady states, eigenvalues and orbits share: their options, progress and results."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypedDict

from . import _native
from ._case import Case, native_of
from ._errors import InputError, RunError, refusal, warn
from ._files import PathLike, path_of
from ._options import Backend, options
from ._progress import Display, Progress

if TYPE_CHECKING:
    import xarray


class Settings(TypedDict, total=False):
    """The keywords that every search takes. They mean what they do in `solve`, but a function for `progress` is
    called with the share of the work that is done."""

    output: PathLike | None
    overwrite: bool
    backend: Backend
    threads: int | None
    adapter: str | None
    progress: Progress


def _output_path(settings: Settings) -> str | None:
    """Returns the file to write, once it is known that the search will not end by failing to."""
    output = settings.get("output")
    if output is None:
        return None
    path = path_of(output, "output")
    if os.path.isdir(path) or not os.access(os.path.dirname(path) or ".", os.W_OK):
        raise refusal("output", f"cannot write {path}; name a file in a folder that exists and is writable")
    if os.path.exists(path) and not settings.get("overwrite"):
        raise refusal("output", f"{path} exists; add `overwrite=True` to replace it")
    return path


def search(case: Case, settings: Settings, call: Callable[[_native.Search], None]) -> xarray.Dataset:
    """Makes a `call`, and returns its result. If it fails or is interrupted, the exception's `run` has what it found."""
    for keyword in settings:
        if keyword not in Settings.__annotations__:
            raise InputError(f"unknown keyword `{keyword}`; to change the case, use `case.replace`", keyword)
    path = _output_path(settings)
    display = Display(settings.get("progress"), 1.0)
    chosen = options(settings.get("backend", "auto"), settings.get("threads"), settings.get("adapter"))
    native = _native.Search(native_of(case), chosen, display.show_status)
    try:
        call(native)
    except (RunError, KeyboardInterrupt) as error:
        vars(error)["run"] = _take_result(native, path)
        raise
    finally:
        display.close()
        warnings = native.take_warnings()
    result = _take_result(native, path)
    assert result is not None, "a search that has ended well has its result"
    warn(warnings)
    return result


def _take_result(native: _native.Search, path: str | None) -> xarray.Dataset | None:
    found = native.take_dataset()
    if found is None:
        return None
    if path is not None:
        found.write(path)
    from . import _dataset

    return _dataset.from_search(found)
