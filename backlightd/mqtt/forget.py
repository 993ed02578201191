"""Removes all that the broker retains for this board, so that Home Assistant forgets the device."""

from contextlib import closing

from .broker import Broker
from .errors import Refused
from .probe import acl_advice, probe
from .settings import MqttSettings

# How long to collect retained messages. A broker does not say when it has sent the last one.
LISTEN_S = 0.7
# A broker may send only a part of a long list for each subscription, so several rounds may be
# needed.
MAX_ROUNDS = 8


def forget(settings: MqttSettings, password: bytes | None) -> None:
    """Clear this board's retained topics. The bridge must be stopped first. Blocks.

    Raise BrokerError unless the topics were seen to be gone.
    """
    with closing(Broker(settings, password)) as broker:
        for _ in range(MAX_ROUNDS):
            broker.subscribe(*settings.retained_topics)
            found = {message.topic for message in broker.messages(LISTEN_S) if message.payload}
            if not found:
                break
            # Clear the discovery topics first, and the rest in a later round. Otherwise Home
            # Assistant warns that the entities' state is empty.
            for topic in [each for each in found if each.endswith("/config")] or found:
                broker.publish(topic, "")
        else:
            raise Refused(acl_advice(settings))
    probe(settings, password)  # an ACL that hides the topics would look like success
