"""The errors that are reported to users, and helpers for their messages.

Each error carries a plain sentence, which is shown without a traceback.
"""

from collections.abc import Iterable


class BacklightError(Exception):
    """The base of all errors that are reported to users.

    `kind` is the last part of the error's name on D-Bus.
    """

    kind = "Failed"


class InvalidValue(BacklightError):
    """An argument or a value from the caller is wrong or out of range."""

    kind = "InvalidArgs"


class HardwareError(BacklightError):
    """A pin or a sensor is missing, busy or failing."""

    kind = "Unavailable"


class NotFound(HardwareError):
    """The board has no pin or device of that name."""


class AwaitingUdev(HardwareError):
    """Access to a device was denied during boot, when udev has yet to set its permissions.

    This is expected to pass by itself, so it is not logged as a warning.
    """


class TimingError(BacklightError):
    """An EasyScale frame could not be sent within the chip's timing limits, despite retries."""

    kind = "Timing"


class RestartMustWait(TimingError):
    """A stall has shut an EasyScale chip down, and it may not be restarted yet (law 9)."""


class NoAck(BacklightError):
    """The chip did not acknowledge an EasyScale frame, despite retries."""

    kind = "NoAck"


class Faulted(BacklightError):
    """A request cannot be carried out because the chip has a fault."""

    kind = "Fault"


class ConfigError(BacklightError):
    """The configuration cannot be used. `args` has one message for each mistake."""


class AlreadyRunning(BacklightError):
    """Another backlightd is running, and holds the instance lock or the D-Bus name."""


def reason(error: OSError) -> str:
    """Return the text of an OSError without its number, such as "Permission denied"."""
    return error.strerror or str(error)


def listing(names: Iterable[str]) -> str:
    """Join names with commas, or return "none" if there are none."""
    return ", ".join(names) or "none"


def suggestion(word: str, known: Iterable[str]) -> str | None:
    """Return the known name that a mistyped word is closest to, or None if none is close."""
    from difflib import get_close_matches  # imported late, as backlightctl loads this file

    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower()[:64], by_lower_case, 1, 0.7)
    return by_lower_case[close[0]] if close else None


def not_found(what: str, name: str, known: Iterable[str], has: Iterable[str]) -> NotFound:
    """Return the error for a missing pin or device, with a guess at what was meant.

    `what` is the kind of thing, such as "light sensor". `known` lists every name that would work,
    for the guess. `has` is the list that the message shows, and may be a shorter form of `known`.
    """
    close = suggestion(name, known)
    guess = f'; did you mean "{close}"?' if close else "."
    return NotFound(f"There is no {what} {name}{guess} This board has {listing(has)}.")


def printable(text: object) -> str:
    """Escape unprintable characters, which could control a terminal or forge a line of the log."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
