"""The entry point of `backlightd`."""

import gc
import signal
import sys

COMMANDS_WITH_TLS = {"mqtt", "check", "doctor", "setup"}  # these may connect to a broker


def main() -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP, signal.SIGPWR})  # until handled
    gc.disable()  # imports make no garbage, and the panel is dark while they run
    if not COMMANDS_WITH_TLS.intersection(sys.argv[1:]):
        # This makes `import ssl` fail, which asyncio allows for. Loading OpenSSL would take a tenth
        # of the time to light. Without this, `make bench ARGS=speed` misses its target for the
        # start of a TPS61163 and of a TLC5960: 1.55 and 1.53, where the most is 1.5.
        sys.modules["ssl"] = None  # type: ignore[assignment]
    from .cli import main as command

    if not sys.argv[1:]:
        __import__("backlightd.cli.daemon")
    gc.freeze()
    gc.enable()
    return command.main()


if __name__ == "__main__":
    sys.exit(main())
