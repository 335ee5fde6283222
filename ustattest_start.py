"""Starts the command line. It lies outside the package, whose imports take a second."""

import os
import sys


def main() -> int:
    # Arrow's own allocator reserves a gigabyte of addresses, which ulimit -v counts.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        from ustattest import cli

        return cli.main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
