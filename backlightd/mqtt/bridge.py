"""Keeps the broker's retained topics equal to what the daemon shows, and passes commands back."""

import logging
import math
import select
from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

from paho.mqtt.client import MQTTMessage

from ..bus import BRIDGE_PROCESS
from ..bus.client import Client, NotRunning, Properties, Watcher
from ..errors import BacklightError
from ..linux.systemd import notify
from ..logs import log
from . import CONNECTED, entities
from .broker import Broker, BrokerError, Refused
from .commands import Commands, carry_out
from .settings import Settings

RETRY_S, RETRY_IF_REFUSED_S = 2, 30
COMMAND_GAP_S, STATE_GAP_S = 0.05, 0.25
GONE_AFTER_S = 3  # a reload or a stop removes each backlight for a moment


class Bridge:
    def __init__(self, settings: Settings, password: bytes | None, session: bool) -> None:
        self._settings, self._password, self._session = settings, password, session
        self._status = f"{settings.base}/status"
        self._birth = f"{settings.discovery_prefix}/status"
        self._broker: Broker | None = None
        self._watcher: Watcher | None = None
        self._commands = Commands()
        self._published: dict[str, str | None] = {}  # None is there, but to be sent again
        self._clear_at: dict[str, float] = {}
        self._kept_awake: set[str] = set()
        self._inhibited: object = None  # the list of backlights that last heard of that
        self._not_before = dict.fromkeys(("broker", "bus", "command", "state"), 0.0)
        self._problems: dict[str, str] = {}
        self._due = math.inf

    @property
    def _lights(self) -> dict[str, Properties] | None:
        return self._watcher.known if self._watcher else None

    def run(self) -> None:
        with suppress(OSError), open("/proc/self/comm", "w") as name:
            name.write(BRIDGE_PROCESS)  # so that the daemon's history can say MQTT
        while True:
            self._due = math.inf
            for step in (self._hear_the_broker, self._obey, self._hear_the_daemon, self._publish):
                try:
                    step()
                except BrokerError as error:
                    self._lose_the_broker(error)
            self._wait()

    def _may(self, what: str, then_rest_s: float) -> bool:
        """If not, the loop comes round when it may."""
        if monotonic() < self._not_before[what]:
            self._due = min(self._due, self._not_before[what])
            return False
        self._not_before[what] = monotonic() + then_rest_s
        return True

    def _wait(self) -> None:
        broker = self._broker
        due = min(
            self._due,
            broker.due if broker else self._not_before["broker"],
            math.inf if self._watcher else self._not_before["bus"],
        )
        readers = [each for each in (broker, self._watcher) if each]
        writers = [broker] if broker and broker.wants_to_write else []
        select.select(readers, writers, [], max(0, due - monotonic()))

    def _report(self, topic: str, problem: str, well: str = "") -> None:
        if self._problems.get(topic) != problem:
            self._problems[topic] = problem
            log.log(logging.WARNING if problem else logging.INFO, "%s", problem or well)
            if topic == "broker":
                notify(f"STATUS={problem or well}")

    # The broker's side

    def _lose_the_broker(self, error: BrokerError) -> None:
        if self._broker:
            self._broker.close()
        self._broker = None
        if isinstance(error, Refused):
            self._not_before["broker"] = monotonic() + RETRY_IF_REFUSED_S
        self._report("broker", str(error))

    def _connect(self) -> None:
        settings = self._settings
        self._broker = Broker(settings, self._password, self._status)
        self._report("broker", "", f"{CONNECTED}{settings.broker}, as {settings.base}")
        self._published = dict.fromkeys(self._published)
        self._broker.subscribe(
            self._birth,
            f"{settings.base}/+/+/set",
            # Our own, to find what an earlier run has left behind.
            f"{settings.base}/+/state",
            f"{settings.discovery_prefix}/+/backlightd_{settings.id}/+/config",
        )

    def _hear_the_broker(self) -> None:
        if not self._broker and self._may("broker", RETRY_S):
            self._connect()
        if self._broker:
            self._broker.serve()
            while self._broker.inbox:
                self._receive(self._broker.inbox.popleft())

    def _receive(self, message: MQTTMessage) -> None:
        topic = message.topic
        if topic == self._birth:
            if message.payload == b"online" and not message.retain:
                self._published = dict.fromkeys(self._published)
        elif not topic.endswith("/set"):
            if message.retain:
                self._published.setdefault(topic, None)
        elif message.payload:  # an empty one only clears a retained one
            name, kind = topic.split("/")[-3:-1]
            try:
                if message.retain:
                    raise ValueError("it was retained, and may be old; publish without retain")
                if name not in (self._lights or {}):
                    raise ValueError("no such backlight is running")
                self._commands.add(name, kind, message.payload)
            except ValueError as error:
                log.warning("refused a command on %.120s: %s", topic, error)

    def _publish(self) -> None:
        if not self._broker:
            return
        wanted: dict[str, str] = {}
        for name, light in (self._lights or {}).items():
            wanted |= entities.retained(self._settings, light, name in self._kept_awake)
        wanted[self._status] = "offline" if self._lights is None else "online"
        news = {where: new for where, new in wanted.items() if self._published.get(where) != new}
        if news and self._may("state", STATE_GAP_S):
            for topic, payload in news.items():
                self._published[topic] = payload
                self._broker.publish(topic, payload)

        unwanted = self._published.keys() - wanted.keys() if self._lights is not None else ()
        self._clear(self._broker, unwanted)

    def _clear(self, broker: Broker, unwanted: Iterable[str]) -> None:
        """The state goes last, or Home Assistant warns that it is empty."""
        before, self._clear_at = self._clear_at, {}
        for topic in unwanted:
            at = before.get(topic, monotonic() + GONE_AFTER_S + topic.endswith("/state"))
            if monotonic() < at:
                self._clear_at[topic], self._due = at, min(self._due, at)
                continue
            broker.publish(topic, "")
            del self._published[topic]
            if topic.endswith("/state"):
                self._kept_awake.discard(topic.split("/")[-2])

    # The daemon's side

    def _obey(self) -> None:
        if not (self._commands.waiting and self._may("command", COMMAND_GAP_S)):
            return
        waiting, self._commands = self._commands.waiting, Commands()
        for (name, kind), value in waiting.items():
            if not (self._watcher and name in (self._lights or {})):
                continue
            if kind == "keep_awake":
                self._kept_awake = self._kept_awake | {name} if value else self._kept_awake - {name}
            sleeps = kind == "light" and not value["state"] and self._settings.off == "sleep"
            try:
                carry_out(self._watcher.client, name, "sleep" if sleeps else kind, value)
            except BacklightError as error:
                log.warning("%s: %s", name, error)

    def _hear_the_daemon(self) -> None:
        try:
            if not self._watcher and self._may("bus", RETRY_S):
                self._watcher = Watcher(Client(self._session, autostart=False))
            if self._watcher:
                self._catch_up(self._watcher)
                gone = "backlightd is not running" if self._lights is None else ""
                self._report("daemon", gone, "connected to backlightd")
        except BacklightError as error:
            if self._watcher:
                self._watcher.client.close()
            self._watcher = None
            self._report("daemon", str(error))

    def _catch_up(self, watcher: Watcher) -> None:
        while True:
            if watcher.known is not self._inhibited:  # a daemon that starts afresh has forgotten
                self._inhibited = watcher.known
                for name in self._kept_awake & (watcher.known or {}).keys():
                    with suppress(BacklightError):
                        carry_out(watcher.client, name, "keep_awake", True)
            try:
                watcher.next(timeout_s=0)
            except TimeoutError:
                return
            except OSError:
                raise NotRunning("the bus has gone") from None
