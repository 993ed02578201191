"""The bridge's link to the broker: when to connect, and what to report about it."""

import logging
import math
from collections.abc import Callable, Collection, Iterator
from time import monotonic

from paho.mqtt.client import MQTTMessage

from ..linux.service.systemd import notify
from ..logs import log
from . import CONNECTED
from .broker import Broker
from .echoes import Echoes
from .errors import BrokerError, Refused
from .probe import acl_advice, probe
from .settings import MqttSettings

RETRY_S, RETRY_IF_REFUSED_S, LONGEST_RETRY_S = 2, 30, 300
STEADY_S = 10  # a connection that ends sooner than this was cut short for a reason
MOST_EVICTIONS = 3  # in a row, before another client with our id is suspected


class Link:
    """Keeps a connection to the broker, and says in the log and to systemd why there is none.

    `names` gives the backlights' names. `on_empty` is called when the broker may hold none of our
    topics, so that all must be published again.
    """

    def __init__(
        self,
        settings: MqttSettings,
        password: bytes | None,
        names: Callable[[], Collection[str]],
        on_empty: Callable[[], None],
    ) -> None:
        self.broker: Broker | None = None
        self._settings, self._password = settings, password
        self._names, self._on_empty = names, on_empty
        self._connect_at = self._connected_at = -math.inf
        self._evictions = 0
        self._echoes = Echoes()
        self._latest: dict[str, str] = {}  # the payloads of the topics whose echoes are awaited
        self._drops_our_topics = False
        self._reported = ""

    @property
    def is_usable(self) -> bool:
        """Whether it is connected, and the topics are not likely to be another board's."""
        return bool(self.broker) and monotonic() >= self._usable_from

    @property
    def _usable_from(self) -> float:
        return self._connected_at + (STEADY_S if self._evictions >= MOST_EVICTIONS else 0)

    @property
    def due(self) -> float:
        """When `serve` is needed even if nothing has come."""
        if not self.broker:
            return self._connect_at
        return min(self.broker.due, self._echoes.due if self.is_usable else self._usable_from)

    def serve(self) -> Iterator[MQTTMessage]:
        """Connect if it is time, and yield what has come. Give any BrokerError to `lose`."""
        if not self.broker and monotonic() >= self._connect_at:
            self._connect()
        if broker := self.broker:
            broker.serve()
            while broker.inbox:
                message = broker.inbox.popleft()
                if not message.retain and message.topic not in self._settings.birth_topics:
                    self._echoes.received(message.topic)
                yield message
            self._check_the_echoes(broker)

    def publish(self, messages: dict[str, str]) -> None:
        """Publish retained messages, by topic. An empty one clears its topic."""
        if self.broker and messages:
            self._echoes.sent(messages)
            latest = self._latest | messages
            self._latest = {topic: latest[topic] for topic in self._echoes.awaited}
            for topic, payload in messages.items():
                self.broker.publish(topic, payload)

    def on_error(self, error: BrokerError) -> None:
        """Close the connection, report why, and choose when to try again."""
        was_cut_short = self.broker and monotonic() < self._connected_at + STEADY_S
        if self.broker:
            self.broker.close()
        self.broker = None
        found = self._probe() if was_cut_short else error
        # If the broker works for another client id, ours has probably been taken from us.
        self._evictions = 0 if found else self._evictions + 1
        if isinstance(found, Refused):
            error, self._connect_at = found, monotonic() + RETRY_IF_REFUSED_S
        elif self._evictions >= MOST_EVICTIONS:
            error = BrokerError(
                f"{self._settings.broker} keeps closing the connection, so another board probably "
                f"has the id {self._settings.id}; give each its own id in mqtt.toml"
            )
            doublings = min(self._evictions - MOST_EVICTIONS, 4)
            self._connect_at = monotonic() + min(RETRY_IF_REFUSED_S << doublings, LONGEST_RETRY_S)
        self._report(str(error))

    def _connect(self) -> None:
        settings = self._settings
        self._connect_at = monotonic() + RETRY_S
        self.broker = Broker(settings, self._password, is_the_bridge=True)
        self._connected_at, self._echoes, self._drops_our_topics = monotonic(), Echoes(), False
        self._on_empty()
        # The retained topics are our own. They show what an earlier run has left behind.
        commands = f"{settings.base}/+/+/set"
        self.broker.subscribe(*settings.birth_topics, commands, *settings.retained_topics)

    def _check_the_echoes(self, broker: Broker) -> None:
        settings, echoes = self._settings, self._echoes
        if broker.subscription_refused:
            self._report(acl_advice(settings))
            echoes.due = math.inf
        elif echoes.all_came_back:
            self._report(f"{CONNECTED}{settings.broker}, as {settings.base}", logging.INFO)
            if self._drops_our_topics:
                self._drops_our_topics = False
                self._on_empty()
        elif monotonic() >= echoes.due:
            if not self._drops_our_topics:
                self._report(str(self._probe() or acl_advice(settings)))
            # Stay connected, as some topics may work, and notice when the broker is put right.
            self._drops_our_topics, echoes.due = True, monotonic() + RETRY_IF_REFUSED_S
            for topic in echoes.awaited:
                broker.publish(topic, self._latest[topic])

    def _probe(self) -> BrokerError | None:
        try:
            probe(self._settings, self._password, self._names())
        except BrokerError as error:
            return error
        return None

    def _report(self, text: str, level: int = logging.WARNING) -> None:
        if text != self._reported:
            self._reported = text
            log.log(level, "%s", text)
            notify(f"STATUS={text}")
