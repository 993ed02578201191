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
from ..logs import log
from . import entities
from .commands import Commands, execute, keep_awake
from .errors import BrokerError
from .link import Link
from .settings import MqttSettings

RETRY_S = 2
DAEMON_TIMEOUT_S = 10  # the broker is not served meanwhile, and drops us 15 s after a ping is due
COMMAND_GAP_S, STATE_GAP_S = 0.05, 0.25
GONE_AFTER_S = 3  # a reload or a stop removes each backlight for a moment


class Bridge:
    """One loop with no threads, which waits on the broker's socket and on the bus's."""

    def __init__(self, settings: MqttSettings, password: bytes | None, session: bool) -> None:
        self._settings, self._session = settings, session
        self._link = Link(settings, password, lambda: self._lights or (), self._publish_all_again)
        self._watcher: Watcher | None = None
        self._commands = Commands()
        # By backlight: what its messages were last made from, and those messages.
        self._made: dict[str, tuple[object, dict[str, str]]] = {}
        self._published: dict[str, str | None] = {}  # None is there, but to be sent again
        self._clear_at: dict[str, float] = {}
        self._kept_awake: set[str] = set()
        self._inhibited: object = None  # the list of backlights that last heard of that
        self._not_before = dict.fromkeys(("bus", "command", "state"), 0.0)
        self._daemon_problem: str | None = None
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
                    self._link.on_error(error)
            self._wait()

    def _may(self, what: str, then_rest_s: float) -> bool:
        """Whether it is time for this again. If not, the loop comes round when it is."""
        if monotonic() < self._not_before[what]:
            self._due = min(self._due, self._not_before[what])
            return False
        self._not_before[what] = monotonic() + then_rest_s
        return True

    def _wait(self) -> None:
        broker = self._link.broker
        due = min(self._due, self._link.due, math.inf if self._watcher else self._not_before["bus"])
        readers = [each for each in (broker, self._watcher) if each]
        writers = [broker] if broker and broker.wants_to_write else []
        select.select(readers, writers, [], max(0, due - monotonic()))

    # The broker's side

    def _hear_the_broker(self) -> None:
        for message in self._link.serve():
            self._receive(message)

    def _publish_all_again(self) -> None:
        self._published = dict.fromkeys(self._published)

    def _receive(self, message: MQTTMessage) -> None:
        topic = message.topic
        if topic in self._settings.birth_topics:
            if message.payload == b"online" and not message.retain:
                self._publish_all_again()
        elif not topic.endswith("/set"):
            if message.retain:
                self._published.setdefault(topic, None)
        elif message.payload:  # an empty one only clears a retained one
            name, kind = topic.split("/")[-3:-1]
            try:
                if message.retain:
                    raise ValueError("it was retained, and may be old; publish without retain")
                if not self._link.is_usable:
                    raise ValueError("it may be meant for another board with this id")
                if name not in (self._lights or {}):
                    raise ValueError("no such backlight is running")
                self._commands.add(name, kind, message.payload)
            except ValueError as error:
                log.warning("refused a command on %.120s: %s", topic, error)

    def _wanted(self) -> dict[str, str]:
        """All that the broker should retain. Only a backlight that has changed is worked out."""
        before, self._made = self._made, {}
        wanted: dict[str, str] = {}
        for name, light in (self._lights or {}).items():
            kept_awake = name in self._kept_awake
            made_from, messages = before.get(name, (None, {}))
            if made_from != (light, kept_awake):
                made_from = dict(light), kept_awake
                messages = entities.retained(self._settings, light, kept_awake)
            self._made[name] = made_from, messages
            wanted |= messages
        wanted[self._settings.status_topic] = "offline" if self._lights is None else "online"
        return wanted

    def _publish(self) -> None:
        if not self._link.is_usable:
            return
        wanted = self._wanted()
        news = {where: new for where, new in wanted.items() if self._published.get(where) != new}
        if news and self._may("state", STATE_GAP_S):
            self._published.update(news)
            self._link.publish(news)
        self._clear(self._published.keys() - wanted.keys() if self._lights is not None else ())

    def _clear(self, unwanted: Iterable[str]) -> None:
        """The state goes last, or Home Assistant warns that it is empty."""
        before, self._clear_at = self._clear_at, {}
        for topic in unwanted:
            at = before.get(topic, monotonic() + GONE_AFTER_S + topic.endswith("/state"))
            if monotonic() < at:
                self._clear_at[topic], self._due = at, min(self._due, at)
                continue
            self._link.publish({topic: ""})
            del self._published[topic]
            name = topic.removeprefix(f"{self._settings.base}/").removesuffix("/state")
            self._kept_awake.discard(name)

    # The daemon's side

    def _obey(self) -> None:
        if not (self._commands.waiting and self._may("command", COMMAND_GAP_S)):
            return
        waiting, self._commands = self._commands.waiting, Commands()
        for (name, kind), value in waiting.items():
            if not (self._watcher and (light := (self._lights or {}).get(name))):
                continue
            if kind == "keep_awake":
                self._kept_awake = self._kept_awake | {name} if value else self._kept_awake - {name}
            try:
                execute(self._watcher.client, light, kind, value, self._settings.off)
            except BacklightError as error:
                log.warning("%s: %s", name, error)

    def _hear_the_daemon(self) -> None:
        client = self._watcher.client if self._watcher else None
        try:
            if not client and self._may("bus", RETRY_S):
                client = Client(self._session, autostart=False, timeout_s=DAEMON_TIMEOUT_S)
                self._watcher = Watcher(client)
            if self._watcher:
                self._catch_up(self._watcher)
                self._report("backlightd is not running" if self._lights is None else "")
        except BacklightError as error:
            if client:
                client.close()
            self._watcher = None
            self._report(str(error))

    def _report(self, problem: str) -> None:
        if problem != self._daemon_problem:
            self._daemon_problem = problem
            level = logging.WARNING if problem else logging.INFO
            log.log(level, "%s", problem or "connected to backlightd")

    def _catch_up(self, watcher: Watcher) -> None:
        while True:
            if watcher.known is not self._inhibited:  # a daemon that starts afresh has forgotten
                self._inhibited = watcher.known
                for name in self._kept_awake & (watcher.known or {}).keys():
                    with suppress(BacklightError):
                        keep_awake(watcher.client, name, True)
            try:
                watcher.next(timeout_s=0)
            except TimeoutError:
                return
            except OSError:
                raise NotRunning("the bus has gone") from None
