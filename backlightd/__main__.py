"""The entry point of `backlightd`. It prepares the interpreter for a fast start.

At boot the panel is dark until the imports are done, so their time matters. cli/main.py does the
rest.
"""

import gc
import signal
import sys

COMMANDS_WITH_TLS = {"mqtt", "check", "doctor", "setup"}  # these may connect to a broker


def main() -> int:
    # By default these signals would kill the process. Block them until the daemon has its handlers.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP, signal.SIGPWR})
    # Imports make no garbage, so collecting during them would only waste time. The daemon and the
    # subcommands enable the collector again.
    gc.disable()
    if not COMMANDS_WITH_TLS.intersection(sys.argv[1:]):
        # This makes `import ssl` fail, which asyncio allows for. Loading OpenSSL would delay the
        # light by about 25 ms, and a TLC5960 would then miss the target for the start in
        # `make bench ARGS=speed`.
        sys.modules["ssl"] = None  # type: ignore[assignment]
    from .cli import main as command

    return command.main()


if __name__ == "__main__":
    sys.exit(main())
