"""Tests and times a GPU."""

from __future__ import annotations

from typing import Any

from . import _native
from ._options import quieten_mesa


def gpu_report(adapter: str | None = None, quick: bool = False) -> dict[str, Any]:
    """Run every family of kernels on a GPU, compare it with the CPU, and time the main workloads.

    Args:
        adapter: Text in the name of the adapter to test. The default is the best one.
        quick: Take under a minute, in place of under five.

    Returns:
        What `duhamel gpu-report --json` prints. A case that fails raises nothing, and makes "passed" false.

    Raises:
        InputError: If there is no such adapter.
        RunError: If it cannot be opened.
    """
    quieten_mesa()
    return _native.gpu_report(None if adapter is None else str(adapter), bool(quick))
