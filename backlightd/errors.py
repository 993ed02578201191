"""The failures users are told about. Each carries one plain sentence."""

from collections.abc import Iterable


class BacklightError(Exception):
    """`kind` ends the D-Bus error's name."""

    kind = "Failed"


class InvalidValue(BacklightError):
    kind = "InvalidArgs"


class HardwareError(BacklightError):
    """A pin or a sensor is missing, busy or failing."""

    kind = "Unavailable"


class NotFound(HardwareError):
    pass


class AwaitingUdev(HardwareError):
    """No cause for a warning."""


class TimingError(BacklightError):
    kind = "Timing"


class NoAck(BacklightError):
    kind = "NoAck"


class Faulted(BacklightError):
    kind = "Fault"


class ConfigError(BacklightError):
    """Its `args` are the mistakes, one each."""


class AlreadyRunning(BacklightError):
    pass


def reason(error: OSError) -> str:
    return error.strerror or str(error)


def listing(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"


def suggestion(word: str, known: Iterable[str]) -> str | None:
    from difflib import get_close_matches  # only mistakes pay for this import

    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower()[:64], by_lower_case, 1, 0.7)
    return by_lower_case[close[0]] if close else None


def not_found(what: str, name: str, known: Iterable[str], has: Iterable[str]) -> NotFound:
    """`known` are the names that would work, and `has` says the same briefly."""
    close = suggestion(name, known)
    guess = f'; did you mean "{close}"?' if close else "."
    return NotFound(f"There is no {what} {name}{guess} This board has {listing(has)}.")


def printable(text: object) -> str:
    """Escape whatever could steer a terminal or forge a log line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
