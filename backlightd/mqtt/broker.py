"""One connection to the broker, built on paho-mqtt.

paho's own thread is not used. The owner of the connection waits on its socket, and then calls
`serve`.
"""

import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ..common.errors import reason
from . import tls
from .errors import BrokerError as BrokerError
from .errors import Refused
from .settings import MqttSettings

KEEP_ALIVE_S = 30
TIMEOUT_S = 5  # for connecting, and again for the reply to the login
MAX_PACKETS_PER_SERVE = 500  # so that a flood of packets cannot hold up the caller
# "Bad user name or password" and "Not authorized". These are MQTT 5's reason codes, which paho also
# gives for 3.1.1.
WRONG_LOGIN = (134, 135)


def _explain(error: OSError, settings: MqttSettings) -> BrokerError:
    """Return an error that says why no connection could be made, and what to check."""
    broker = settings.broker
    if isinstance(error, socket.gaierror):
        fix = "check broker, and the network"
        if broker.host.rstrip(".").endswith(".local"):
            fix = "a .local name needs mDNS, so install libnss-mdns, or give the broker's address"
        return BrokerError(f"the host {broker.host} is not known; {fix}")
    if broker.scheme == "mqtts" and (found := tls.explain(error, settings)):
        return found
    if isinstance(error, ConnectionResetError | BrokenPipeError):
        return _no_answer(settings, closed=True)
    return BrokerError(f"cannot reach {broker}: {reason(error)}; check its host and its port")


def _no_answer(settings: MqttSettings, closed: bool) -> BrokerError:
    """Return an error for a login that got no reply. `closed` means that the peer hung up."""
    broker, fix = settings.broker, "check the port, and the broker's log"
    if broker.scheme == "mqtt":
        fix = "check the port, and whether it wants mqtts://"
    elif closed and (found := tls.why_closed(settings)):
        return found
    what = "closes the connection without an answer" if closed else "does not answer"
    return BrokerError(f"{broker} {what}; {fix}")


class Broker:
    """A connection that the broker has accepted.

    Creating one blocks until the login is done, and raises BrokerError if it fails. The methods
    raise BrokerError if the connection is lost.

    With `is_the_bridge`, the connection has a last will, which sets the status to "offline".
    Without it, another client id is used, because a broker disconnects an older client with the
    same id.
    """

    def __init__(self, settings: MqttSettings, password: bytes | None, is_the_bridge: bool = False):
        # The messages that `serve` has received. The owner removes them.
        self.inbox: deque[MQTTMessage] = deque()
        self.subscription_refused = False
        self._settings = settings
        self._connack: ReasonCode | None = None
        self._received_at = self._sent_at = time.monotonic()
        client_id = f"backlightd-{settings.id}" + ("" if is_the_bridge else "-doctor")
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        client.connect_timeout = TIMEOUT_S
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = lambda client, data, message: self.inbox.append(message)
        if settings.username:
            client.username_pw_set(settings.username, password)  # type: ignore[arg-type]
        if settings.broker.scheme == "mqtts":
            client.tls_set_context(tls.context_for(settings))
        if is_the_bridge:
            client.will_set(settings.status_topic, "offline", retain=True)
        try:
            client.connect(settings.broker.host, settings.broker.port, KEEP_ALIVE_S)
        except OSError as error:
            raise _explain(error, settings) from None
        # If its first write fails, paho closes the socket and raises nothing.
        if not isinstance(connected := client.socket(), socket.socket):
            raise _no_answer(settings, closed=True)
        self._socket = connected
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._wait_for_connack()

    def _on_connect(
        self, client: Client, data: object, flags: object, code: Any, more: Any
    ) -> None:
        self._connack = code

    def _on_subscribe(self, client: Client, data: object, mid: int, codes: Any, more: Any) -> None:
        self.subscription_refused = self.subscription_refused or any(
            code.is_failure for code in codes
        )

    def _wait_for_connack(self) -> None:
        """Wait for the broker's reply to the login. Close and raise unless it is accepted."""
        settings, closed, deadline = self._settings, False, time.monotonic() + TIMEOUT_S
        try:
            while self._connack is None and self._wait(deadline):
                self.serve()
        except BrokerError:
            closed = True
        if self._connack is not None and not self._connack.is_failure:
            return
        self.close()
        if self._connack is None:
            raise _no_answer(settings, closed)
        if self._connack.value in WRONG_LOGIN:
            fix = f"check username, and the password in {settings.password_file}"
            raise Refused(f"{settings.broker} refuses the login; {fix}")
        raise Refused(f"{settings.broker} refuses the connection: {self._connack}; see its log")

    def _wait(self, deadline: float) -> bool:
        """Wait until `serve` has work. Return False once the deadline has passed."""
        if (left_s := deadline - time.monotonic()) <= 0:
            return False
        writers = [self] if self.wants_to_write else []
        return self._has_decrypted() or any(select.select([self], writers, [], left_s))

    def messages(self, within_s: float) -> Iterator[MQTTMessage]:
        """Yield the messages that arrive within that time. Blocks."""
        deadline = time.monotonic() + within_s
        while self._wait(deadline):
            self.serve()
            while self.inbox:
                yield self.inbox.popleft()

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        """Close the socket without a DISCONNECT packet, so that the broker publishes the will."""
        self._socket.close()

    @property
    def wants_to_write(self) -> bool:
        return self._client.want_write()

    @property
    def due(self) -> float:
        """The monotonic time at which `serve` must be called, even if the socket is not ready."""
        if self._has_decrypted():
            return 0
        return min(self._received_at, self._sent_at) + KEEP_ALIVE_S

    def _has_decrypted(self) -> bool:
        """Return True if TLS holds data that is decrypted but unread. select() cannot see that."""
        return isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0

    def subscribe(self, *topics: str) -> None:
        # Send a packet for each topic, so that no packet exceeds a broker's size limit.
        for topic in topics:
            self._check(self._client.subscribe(topic)[0])

    def publish(self, topic: str, payload: str, retain: bool = True) -> None:
        self._check(self._client.publish(topic, payload, retain=retain).rc)
        self._sent_at = time.monotonic()

    def serve(self) -> None:
        """Read what has arrived into `inbox`, write what is pending, and ping when that is due."""
        for _ in range(MAX_PACKETS_PER_SERVE):
            if not (self._has_decrypted() or select.select([self], [], [], 0)[0]):
                break
            try:
                self._check(self._client.loop_read())
            except (ValueError, IndexError, KeyError):  # paho cannot parse it, so it is not MQTT
                self._check(1)
            self._received_at = time.monotonic()
        if self.wants_to_write:
            self._check(self._client.loop_write())
        if time.monotonic() >= min(self._received_at, self._sent_at) + KEEP_ALIVE_S:
            self._check(self._client.loop_misc())
            self._received_at = self._sent_at = time.monotonic()

    def _check(self, code: int) -> None:
        """Raise BrokerError if paho's result code is an error, or if paho has closed the socket."""
        if code or not self._client.socket():
            raise BrokerError(f"the connection to {self._settings.broker} is lost")
