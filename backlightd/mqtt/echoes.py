"""Notices when the broker silently drops what the bridge publishes.

MQTT 3.1.1 does not report a refused publication. But the bridge subscribes to its own topics, so
each message should come back. It is enough to wait for the largest one of each kind.
"""

import math
from time import monotonic

TIMEOUT_S = 5


class Echoes:
    """The messages on one connection that have yet to come back."""

    def __init__(self) -> None:
        self.awaited: set[str] = set()  # topics
        self.due = math.inf  # when they count as dropped
        self._largest: dict[str, int] = {}  # by kind: "status", "state" or "config"

    @property
    def all_came_back(self) -> bool:
        return bool(self._largest) and not self.awaited

    def sent(self, messages: dict[str, str]) -> None:
        for topic in sorted(messages, key=lambda topic: -len(messages[topic])):
            kind, size = topic.rpartition("/")[2], len(messages[topic])
            if size > self._largest.get(kind, 0):
                self._largest[kind] = size
                self.awaited.add(topic)
                self.due = monotonic() + TIMEOUT_S

    def received(self, topic: str) -> None:
        """Take any of our own messages that has come back, or been cleared."""
        self.awaited.discard(topic)
        # In a long burst, the one that we wait for may be far behind this one.
        self.due = max(self.due, monotonic() + TIMEOUT_S) if self.awaited else math.inf
