"""`python -m duhamel` is the `duhamel` command."""

import sys

from ._command import main

if __name__ == "__main__":
    sys.exit(main())
