"""The `fluxrope` command."""

import signal
import sys

from . import _native


def main() -> None:
    # Python's handler would only take note of Ctrl-C until the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command_line(["fluxrope", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
