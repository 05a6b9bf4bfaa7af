"""`python -m jaxrel` is the `jaxrel` command."""

import sys

from jaxrel.cli import main

if __name__ == "__main__":
    sys.exit(main())
