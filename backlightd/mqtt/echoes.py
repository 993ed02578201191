"""Detects that the broker silently drops what the bridge publishes.

MQTT 3.1.1 does not report a refused publication. But the bridge subscribes to its own topics, so
each message should come back as an *echo*. A broker drops a message because of its ACL or its size
limit. So it is enough to wait for the echo of the largest message so far of each kind.
"""

import math
from time import monotonic

TIMEOUT_S = 5


class Echoes:
    """The echoes that are awaited on one connection."""

    def __init__(self) -> None:
        self.awaited: set[str] = set()  # topics
        self.due = math.inf  # the monotonic time at which they count as dropped
        # The size of the largest payload so far, by the topic's last part: "status", "state" or
        # "config".
        self._largest: dict[str, int] = {}

    @property
    def all_came_back(self) -> bool:
        """True if something has been published, and no echo is still awaited."""
        return bool(self._largest) and not self.awaited

    def sent(self, messages: dict[str, str]) -> None:
        """Record published messages. Await the echo of each that is the largest of its kind yet."""
        for topic in sorted(messages, key=lambda topic: -len(messages[topic])):
            kind, size = topic.rpartition("/")[2], len(messages[topic])
            if size > self._largest.get(kind, 0):
                self._largest[kind] = size
                self.awaited.add(topic)
                self.due = monotonic() + TIMEOUT_S

    def received(self, topic: str) -> None:
        """Record that a message on one of our topics has arrived, even an empty one."""
        self.awaited.discard(topic)
        # Extend the deadline, because in a long burst the awaited echo may be far behind this one.
        self.due = max(self.due, monotonic() + TIMEOUT_S) if self.awaited else math.inf
