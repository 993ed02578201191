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
    # Imports make no garbage, so collecting during them would only waste time.
    gc.disable()
    if not COMMANDS_WITH_TLS.intersection(sys.argv[1:]):
        # This makes `import ssl` fail, which asyncio allows for. Loading OpenSSL would take a tenth
        # of the time to light. Without this, `make bench ARGS=speed` misses its target for the
        # start of a TPS61163 and of a TLC5960: 1.55 and 1.53, where the most is 1.5.
        sys.modules["ssl"] = None  # type: ignore[assignment]
    from .cli import main as command

    # With no arguments this is the daemon, so do its imports too while the collector is off.
    if not sys.argv[1:]:
        __import__("backlightd.cli.daemon")
    gc.freeze()  # later collections then skip everything that was imported
    gc.enable()
    return command.main()


if __name__ == "__main__":
    sys.exit(main())
