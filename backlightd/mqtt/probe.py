"""Tries the broker as the bridge would use it, for `doctor` and `setup`."""

from .broker import Broker
from .settings import Settings


def probe(settings: Settings, password: bytes | None) -> None:
    """Log in, without disturbing a bridge that is running. Raises BrokerError."""
    Broker(settings, password).close()
