"""The commands `backlightd` and `backlightctl`.

This file has what they share: the exit codes, the default paths and the functions for output.
docs/commands.md lists the exit codes.
"""

import os
import sys
from collections.abc import Callable
from functools import wraps

from ..common.errors import printable, reason

# Exit codes.
FAILED, USAGE, NOT_RUNNING, NO_SUCH_BACKLIGHT, DENIED = 1, 2, 3, 4, 5
ALREADY_RUNNING, BAD_CONFIG = 69, 78  # as in sysexits.h
INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
CONFIG, MQTT_CONFIG = "/etc/backlightd/backlightd.toml", "/etc/backlightd/mqtt.toml"

# The name to install, for each library whose module has another name.
LIBRARIES = {
    "serial": "pyserial",
    "dbus_next": "dbus-next",
    "charset_normalizer": "charset-normalizer",
}

_write_errors: dict[int, OSError] = {}  # by file descriptor


def write(text: str, to_stderr: bool = False) -> None:
    """Write text as it is to standard output or standard error, and flush it.

    If the write fails, this records the error and sends that output to /dev/null from then on. It
    does not raise, so the command finishes its work and its exit code reflects that work.
    """
    fd = 2 if to_stderr else 1
    try:
        print(text, end="", file=sys.stderr if to_stderr else sys.stdout, flush=True)
    except OSError as error:
        _write_errors[fd] = error
        os.dup2(os.open(os.devnull, os.O_WRONLY), fd)


def output_has_failed() -> bool:
    """Return True if a write to standard output has failed, as when its reader has exited."""
    return 1 in _write_errors


def say(text: object = "") -> None:
    """Print one line on standard output, with unprintable characters escaped."""
    write(printable(text) + "\n")


def complain(program: str, *messages: object) -> None:
    """Print each message on standard error, after the program's name."""
    for message in messages:
        write(f"{program}: {printable(message)}\n", to_stderr=True)


def command(main: Callable[[], int]) -> Callable[[], int]:
    """Decorate a program's `main`, so that ordinary failures give no traceback.

    Ctrl-C gives an exit code. A missing library or a failed standard output gives a message as
    well. A character that the terminal's encoding lacks, such as µ, is printed as an escape.
    """

    @wraps(main)
    def run() -> int:
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")
        program = os.path.basename(sys.argv[0])
        try:
            code = main()
        except ModuleNotFoundError as missing:  # an image may even lack a part of Python itself
            module = str(missing.name).partition(".")[0]
            if module == "backlightd":
                raise
            library = LIBRARIES.get(module, module)
            complain(program, f"this needs the Python library {library}; install it")
            return FAILED
        except KeyboardInterrupt:
            return INTERRUPTED
        except SystemExit as stop:  # from the argument parser
            code = int(stop.code or 0)
        error = _write_errors.get(1)
        if error and not isinstance(error, BrokenPipeError):  # a reader such as head may exit early
            complain(program, f"cannot write the output: {reason(error)}")
            return code or FAILED
        return code

    return run
