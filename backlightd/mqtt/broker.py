"""One connection to the broker. It has no thread: its owner waits on its socket."""

import select
import socket
import ssl
import time
from collections import deque
from typing import Any, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ..errors import BacklightError, reason
from .settings import Settings

KEEP_ALIVE_S = 30
PATIENCE_S = 5
MOST_AT_ONCE = 500  # packets
WRONG_LOGIN = (134, 135)  # MQTT 5's reason codes, which paho also gives for 3.1.1


class BrokerError(BacklightError):
    pass


class Refused(BrokerError):
    """Trying again at once would not help."""


def _tls(settings: Settings) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=settings.ca_file)
    # Python 3.13 would refuse most home-made CAs, for an extension that they lack.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.cert_file:
        try:
            # With no password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            key = settings.key_file or settings.cert_file
            raise Refused(f"the key in {key} cannot be used: {reason(error)}") from None
    return context


def _explain(error: OSError, settings: Settings) -> BrokerError:
    broker = settings.broker
    if isinstance(error, ssl.SSLCertVerificationError):
        return Refused(
            f"the certificate of {broker} is not trusted: {error.verify_message.rstrip('.')}; "
            "give its CA as ca_file, and in broker the name that it was made for"
        )
    if isinstance(error, socket.gaierror):
        return BrokerError(f"the host {broker.host} is not known; check broker, and the network")
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return BrokerError(f"{broker} does not take TLS; check the port, or write mqtt://")
    return BrokerError(f"cannot reach {broker}: {reason(error)}; check its host and its port")


class Broker:
    """Blocks until it is accepted. Only with a `status_topic` is it the bridge itself."""

    def __init__(self, settings: Settings, password: bytes | None, status_topic: str = "") -> None:
        self.inbox: deque[MQTTMessage] = deque()
        self._settings = settings
        self._answer: ReasonCode | None = None
        self._heard_at = self._spoke_at = time.monotonic()
        client_id = f"backlightd-{settings.id}" + ("" if status_topic else "-doctor")
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        client.connect_timeout = PATIENCE_S
        client.on_connect = self._answered
        client.on_message = lambda client, data, message: self.inbox.append(message)
        if settings.username:
            client.username_pw_set(settings.username, password)  # type: ignore[arg-type]
        if settings.broker.scheme == "mqtts":
            client.tls_set_context(_tls(settings))
        if status_topic:
            client.will_set(status_topic, "offline", retain=True)
        try:
            client.connect(settings.broker.host, settings.broker.port, KEEP_ALIVE_S)
        except OSError as error:
            raise _explain(error, settings) from None
        self._socket = cast(socket.socket, client.socket())
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._await_the_answer()

    def _answered(self, client: Client, data: object, flags: object, code: Any, more: Any) -> None:
        self._answer = code

    def _await_the_answer(self) -> None:
        settings = self._settings
        try:
            while self._answer is None and select.select([self], [], [], PATIENCE_S)[0]:
                self.serve()
        except BrokerError:
            pass
        if self._answer is not None and not self._answer.is_failure:
            return
        self.close()
        if self._answer is None:
            fix = "check the port, and whether it wants mqtts://"
            raise BrokerError(f"{settings.broker} does not answer as an MQTT broker; {fix}")
        if self._answer.value in WRONG_LOGIN:
            fix = f"check username, and the password in {settings.password_file}"
            raise Refused(f"{settings.broker} refuses the login; {fix}")
        raise Refused(f"{settings.broker} refuses the connection: {self._answer}; see its log")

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
        self._check(self._client.subscribe([(topic, 0) for topic in topics])[0])

    def publish(self, topic: str, payload: str) -> None:
        self._check(self._client.publish(topic, payload, retain=True).rc)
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
