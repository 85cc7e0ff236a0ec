"""The installed wheel, as the tests call it. `make test-python` builds and installs it."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DUHAMEL = Path(sysconfig.get_path("scripts")) / "duhamel"


def pytest_configure(config):
    # A good run gives no warning.
    config.addinivalue_line("filterwarnings", "error::duhamel.SolverWarning")


def duhamel(*arguments, cwd=None):
    return subprocess.run([DUHAMEL, *arguments], cwd=cwd, capture_output=True, text=True, check=False)


def python(code, cwd=None):
    """What a fresh interpreter prints."""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, timeout=300, check=False
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def heat():
    """Its solution is exp(-t/2) sin x."""
    from duhamel import Case

    keywords = {"size": 16, "parameters": {"nu": 0.5}, "initial": {"u": "sin(x)"}, "step": 0.1, "end": 1, "every": 0.5}
    return Case("dt(u) = nu*lap(u)", **keywords)
