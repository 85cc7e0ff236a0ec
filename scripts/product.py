"""The release build, as the other scripts call it."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import h5py

ROOT = Path(__file__).parents[1]
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"


def duhamel(*arguments: object, settings: tuple[str, ...] = ()) -> str:
    flags = (*(f"--set={setting}" for setting in settings), "--quiet")
    command = [str(RELEASE / "duhamel"), *map(str, arguments), *flags]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def datasets(case: Path, settings: tuple[str, ...], *names: str) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "run.h5"
        duhamel("run", case, "--backend=cpu", f"--output={output}", settings=settings)
        with h5py.File(output) as file:
            return [file[name][:] for name in names]
