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
        # This makes `import ssl` fail, which asyncio allows for. Loading OpenSSL would delay the
        # light by about 25 ms. A TPS61163 and a TLC5960 would then always miss the target for the
        # start in `make bench ARGS=speed`, at about 1.6 where the most is 1.5.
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
