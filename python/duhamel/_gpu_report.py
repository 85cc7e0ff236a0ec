"""Tests and times a GPU."""

from __future__ import annotations

from typing import Any

from . import _native
from ._options import quieten_mesa


def gpu_report(adapter: str | None = None, quick: bool = False) -> dict[str, Any]:
    """Tests every family of kernels on a GPU against the CPU, and times the main workloads.

    Args:
        adapter: Test the GPU whose name contains this text. The default is the best one.
        quick: Aim to take under a minute, in place of under five.

    Returns:
        The object that `duhamel gpu-report --json` prints. If a test fails, its "passed" is false, and nothing
            is raised.

    Raises:
        InputError: There is no such adapter.
        RunError: The adapter cannot be opened.
    """
    quieten_mesa()
    return _native.gpu_report(None if adapter is None else str(adapter), bool(quick))
