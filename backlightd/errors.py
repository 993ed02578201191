"""The failures users are told about. Each carries one plain sentence."""


class BacklightError(Exception):
    """`kind` ends the D-Bus error's name."""

    kind = "Failed"


class InvalidValue(BacklightError):
    kind = "InvalidArgs"


class HardwareError(BacklightError):
    """A pin or a sensor is missing, busy or failing."""

    kind = "Unavailable"


class TimingError(BacklightError):
    kind = "Timing"


class NoAck(BacklightError):
    kind = "NoAck"


class Faulted(BacklightError):
    kind = "Fault"


class AlreadyRunning(BacklightError):
    pass


def reason(error: OSError) -> str:
    return error.strerror or str(error)


def printable(text: object) -> str:
    """Escape whatever could steer a terminal or forge a log line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
