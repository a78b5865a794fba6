"""The `sarl` command."""

import signal
import sys

from ._engine import command_line


def main() -> int:
    # Python's own handler would wait for the engine to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command_line(["sarl", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
