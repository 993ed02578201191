"""The bridge's link to the broker: when to connect, and what to report about it.

Theory of operation

MQTT 3.1.1 gives no reason for most failures. A broker that forbids a topic, or finds a message too
large, either drops the message silently or closes the connection. It also closes the connection
when another client logs in with the same id, which is called an *eviction* here. The link tells
these cases apart in two ways. It waits for its own messages to come back (echoes.py). And it runs a
*probe*, which tries the broker on a second connection with another client id (probe.py).

When an attempt to connect fails, or the connection is lost:

| What happened                            | Conclusion           | The next attempt comes         |
|------------------------------------------|----------------------|--------------------------------|
| the attempt was refused                  | a wrong setting      | after `RETRY_IF_REFUSED_S`     |
| it failed in another way                 | the broker is away   | `RETRY_S` after the last one   |
| lost after `STEADY_S` or more            | the broker is away   | the same                       |
| lost sooner, and the probe is refused    | an ACL or size limit | after `RETRY_IF_REFUSED_S`     |
| lost sooner, and the probe fails         | the broker is away   | `RETRY_S` after the last one   |
| lost sooner, and the probe passes        | an eviction          | the same                       |
| that, `MOST_EVICTIONS` times in a row    | a board has our id   | after 30 s, doubling to 5 min  |

While another board is suspected of having our id, a new connection is not used until it has lasted
for `STEADY_S`. So we do not overwrite that board's topics, or execute commands that are meant for
it.

While connected:

| What happened                | The link                                                         |
|------------------------------|------------------------------------------------------------------|
| a subscription is refused    | reports what the ACL must allow                                  |
| all the echoes have arrived  | reports "connected"                                              |
| an echo is overdue           | probes once and reports why; sends the message again every 30 s  |
| the overdue echoes arrive    | reports "connected", and has the bridge publish everything again |

So "connected" is reported only after our messages were seen to pass through the broker. Each report
goes to the log and to systemd's status, and only if it differs from the last one.
"""

import logging
import math
from collections.abc import Callable, Collection, Iterator
from time import monotonic

from paho.mqtt.client import MQTTMessage

from ..common.logs import log
from ..linux.service.systemd import notify
from . import CONNECTED
from .broker import Broker
from .echoes import Echoes
from .errors import BrokerError, Refused
from .probe import acl_advice, probe
from .settings import MqttSettings

RETRY_S = 2  # the least time between two attempts to connect
RETRY_IF_REFUSED_S = 30  # a refusal lasts until someone changes a setting
LONGEST_RETRY_S = 300  # the limit of the back-off after evictions
STEADY_S = 10  # if a connection ends sooner than this, a probe looks for the reason
MOST_EVICTIONS = 3  # in a row, before another client with our id is suspected


class Link:
    """The bridge's connection to the broker, which is made again whenever it is lost.

    `names` returns the backlights' names, for the probe. `republish` is called when the broker may
    hold none of our topics, so that all must be published again. `broker` is None while there is no
    connection.
    """

    def __init__(
        self,
        settings: MqttSettings,
        password: bytes | None,
        names: Callable[[], Collection[str]],
        republish: Callable[[], None],
    ) -> None:
        self.broker: Broker | None = None
        self._settings, self._password = settings, password
        self._names, self._republish = names, republish
        self._connect_at = self._connected_at = -math.inf
        self._evictions = 0  # in a row
        self._echoes = Echoes()
        self._latest: dict[str, str] = {}  # the payloads of the topics whose echoes are awaited
        self._drops_our_topics = False
        self._reported = ""

    @property
    def is_usable(self) -> bool:
        """True if we are connected, and no other board is likely to be using our id and topics."""
        return bool(self.broker) and monotonic() >= self._usable_from

    @property
    def _usable_from(self) -> float:
        return self._connected_at + (STEADY_S if self._evictions >= MOST_EVICTIONS else 0)

    @property
    def due(self) -> float:
        """The monotonic time at which `serve` must be called, even if the socket is not ready."""
        if not self.broker:
            return self._connect_at
        return min(self.broker.due, self._echoes.due if self.is_usable else self._usable_from)

    def serve(self) -> Iterator[MQTTMessage]:
        """Connect if it is time to, and yield the messages that have arrived.

        Connecting and probing block. If this raises BrokerError, pass the error to `on_error`.
        """
        if not self.broker and monotonic() >= self._connect_at:
            self._connect()
        if broker := self.broker:
            broker.serve()
            while broker.inbox:
                message = broker.inbox.popleft()
                if not message.retain and message.topic not in self._settings.birth_topics:
                    self._echoes.received(message.topic)
                yield message
            self._check_echoes(broker)

    def publish(self, messages: dict[str, str]) -> None:
        """Publish retained payloads, by topic. An empty payload clears its topic.

        If this raises BrokerError, pass the error to `on_error`.
        """
        if self.broker and messages:
            self._echoes.sent(messages)
            latest = self._latest | messages
            self._latest = {topic: latest[topic] for topic in self._echoes.awaited}
            for topic, payload in messages.items():
                self.broker.publish(topic, payload)

    def on_error(self, error: BrokerError) -> None:
        """Close the connection, report why, and choose when to try again. A probe may block."""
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
        self._republish()
        # Subscribe to our own retained topics too. That gives us the echoes, and shows what an
        # earlier run has left behind.
        commands = f"{settings.base}/+/+/set"
        self.broker.subscribe(*settings.birth_topics, commands, *settings.retained_topics)

    def _check_echoes(self, broker: Broker) -> None:
        settings, echoes = self._settings, self._echoes
        if broker.subscription_refused:
            self._report(acl_advice(settings))
            echoes.due = math.inf
        elif echoes.all_came_back:
            self._report(f"{CONNECTED}{settings.broker}, as {settings.base}", logging.INFO)
            if self._drops_our_topics:
                self._drops_our_topics = False
                self._republish()
        elif monotonic() >= echoes.due:
            if not self._drops_our_topics:
                self._report(str(self._probe() or acl_advice(settings)))
            # Stay connected, as some topics may work. Keep sending the dropped messages, to detect
            # when the broker's settings have been corrected.
            self._drops_our_topics, echoes.due = True, monotonic() + RETRY_IF_REFUSED_S
            for topic in echoes.awaited:
                broker.publish(topic, self._latest[topic])

    def _probe(self) -> BrokerError | None:
        """Run the probe. Return its error, or None if the broker works."""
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
