#!/usr/bin/env python3
"""Race Duhamel against exponax on one GPU, and print a table.

It needs the wheel or a release build, and exponax with a JAX that has the GPU, such as `jax[cuda12]`.
If JAX has none, both run on the CPU, on small grids.
"""

import argparse
import math
import statistics
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import NamedTuple

from peers import CASES
from runner import CORES, DUHAMEL, HERE, Record, header, peer, ratio, report, row


class Race(NamedTuple):
    case: str
    size: int
    steps: int


ON_GPU = (
    Race("burgers1d", 4096, 2000),
    Race("ns2d", 512, 500),
    Race("ns2d", 2048, 100),
    Race("ns3d", 128, 50),
    Race("ns3d", 256, 20),
)
ON_CPU = (Race("burgers1d", 4096, 200), Race("ns2d", 128, 50), Race("ns3d", 32, 10))
# How far the two final energies may differ, for each step. In f32 exponax rounds e^z near 1 the same way at every step.
AGREEMENT = {"f32": 1e-6, "f64": 1e-12}


def jax_gpu() -> str | None:
    """The name of JAX's first GPU. Another process asks, as JAX would keep most of the card's memory."""
    code = "import jax; device = jax.devices()[0]; print(device.device_kind if device.platform == 'gpu' else '')"
    return subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, check=True).stdout.strip() or None


def duhamel(command: str, race: Race, *flags: str) -> Record:
    of_wheel = Path(sysconfig.get_path("scripts")) / "duhamel"
    case = (HERE / f"{race.case}.toml", f"--set=domain.size={race.size}", f"--set=time.end={race.steps * CASES[race.case].dt}")
    return report(of_wheel if of_wheel.exists() else DUHAMEL, command, *case, "--json", *flags, threads=len(CORES))


def run_race(race: Race, precision: str, adapter: str | None, rounds: int) -> None:
    flags = [f"--precision={precision}", *(["--backend=gpu", f"--adapter={adapter}"] if adapter else ["--backend=cpu"])]
    peer_flags = [f"--precision={precision}", f"--device={'gpu' if adapter else 'cpu'}"]
    with tempfile.TemporaryDirectory() as scratch:
        energy = duhamel("run", race, *flags, f"--output={scratch}/run.h5")["diagnostics"]["energy"]

    ours: list[float] = []
    theirs: list[float] = []
    for _ in range(rounds):
        ours.append(duhamel("bench", race, *flags, f"--steps={race.steps}")["seconds_per_step"])
        record = peer("exponax", race.case, race.size, race.steps, *peer_flags, threads=len(CORES))
        if not math.isclose(record["energy_end"], energy, rel_tol=race.steps * AGREEMENT[precision]):
            sys.exit(f"exponax ends {race.case} with the energy {record['energy_end']}, and duhamel with {energy}")
        theirs.append(record["seconds_per_step"])
    milliseconds = [f"{1e3 * statistics.median(seconds):.3g}" for seconds in (ours, theirs)]
    row(f"`{race.case}`, {race.size}", precision, *milliseconds, ratio(theirs, ours))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="N")
    parser.add_argument("--precisions", nargs="+", default=["f32"], choices=list(AGREEMENT))
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--adapter", help="Duhamel's name for JAX's GPU, if that is another")
    arguments = parser.parse_args()

    gpu = jax_gpu()
    if arguments.adapter and not gpu:
        parser.error("JAX has no GPU, so exponax could not run on that adapter")
    print(f"Both run on {gpu}.\n" if gpu else "JAX has no GPU, so both run on the CPU.\n")
    header("Case", "Precision", "Duhamel, ms a step", "exponax", "Times as fast")
    races = [race for race in (ON_GPU if gpu else ON_CPU) if race.case in arguments.cases]
    for precision in arguments.precisions:
        for race in races:
            run_race(race, precision, arguments.adapter or gpu, arguments.rounds)


if __name__ == "__main__":
    main()
