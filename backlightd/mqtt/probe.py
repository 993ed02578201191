"""Tests whether the broker allows all that the bridge needs.

`doctor` and `setup` use this, and so does the bridge when its connection fails.

MQTT 3.1.1 does not report a refused publication. So the probe subscribes to topics like the
bridge's, publishes on them, and waits for the messages to come back. They are not retained, and
name the backlight "-", which cannot exist. So they change nothing for a bridge or for Home
Assistant.
"""

from collections.abc import Iterable
from contextlib import closing

from . import entities
from .broker import Broker
from .errors import BrokerError, Refused
from .settings import MqttSettings

ECHO_TIMEOUT_S = 3


def probe(settings: MqttSettings, password: bytes | None, names: Iterable[str] = ()) -> None:
    """Test the login, the ACL and the size limit. Blocks, and raises BrokerError on a failure.

    The size is that of the largest discovery message for backlights with these `names`.
    """
    topic, payload = entities.largest(settings, max(names, key=len, default="panel"))
    base = settings.base
    empty = {f"{base}/-/state": "", f"{base}/-/-/set": "", settings.discovery("light", "-"): ""}
    # For the size test, make a state topic as long as the discovery topic. Home Assistant would try
    # to parse a message on the discovery topic itself.
    padding = "-" * max(1, len(topic) - len(f"{base}//state"))
    if not _are_echoed(settings, password, empty):
        raise Refused(acl_advice(settings))
    if not _are_echoed(settings, password, {f"{base}/{padding}/state": " " * len(payload)}):
        size = len(topic) + len(payload) + 5  # with the header of a PUBLISH packet
        raise Refused(
            f"{settings.broker} refuses a message of {size} bytes, as discovery needs; raise its "
            f"limit (max_packet_size or message_size_limit in Mosquitto) to {max(size, 2048)}"
        )


def acl_advice(settings: MqttSettings) -> str:
    """Return a message that says which topics the broker's access control list must allow."""
    user = f"the user {settings.username}" if settings.username else "anonymous clients"
    return (
        f"{settings.broker} does not pass on our topics; in its ACL, let {user} read and write "
        f"{settings.base}/# and {settings.discovery_prefix}/+/{settings.node}/#, "
        f"and read {' and '.join(settings.birth_topics)}"
    )


def _are_echoed(settings: MqttSettings, password: bytes | None, messages: dict[str, str]) -> bool:
    """Publish these messages, and return True if the broker sends them all back.

    Raise BrokerError if no connection can be made.
    """
    missing = set(messages)
    with closing(Broker(settings, password)) as broker:
        try:
            broker.subscribe(*settings.birth_topics, *messages)
            for topic, payload in messages.items():
                broker.publish(topic, payload, retain=False)
            for message in broker.messages(ECHO_TIMEOUT_S):
                missing.discard(message.topic)
                if not missing:
                    return not broker.subscription_refused
            return False
        except BrokerError:
            pass
    # The broker has closed the connection. If it accepts a new one, it was refusing our messages.
    # If it has gone away, this raises.
    Broker(settings, password).close()
    return False
