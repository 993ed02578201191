"""The entry point of `backlightd`. cli/main.py does the work."""

import signal
import sys


def main() -> int:
    # By default these signals would kill the process. Block them before the imports, which take a
    # while, until the daemon has its handlers.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP, signal.SIGPWR})
    from .cli import main as command

    return command.main()


if __name__ == "__main__":
    sys.exit(main())
