"""The debug build, as the tests call it. Build it first, with `cargo build`."""

import os
import subprocess
from pathlib import Path

DUHAMEL = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target")).absolute() / "debug/duhamel"


def duhamel(*arguments, cwd=None):
    return subprocess.run([DUHAMEL, *arguments], cwd=cwd, capture_output=True, text=True, check=False)
