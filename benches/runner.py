"""Runs Duhamel and the peers for the benchmarks. Needs Linux and a release build."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
DUHAMEL = Path(os.environ.get("CARGO_TARGET_DIR", HERE.parent / "target")) / "release/duhamel"
CORES = sorted(os.sched_getaffinity(0))

Record = dict[str, Any]
# The widest vectors that the machine has, and those of most laptops. Any script takes the second from DUHAMEL_VECTORS.
WIDTHS = ("avx512", "avx2")


def report(*command: object, threads: int = 1, width: str = "") -> Record:
    """The JSON that a command prints on the last `threads` cores, with its seconds and its peak memory."""
    os.sched_setaffinity(0, CORES[-threads:])
    environment = {**os.environ, "DUHAMEL_VECTORS": width} if width else None
    with tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        with subprocess.Popen([str(part) for part in command], stdout=subprocess.PIPE, stderr=errors, env=environment) as child:
            printed = child.stdout.read() if child.stdout else b""
            _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            errors.seek(0)
            sys.exit(f"{command[0]} failed:\n{errors.read().decode()}")
    return {**json.loads(printed), "wall": time.perf_counter() - began, "peak_mib": usage.ru_maxrss / 1024}


def duhamel(command: str, case: str, size: int | list[int], *flags: str, threads: int = 1, width: str = "") -> Record:
    common = (HERE / f"{case}.toml", "--backend=cpu", f"--threads={threads}", f"--set=domain.size={size}", "--json")
    with tempfile.TemporaryDirectory() as scratch:
        output = {"run": [f"--output={scratch}/run.h5"], "converge": [f"--output={scratch}/study.csv"]}.get(command, [])
        return report(DUHAMEL, command, *common, *flags, *output, threads=threads, width=width)


def peer(name: str, case: str, size: int, steps: int, *others: str, threads: int = 1) -> Record:
    flags = (*others, f"--n={size}", f"--steps={steps}", f"--threads={threads}")
    return report(sys.executable, HERE / "peers.py", name, case, *flags, threads=threads)


def ratio(above: list[float], below: list[float]) -> str:
    """The median of the ratios round by round, and their range."""
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    row(*("---" for _ in cells))
