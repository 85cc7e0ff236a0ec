#!/usr/bin/env python3
"""Time two ranks of one thread against one process at 128³, and measure their memory. It needs `--features mpi`."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from runner import DUHAMEL, HERE, Record, header, ratio, report, row

ROUNDS = 9
LAUNCHER = ("mpirun", "--oversubscribe", "--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo")
# Each rank notes the peak of its own child.
WATCHER = """
import os, resource, subprocess, sys
subprocess.run(sys.argv[2:], check=True, close_fds=False)
open(f"{sys.argv[1]}/peak{os.getpid()}", "w").write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
"""


def launch(ranks: int, command: str, size: int, *flags: str, threads: int = 1, apart: bool = False) -> Record:
    launcher = (*LAUNCHER, *(["--allow-run-as-root"] if os.geteuid() == 0 else []), "-np", ranks) if ranks > 1 else ()
    switch = ("env", "DUHAMEL_MESSAGES_ONLY=1") if apart else ()
    with tempfile.TemporaryDirectory() as folder:
        output = [f"--output={folder}/run.h5"] if command == "run" else []
        program = (DUHAMEL, command, HERE / "ns3d.toml", f"--set=domain.size={size}", "--backend=cpu", f"--threads={threads}", "--json")
        record = report(*launcher, *switch, sys.executable, "-c", WATCHER, folder, *program, *flags, *output, threads=2)
        return {**record, "peak_mib": max(int(path.read_text()) for path in Path(folder).glob("peak*")) / 1024}


if __name__ == "__main__":
    ways = {"One process": (1, 1, False), "Two ranks": (2, 1, False), "Two ranks, by messages": (2, 1, True), "Two threads": (1, 2, False)}
    rounds = [
        [launch(ranks, "bench", 128, "--steps=4", threads=threads, apart=apart) for ranks, threads, apart in ways.values()]
        for _ in range(ROUNDS)
    ]
    times = [[1e3 * record["seconds_per_step"] for record in runs] for runs in zip(*rounds, strict=True)]
    # A tiny grid shows what the program and MPI take by themselves.
    peaks = [
        [launch(ranks, "run", size, "--set=time.end=0.05", threads=threads, apart=apart)["peak_mib"] for size in (128, 8)]
        for ranks, threads, apart in ways.values()
    ]
    header("", "ms a step", "Times as fast", "Peak MiB of a process", "Beyond MPI's own, over one process")
    for name, step_times, (peak, idle) in zip(ways, times, peaks, strict=True):
        row(name, f"{statistics.median(step_times):.0f}", ratio(times[0], step_times), f"{peak:.0f}", f"{(peak - idle + peaks[0][1]) / peaks[0][0]:.0%}")
    print(f"\nBytes exchanged a step: {rounds[0][1]['exchanged_bytes_per_step']:,}")
