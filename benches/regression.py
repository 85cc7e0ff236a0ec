"""Holds this build against an earlier one: `regression.py OLD_BINARY [results] [speed]`.

Results are those of every preset, example and family of schemes, over a few steps on both back ends.
"""

import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from runner import DUHAMEL, HERE, header, ratio, report, row

EXAMPLES, PRESETS = HERE.parent / "examples", HERE.parent / "presets"
# One scheme of each family.
SCHEMES = ("elp3", "elp3-implicit", "elp-l2-m2", "etdrk4", "rk4", "if-rk4", "bdf2", "sbdf3", "pade3", "local-implicit")
STEPS, ROUNDS, ROUNDING = 8, 5, 1e-11
# Each is a case, its back end, and its settings.
TIMED: list[tuple[Path, str, tuple[str, ...]]] = [
    (HERE / "burgers1d.toml", "cpu", ("domain.size=4096",)),
    (HERE / "ns2d.toml", "cpu", ("domain.size=512",)),
    (HERE / "ns2d.toml", "cpu", ("domain.size=253",)),
    (HERE / "ns3d.toml", "cpu", ("domain.size=64",)),
    (HERE / "ns2d.toml", "gpu", ("domain.size=64",)),
    (EXAMPLES / "variable-diffusion.toml", "cpu", ("domain.size=1024",)),
    (EXAMPLES / "heat-between-walls.toml", "cpu", ("domain.size=96", "time.scheme=sbdf3")),
]


def cases() -> Iterator[tuple[Path, list[str]]]:
    for path in sorted([*PRESETS.glob("*.toml"), *EXAMPLES.glob("*.toml")]):
        case = tomllib.loads(path.read_text())
        end = f"{STEPS}*({case['time']['step']})"
        yield path, [f"time.end={end}", f"domain.size={(0, 128, 64, 24)[np.size(case['domain']['size'])]}"]
    for scheme in SCHEMES:
        yield PRESETS / "burgers.toml", [f"time.scheme={scheme}", "domain.size=64", "time.end=0.01"]


def arrays(binary: Path, case: Path, backend: str, settings: list[str]) -> dict[str, np.ndarray] | None:
    """All that a run writes, or nothing if it is refused, as a new case is by the old build."""
    with tempfile.TemporaryDirectory() as scratch:
        flags = [f"--backend={backend}", f"--output={scratch}/run.h5", *(f"--set={setting}" for setting in settings)]
        done = subprocess.run([binary, "run", case, *flags], capture_output=True, text=True, check=False)
        if done.returncode == 2:
            return None
        if done.returncode != 0:
            sys.exit(f"{case}: {done.stderr}")
        with h5py.File(f"{scratch}/run.h5") as file:
            names: list[str] = []
            file.visit(names.append)
            return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def compare_results(old: Path) -> None:
    header("Case", "Back end", "Largest difference")
    differences = []
    for case, settings in cases():
        for backend in ("cpu", "gpu"):
            before, after = (arrays(binary, case, backend, settings) for binary in (old, DUHAMEL))
            if before is None:
                continue
            if after is None or after.keys() != before.keys():
                sys.exit(f"{case} on the {backend} back end no longer writes the same")
            differences.append(max(abs(after[name] - expected).max() / max(1, abs(expected).max()) for name, expected in before.items()))
            if differences[-1] != 0:
                row(f"{case.stem}, {settings[0]}", backend, f"{differences[-1]:.1e}")
    print(f"{differences.count(0)} of {len(differences)} runs are the same to the bit")
    if not all(difference < ROUNDING for difference in differences):
        sys.exit("some results differ by more than rounding")


def compare_speed(old: Path) -> None:
    header("Case", "Back end", "Time a step, new over old")
    for case, backend, settings in TIMED:
        flags = [case, f"--backend={backend}", "--threads=1", "--json", *(f"--set={setting}" for setting in settings)]
        times = [report(binary, "bench", *flags)["seconds_per_step"] for binary in (old, DUHAMEL) * ROUNDS]
        row(f"{case.stem}, {settings[0]}", backend, ratio(times[1::2], times[::2]))


if __name__ == "__main__":
    for part in sys.argv[2:] or ("results", "speed"):
        {"results": compare_results, "speed": compare_speed}[part](Path(sys.argv[1]))
