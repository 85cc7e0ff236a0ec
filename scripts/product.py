"""The release build, as the other scripts call it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import h5py

ROOT = Path(__file__).parents[1]
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"


def duhamel(*arguments: object, settings: tuple[str, ...] = (), is_clean: bool = False) -> str:
    """What the command prints. With `is_clean`, a warning is a failure."""
    flags = (*(f"--set={setting}" for setting in settings), "--quiet")
    command = [str(RELEASE / "duhamel"), *map(str, arguments), *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0 or (is_clean and done.stderr):
        sys.exit(f"{' '.join(command)}\n{done.stderr}")
    return done.stdout


def datasets(case: Path, settings: tuple[str, ...], *names: str, is_clean: bool = False) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "run.h5"
        duhamel("run", case, "--backend=cpu", f"--output={output}", settings=settings, is_clean=is_clean)
        with h5py.File(output) as file:
            return [file[name][:] for name in names]
