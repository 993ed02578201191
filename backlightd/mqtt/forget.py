"""Removes all that the broker retains for this board, so that Home Assistant forgets the device."""

from contextlib import closing

from .broker import Broker
from .errors import Refused
from .probe import acl_advice, probe
from .settings import MqttSettings

LOOK_S = 0.7  # a broker does not say when it has sent its last retained message
MOST_LOOKS = 8  # a broker may send only a part of a long list each time


def forget(settings: MqttSettings, password: bytes | None) -> None:
    """Stop the bridge first. Raises BrokerError unless the topics were seen to be gone."""
    with closing(Broker(settings, password)) as broker:
        for _ in range(MOST_LOOKS):
            broker.subscribe(*settings.retained_topics)
            found = {message.topic for message in broker.messages(LOOK_S) if message.payload}
            if not found:
                break
            # The entities go first, or Home Assistant warns that their state is empty.
            for topic in [each for each in found if each.endswith("/config")] or found:
                broker.publish(topic, "")
        else:
            raise Refused(acl_advice(settings))
    probe(settings, password)  # an ACL that hides the topics would look like success
