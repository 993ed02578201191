"""One connection to the broker. It has no thread: its owner waits on its socket."""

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

from ..errors import reason
from . import tls
from .errors import BrokerError as BrokerError
from .errors import Refused
from .settings import MqttSettings

KEEP_ALIVE_S = 30
TIMEOUT_S = 5
MOST_AT_ONCE = 500  # packets
WRONG_LOGIN = (134, 135)  # MQTT 5's reason codes, which paho also gives for 3.1.1


def _explain(error: OSError, settings: MqttSettings) -> BrokerError:
    """Say why no connection could be made."""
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
    """Say why the other end has not answered our login. `closed` if it has hung up."""
    broker, fix = settings.broker, "check the port, and the broker's log"
    if broker.scheme == "mqtt":
        fix = "check the port, and whether it wants mqtts://"
    elif closed and (found := tls.why_closed(settings)):
        return found
    what = "closes the connection without an answer" if closed else "does not answer"
    return BrokerError(f"{broker} {what}; {fix}")


class Broker:
    """A connection that the broker has accepted. Making one blocks, and raises BrokerError.

    Only the bridge has a will. Any other user has another client id, so as not to evict the bridge.
    """

    def __init__(self, settings: MqttSettings, password: bytes | None, is_the_bridge: bool = False):
        self.inbox: deque[MQTTMessage] = deque()
        self.subscription_refused = False  # whether the broker has refused a subscription
        self._settings = settings
        self._answer: ReasonCode | None = None
        self._heard_at = self._spoke_at = time.monotonic()
        client_id = f"backlightd-{settings.id}" + ("" if is_the_bridge else "-doctor")
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        client.connect_timeout = TIMEOUT_S
        client.on_connect = self._answered
        client.on_subscribe = self._subscribed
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
        self._await_the_answer()

    def _answered(self, client: Client, data: object, flags: object, code: Any, more: Any) -> None:
        self._answer = code

    def _subscribed(self, client: Client, data: object, mid: int, codes: Any, more: Any) -> None:
        self.subscription_refused = self.subscription_refused or any(
            code.is_failure for code in codes
        )

    def _await_the_answer(self) -> None:
        settings, closed, deadline = self._settings, False, time.monotonic() + TIMEOUT_S
        try:
            while self._answer is None and self._wait(deadline):
                self.serve()
        except BrokerError:
            closed = True
        if self._answer is not None and not self._answer.is_failure:
            return
        self.close()
        if self._answer is None:
            raise _no_answer(settings, closed)
        if self._answer.value in WRONG_LOGIN:
            fix = f"check username, and the password in {settings.password_file}"
            raise Refused(f"{settings.broker} refuses the login; {fix}")
        raise Refused(f"{settings.broker} refuses the connection: {self._answer}; see its log")

    def _wait(self, deadline: float) -> bool:
        """Wait until `serve` has work. Return False once the deadline has passed."""
        if (left_s := deadline - time.monotonic()) <= 0:
            return False
        writers = [self] if self.wants_to_write else []
        return self._has_decrypted() or any(select.select([self], writers, [], left_s))

    def messages(self, within_s: float) -> Iterator[MQTTMessage]:
        """Yield what comes within that time. Blocks."""
        deadline = time.monotonic() + within_s
        while self._wait(deadline):
            self.serve()
            while self.inbox:
                yield self.inbox.popleft()

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        """With no goodbye, so that the broker publishes the will."""
        self._socket.close()

    @property
    def wants_to_write(self) -> bool:
        return self._client.want_write()

    @property
    def due(self) -> float:
        """When `serve` is needed even if nothing has come."""
        if self._has_decrypted():
            return 0
        return min(self._heard_at, self._spoke_at) + KEEP_ALIVE_S

    def _has_decrypted(self) -> bool:
        return isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0

    def subscribe(self, *topics: str) -> None:
        for topic in topics:  # one in each packet, which so stays under any broker's size limit
            self._check(self._client.subscribe(topic)[0])

    def publish(self, topic: str, payload: str, retain: bool = True) -> None:
        self._check(self._client.publish(topic, payload, retain=retain).rc)
        self._spoke_at = time.monotonic()

    def serve(self) -> None:
        """Reads into `inbox`, writes what is left, and keeps the connection alive."""
        for _ in range(MOST_AT_ONCE):
            if not (self._has_decrypted() or select.select([self], [], [], 0)[0]):
                break
            try:
                self._check(self._client.loop_read())
            except (ValueError, IndexError, KeyError):  # it is no broker
                self._check(1)
            self._heard_at = time.monotonic()
        if self.wants_to_write:
            self._check(self._client.loop_write())
        if time.monotonic() >= min(self._heard_at, self._spoke_at) + KEEP_ALIVE_S:
            self._check(self._client.loop_misc())
            self._heard_at = self._spoke_at = time.monotonic()

    def _check(self, code: int) -> None:
        if code or not self._client.socket():
            raise BrokerError(f"the connection to {self._settings.broker} is lost")
