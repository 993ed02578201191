"""The ways in which a broker fails us."""

from ..errors import BacklightError


class BrokerError(BacklightError):
    """The broker cannot be reached, or the connection is lost."""


class Refused(BrokerError):
    """Trying again at once would not help."""
