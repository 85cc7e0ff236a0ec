"""The `duhamel` command."""

import signal
import sys

from . import _native
from ._options import quieten_mesa


def main() -> int:
    # Python's own handler would never run, as the command does not return to it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    quieten_mesa()
    return _native.run_command(["duhamel", *sys.argv[1:]])
