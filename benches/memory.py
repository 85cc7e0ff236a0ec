"""Holds the memory that `duhamel explain` names against the peak of a run."""

import re
import subprocess
import tempfile
from pathlib import Path

from runner import DUHAMEL, HERE, header, report, row

EXAMPLES = HERE.parent / "examples"
MEBIBYTES = {"KiB": 2**-10, "MiB": 1.0, "GiB": 2**10}
WALLS = EXAMPLES / "skew-step.toml"
# Each is a case, its back end, its step, and further settings.
CASES: list[tuple[Path, str, float, tuple[str, ...]]] = [
    (HERE / "burgers1d.toml", "cpu", 1e-7, ("domain.size=1048576",)),
    (HERE / "ns2d.toml", "cpu", 1e-4, ("domain.size=2048",)),
    (HERE / "ns2d.toml", "cpu", 1e-4, ("domain.size=1024", "time.scheme=elp4")),
    (HERE / "ns2d.toml", "cpu", 1e-4, ("domain.size=256", "ensemble.members=64")),
    (HERE / "ns3d.toml", "cpu", 1e-3, ("domain.size=128",)),
    (HERE / "ns2d.toml", "gpu", 1e-4, ("domain.size=1024",)),
    (HERE / "ns3d.toml", "gpu", 1e-3, ("domain.size=96",)),
    (WALLS, "cpu", 1e-3, ("domain.size=256", "time.scheme=sbdf3")),
    (WALLS, "cpu", 1e-3, ("domain.size=256", "time.scheme=crank-nicolson", "operator.order=4")),
    (EXAMPLES / "variable-diffusion.toml", "cpu", 1e-2, ("domain.size=4096",)),
    (EXAMPLES / "variable-diffusion.toml", "gpu", 1e-2, ("domain.size=4096",)),
]


def main() -> None:
    header("Case", "Back end", "Settings", "Named, MiB", "Peak, MiB", "Ratio")
    for case, backend, step, case_settings in CASES:
        settings = (*case_settings, f"time.step={step}", f"time.end={8 * step}", f"output.every={4 * step}")
        flags = [str(case), f"--backend={backend}", *(f"--set={setting}" for setting in settings)]
        text = subprocess.run([DUHAMEL, "explain", *flags], capture_output=True, text=True, check=True).stdout
        ((amount, unit),) = re.findall(r"about ([\d.]+) (\w+) of main memory", text)
        named = float(amount) * MEBIBYTES[unit]
        with tempfile.TemporaryDirectory() as scratch:
            peak = report(DUHAMEL, "run", *flags, "--json", f"--output={scratch}/run.h5", threads=2)["peak_mib"]
        row(case.stem, backend, ", ".join(case_settings), f"{named:.0f}", f"{peak:.0f}", f"{named / peak:.2f}")


if __name__ == "__main__":
    main()
