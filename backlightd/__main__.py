"""The entry point of `backlightd`."""

import gc
import signal
import sys


def main() -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP, signal.SIGPWR})  # until handled
    gc.disable()  # imports make no garbage, and the panel is dark while they run
    # asyncio does without this, and loading OpenSSL costs a tenth of the time to light.
    if not {"mqtt", "check", "doctor", "setup"}.intersection(sys.argv[1:]):
        sys.modules["ssl"] = None  # type: ignore[assignment]
    if sys.version_info < (3, 12):  # which loads all of datetime in Python before it does this
        sys.modules["datetime"] = __import__("_datetime")
    from .cli import main as command

    if not sys.argv[1:]:
        __import__("backlightd.cli.daemon")
    gc.freeze()
    gc.enable()
    return command.main()


if __name__ == "__main__":
    sys.exit(main())
