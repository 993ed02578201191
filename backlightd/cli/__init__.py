"""The commands, and what they share. docs/commands.md lists the exit codes."""

import os
import sys
from collections.abc import Callable
from functools import wraps

from ..errors import printable, reason

FAILED, USAGE, NOT_RUNNING, NO_SUCH_BACKLIGHT, DENIED = 1, 2, 3, 4, 5
ALREADY_RUNNING, BAD_CONFIG = 69, 78  # as in sysexits.h
INTERRUPTED = 130
CONFIG, MQTT_CONFIG = "/etc/backlightd/backlightd.toml", "/etc/backlightd/mqtt.toml"

# Those that we import, by module. An image may have been built without one.
LIBRARIES = {
    "gpiod": "gpiod",
    "serial": "pyserial",
    "evdev": "evdev",
    "jeepney": "jeepney",
    "dbus_next": "dbus-next",
    "tomlkit": "tomlkit",
}

_write_errors: dict[int, OSError] = {}  # by descriptor


def write(text: str, to_stderr: bool = False) -> None:
    """An output that fails is given up. The command goes on, so that its exit code is true."""
    fd = 2 if to_stderr else 1
    try:
        print(text, end="", file=sys.stderr if to_stderr else sys.stdout, flush=True)
    except OSError as error:
        _write_errors[fd] = error
        os.dup2(os.open(os.devnull, os.O_WRONLY), fd)


def output_has_failed() -> bool:
    return 1 in _write_errors


def say(text: object = "") -> None:
    write(printable(text) + "\n")


def complain(program: str, *messages: object) -> None:
    for message in messages:
        write(f"{program}: {printable(message)}\n", to_stderr=True)


def command(main: Callable[[], int]) -> Callable[[], int]:
    """No traceback for Ctrl-C, a missing library, a failed output or a terminal that lacks µ."""

    @wraps(main)
    def run() -> int:
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")
        program = os.path.basename(sys.argv[0])
        try:
            code = main()
        except ModuleNotFoundError as missing:
            if not (library := LIBRARIES.get(str(missing.name).partition(".")[0])):
                raise
            complain(program, f"this needs the Python library {library}; install it")
            return FAILED
        except KeyboardInterrupt:
            return INTERRUPTED
        except SystemExit as stop:  # from the parser
            code = int(stop.code or 0)
        error = _write_errors.get(1)
        if error and not isinstance(error, BrokenPipeError):  # a reader may stop when it likes
            complain(program, f"cannot write the output: {reason(error)}")
            return code or FAILED
        return code

    return run
