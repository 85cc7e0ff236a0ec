"""Checks paths, and keeps a forked process from waiting for ever on HDF5.

One lock guards all of HDF5. A process that is forked while another thread holds that lock could never take it.
"""

from __future__ import annotations

import os
import threading

from . import _native
from ._errors import RunError, refusal

PathLike = str | os.PathLike[str]

# Reads hold this, and a fork waits for it. A run that writes a file takes too long to wait for.
reading = threading.RLock()
_is_hdf5_lost = False


def _after_fork_in_child() -> None:
    global _is_hdf5_lost
    _is_hdf5_lost = _native.is_hdf5_in_use()
    reading.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=reading.acquire, after_in_parent=reading.release, after_in_child=_after_fork_in_child)


def require_hdf5() -> None:
    if _is_hdf5_lost:
        raise RunError(
            "this process was forked while another thread was writing a run's file, so it cannot use files. "
            'Start the workers before that thread, or with the "spawn" method'
        )


def path_of(path: PathLike, key: str) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise refusal(key, f"this must be a path, not a {type(path).__name__}")
    require_hdf5()
    return os.path.expanduser(os.fsdecode(path))
