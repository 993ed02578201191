"""The MQTT bridge: publishes the daemon's state to the broker, and passes commands back.

Theory of operation

The daemon, the bus, the broker and Home Assistant may each restart at any time. So the bridge does
not forward events. It works out what the broker should retain from the daemon's present state,
compares that with what it has published, and publishes the difference. To recover from any restart,
it only has to mark its topics as not published.

The bridge is one loop on one thread. (The process has one more thread, in cli/main.py, which only
waits for SIGTERM or Ctrl-C.) Each round takes these steps:

1. Poll the broker, and connect first if needed (link.py). Check each command that has arrived, and
   queue it (commands.py).
2. Execute the queued commands, each as one D-Bus call. This happens at most every `COMMAND_GAP_S`,
   so that a burst is merged.
3. Poll the daemon, and connect to the bus first if needed. Its signals update our copy of the
   backlights' properties.
4. Work out the retained messages (entities.py), and publish those that differ, at most every
   `STATE_GAP_S`. Clear the topics of backlights that no longer exist.
5. Sleep in select() until one of the two sockets is ready, or the earliest deadline has come.

`_published` records what the broker is believed to retain:

| Event                                             | Effect on `_published`                       |
|---------------------------------------------------|----------------------------------------------|
| we publish a message                              | its topic gets that payload                  |
| we connect, or the broker stops dropping messages | every payload becomes None: publish it again |
| Home Assistant announces that it has started      | the same                                     |
| the broker sends a retained topic that is unknown | it is added with None, as a leftover         |
| a topic has been unwanted for `CLEAR_AFTER_S`     | it is cleared on the broker, and removed     |

Invariants:

- The bridge holds no lighting policy. The only setting that it owns is each "keep awake" switch.
  The broker retains that with the state, so a new bridge finds it there after an upgrade.
- Nothing is cleared while the daemon is not running. The status becomes "offline", and Home
  Assistant keeps the entities.
- A retained command is never executed, because it may be old.
- Nothing is published, and no command is accepted, unless the link `is_usable`.
"""

import json
import logging
import math
import select
from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

from paho.mqtt.client import MQTTMessage

from ..bus import BRIDGE_PROCESS
from ..bus.client import Client, NotRunning, Properties, Watcher
from ..common.errors import BacklightError
from ..common.logs import log
from . import entities
from .commands import Commands, execute, keep_awake
from .errors import BrokerError
from .link import Link
from .settings import MqttSettings

BUS_RETRY_S = 2
# A call to the daemon blocks the loop, so the broker is not served meanwhile. This must be less
# than the 15 s that the broker allows after a ping is due.
DAEMON_TIMEOUT_S = 10
COMMAND_GAP_S = 0.05  # the least time between two batches of commands
STATE_GAP_S = 0.25  # the least time between two batches of publications
# How long a backlight must be gone before its topics are cleared. A reload or a stop of the daemon
# removes backlights for a moment, and Home Assistant should not lose their entities then.
CLEAR_AFTER_S = 3


class Bridge:
    """The bridge's main loop and its state. `session` selects the session bus."""

    def __init__(self, settings: MqttSettings, password: bytes | None, session: bool) -> None:
        self._settings, self._session = settings, session
        self._link = Link(settings, password, lambda: self._lights or (), self._publish_all_again)
        self._watcher: Watcher | None = None
        self._commands = Commands()
        # For each backlight's name: the values that its messages were last made from, and those
        # messages.
        self._cache: dict[str, tuple[object, dict[str, str]]] = {}
        # The payload of each topic that the broker retains. None means that it is not known, so the
        # topic must be published again or cleared.
        self._published: dict[str, str | None] = {}
        self._clear_at: dict[str, float] = {}  # when to clear each unwanted topic
        self._kept_awake: set[str] = set()  # the backlights whose "keep awake" switch is on
        self._switches_known: set[str] = set()  # those for which `_kept_awake` is up to date
        # The `Watcher.known` for which those switches were last sent to the daemon.
        self._inhibitors_sent_to: object = None
        self._not_before = dict.fromkeys(("bus", "command", "state"), 0.0)  # the rate limits
        self._daemon_problem: str | None = None  # the one that was last logged
        self._due = math.inf  # the earliest deadline that this round's steps have set

    @property
    def _lights(self) -> dict[str, Properties] | None:
        """The properties of each backlight, by name. None if the daemon cannot be reached."""
        return self._watcher.known if self._watcher else None

    def run(self) -> None:
        """Run the bridge. This never returns."""
        with suppress(OSError), open("/proc/self/comm", "w") as name:
            name.write(BRIDGE_PROCESS)  # so that the daemon's history can say MQTT
        while True:
            self._due = math.inf
            for step in (
                self._poll_broker,
                self._execute_commands,
                self._poll_daemon,
                self._publish,
            ):
                try:
                    step()
                except BrokerError as error:
                    self._link.on_error(error)
            self._wait()

    def _rate_limit_allows(self, what: str, gap_s: float) -> bool:
        """Return True if the action `what` may run now, and then forbid it for `gap_s`.

        Otherwise return False, and set a deadline so that the loop wakes when it is allowed.
        """
        if monotonic() < self._not_before[what]:
            self._due = min(self._due, self._not_before[what])
            return False
        self._not_before[what] = monotonic() + gap_s
        return True

    def _wait(self) -> None:
        broker = self._link.broker
        due = min(self._due, self._link.due, math.inf if self._watcher else self._not_before["bus"])
        readers = [each for each in (broker, self._watcher) if each]
        writers = [broker] if broker and broker.wants_to_write else []
        select.select(readers, writers, [], max(0, due - monotonic()))

    # The broker's side

    def _poll_broker(self) -> None:
        for message in self._link.serve():
            self._receive(message)

    def _publish_all_again(self) -> None:
        self._published = dict.fromkeys(self._published)

    def _receive(self, message: MQTTMessage) -> None:
        """Handle Home Assistant's birth message, one of our own topics, or a command."""
        topic = message.topic
        if topic in self._settings.birth_topics:
            if message.payload == b"online" and not message.retain:
                self._publish_all_again()
        elif not topic.endswith("/set"):
            if message.retain:
                self._published.setdefault(topic, None)
                self._adopt_the_switch(topic, message.payload)
        elif message.payload:  # an empty message is no command; it only clears a retained one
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

    def _adopt_the_switch(self, topic: str, retained: bytes | bytearray) -> None:
        """If this is a backlight's state from an earlier bridge, keep its switch as it was."""
        name = topic.removeprefix(f"{self._settings.base}/").removesuffix("/state")
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            if json.loads(retained)["keep_awake"] is True and name not in self._switches_known:
                self._kept_awake.add(name)
                self._inhibitors_sent_to = None
        self._switches_known.add(name)

    def _wanted_messages(self) -> dict[str, str]:
        """Return everything that the broker should retain, by topic.

        A backlight's messages are made again only if its properties or its switch have changed.
        """
        before, self._cache = self._cache, {}
        wanted: dict[str, str] = {}
        for name, light in (self._lights or {}).items():
            kept_awake = name in self._kept_awake
            made_from, messages = before.get(name, (None, {}))
            if made_from != (light, kept_awake):
                made_from = dict(light), kept_awake
                messages = entities.retained(self._settings, light, kept_awake)
            self._cache[name] = made_from, messages
            wanted |= messages
        wanted[self._settings.status_topic] = "offline" if self._lights is None else "online"
        return wanted

    def _publish(self) -> None:
        if not self._link.is_usable:
            return
        wanted = self._wanted_messages()
        changed = {where: new for where, new in wanted.items() if self._published.get(where) != new}
        if changed and self._rate_limit_allows("state", STATE_GAP_S):
            self._published.update(changed)
            self._link.publish(changed)
        self._clear(self._published.keys() - wanted.keys() if self._lights is not None else ())

    def _clear(self, unwanted: Iterable[str]) -> None:
        """Clear each of these topics once it has been unwanted for CLEAR_AFTER_S.

        A state topic is cleared one second later than the rest. If its entity still existed, Home
        Assistant would warn that the state is empty.
        """
        before, self._clear_at = self._clear_at, {}
        for topic in unwanted:
            at = before.get(topic, monotonic() + CLEAR_AFTER_S + topic.endswith("/state"))
            if monotonic() < at:
                self._clear_at[topic], self._due = at, min(self._due, at)
                continue
            self._link.publish({topic: ""})
            del self._published[topic]
            name = topic.removeprefix(f"{self._settings.base}/").removesuffix("/state")
            self._kept_awake.discard(name)

    # The daemon's side

    def _execute_commands(self) -> None:
        if not (self._commands.waiting and self._rate_limit_allows("command", COMMAND_GAP_S)):
            return
        waiting, self._commands = self._commands.waiting, Commands()
        for (name, kind), value in waiting.items():
            if not (self._watcher and (light := (self._lights or {}).get(name))):
                continue
            if kind == "keep_awake":
                self._switches_known.add(name)
                self._kept_awake = self._kept_awake | {name} if value else self._kept_awake - {name}
            try:
                execute(self._watcher.client, light, kind, value, self._settings.off)
            except BacklightError as error:
                log.warning("%s: %s", name, error)

    def _poll_daemon(self) -> None:
        client = self._watcher.client if self._watcher else None
        try:
            if not client and self._rate_limit_allows("bus", BUS_RETRY_S):
                client = Client(self._session, timeout_s=DAEMON_TIMEOUT_S)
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
        """Log the problem with the daemon if it has changed. "" means that there is none."""
        if problem != self._daemon_problem:
            self._daemon_problem = problem
            level = logging.WARNING if problem else logging.INFO
            log.log(level, "%s", problem or "connected to backlightd")

    def _catch_up(self, watcher: Watcher) -> None:
        """Apply all the signals that have arrived from the daemon, without waiting for more."""
        while True:
            # `known` is a new object after the daemon has started or its backlights have changed. A
            # daemon that starts afresh has no inhibitors, so send ours again.
            if watcher.known is not self._inhibitors_sent_to:
                self._inhibitors_sent_to = watcher.known
                for name in self._kept_awake & (watcher.known or {}).keys():
                    with suppress(BacklightError):
                        keep_awake(watcher.client, name, True)
            try:
                watcher.next(timeout_s=0)
            except TimeoutError:
                return
            except OSError:
                raise NotRunning("the bus has gone") from None
