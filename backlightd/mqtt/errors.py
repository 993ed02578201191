"""The errors of a connection to the broker."""

from ..common.errors import BacklightError


class BrokerError(BacklightError):
    """The broker cannot be reached, or the connection is lost."""


class Refused(BrokerError):
    """The login, a certificate or a message was refused, so trying again at once would not help."""
