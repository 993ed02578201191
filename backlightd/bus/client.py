"""The other end, for backlightctl, the demo and the MQTT bridge. It blocks."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from jeepney import (
    DBusAddress,
    HeaderFields,
    MatchRule,
    Message,
    MessageFlag,
    MessageType,
    message_bus,
    new_method_call,
)
from jeepney.io.blocking import open_dbus_connection

from ..errors import BacklightError, InvalidValue
from . import (
    INTERFACE,
    NAME,
    OBJECT_MANAGER,
    PROPERTIES,
    ROOT,
    SELF_TEST,
    TIMEOUT_S,
    address,
    object_path,
    unreachable_message,
)

Properties = dict[str, Any]


class NotRunning(BacklightError):
    pass


class NoAnswer(NotRunning):
    """It may be running but stuck. No signal will say when that is over."""


class Denied(BacklightError):
    pass


def _plain(variants: dict[str, tuple[str, object]]) -> Properties:
    return {name: value for name, (_, value) in variants.items()}


class Client:
    def __init__(self, session: bool, autostart: bool = True, timeout_s: float = TIMEOUT_S) -> None:
        self._autostart, self._timeout_s = autostart, timeout_s
        self._start = "backlightd --session" if session else "systemctl start backlightd"
        where, failure = address(session), None
        try:
            if where:
                self.bus = open_dbus_connection(where, auth_timeout=timeout_s)
                return
        except (OSError, ValueError, RuntimeError) as error:
            failure = error
        raise NotRunning(f"backlightd is not running, or {unreachable_message(session, failure)}")

    def close(self) -> None:
        self.bus.close()

    def backlights(self, autostart: bool = True) -> dict[str, Properties]:
        message = new_method_call(DBusAddress(ROOT, NAME, OBJECT_MANAGER), "GetManagedObjects")
        if not autostart:
            message.header.flags |= MessageFlag.no_auto_start
        objects = self.ask(message).values()
        found = [_plain(each[INTERFACE]) for each in objects if INTERFACE in each]
        return {each["Name"]: each for each in found}

    def properties(self, name: str) -> Properties:
        return _plain(self._call(name, PROPERTIES, "GetAll", "s", INTERFACE))

    def call(self, name: str, method: str, signature: str = "", *args: object) -> Any:
        return self._call(name, INTERFACE, method, signature, *args)

    def self_test(self, name: str, method: str, signature: str = "", *args: object) -> str:
        """Call a method of the self-test's interface. Each answers in JSON."""
        return str(self._call(name, SELF_TEST, method, signature, *args))

    def set(self, name: str, key: str, signature: str, value: object) -> None:
        self._call(name, PROPERTIES, "Set", "ssv", INTERFACE, key, (signature, value))

    def watch(self) -> Iterator[dict[str, Properties] | None]:
        """All backlights after each change, or None while the daemon is gone. Ends with the bus."""
        watcher = Watcher(self)
        while True:
            yield watcher.known
            try:
                watcher.next()
            except OSError:
                return

    def _call(self, name: str, interface: str, method: str, signature: str, *args: object) -> Any:
        where = DBusAddress(object_path(name), NAME, interface)
        return self.ask(new_method_call(where, method, signature or None, args))

    def ask(self, message: Message) -> Any:
        if not self._autostart:
            message.header.flags |= MessageFlag.no_auto_start
        try:
            reply = self.bus.send_and_get_reply(message, timeout=self._timeout_s)
        except OSError:
            raise NoAnswer(f"{NAME} did not answer; see its log") from None
        first = reply.body[0] if reply.body else None
        if reply.header.message_type is MessageType.error:
            raise self._translated(reply.header.fields[HeaderFields.error_name], str(first or ""))
        return first

    def _translated(self, name: str, text: str) -> BacklightError:
        kind = name.rpartition(".")[2]
        if kind == "AccessDenied":
            return Denied(
                "only root and the group video may do this; run: sudo adduser $USER video, "
                "and log in again"
            )
        if kind == "NoReply":
            return NoAnswer(f"{NAME} did not answer; see its log")
        if kind == "InvalidArgs":
            return InvalidValue(text)
        if name.startswith(NAME) or kind.startswith(("Unknown", "Limits")):
            return BacklightError(text)
        return NotRunning(f"backlightd is not running; start it with: {self._start}")


class Watcher:
    """Follows the daemon by its signals."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._signals: deque[Message] = deque()
        client.bus.filter(MatchRule(type="signal"), queue=self._signals)
        for rule in (
            f"sender={NAME},path_namespace={ROOT}",
            f"sender=org.freedesktop.DBus,member=NameOwnerChanged,arg0={NAME}",
        ):
            client.ask(message_bus.AddMatch(f"type=signal,{rule}"))
        self._by_path: dict[str, Properties] = {}
        self.known = self._if_running()  # a new one whenever a backlight comes or goes

    def fileno(self) -> int:
        return int(self.client.bus.sock.fileno())

    def next(self, timeout_s: float | None = None) -> None:
        """Take in one change. Raises TimeoutError, NoAnswer, or OSError once the bus has gone."""
        member = None
        while member is None:
            signal = self.client.bus.recv_until_filtered(self._signals, timeout=timeout_s)
            member = self._apply(signal)
        if member == "NameOwnerChanged":
            self.known = self._if_running()
        elif member != "PropertiesChanged":
            self.known = self._after_the_reload()

    def _apply(self, signal: Message) -> str | None:
        """Copy a signal's values into `_by_path`. Return its name, or None if it is ignored."""
        fields = signal.header.fields
        member: str = fields[HeaderFields.member]
        # Anyone can address a signal to us. Only a match rule vouches for the sender.
        if HeaderFields.destination in fields or member == "Fault":
            return None
        if member == "PropertiesChanged":
            self._by_path.get(fields[HeaderFields.path], {}).update(_plain(signal.body[1]))
        elif member == "InterfacesAdded":
            path, interfaces = signal.body
            self._by_path[path] = _plain(interfaces[INTERFACE])
        elif member == "InterfacesRemoved":
            self._by_path.pop(signal.body[0], None)
        return member

    def _after_the_reload(self) -> dict[str, Properties] | None:
        """Wait until a reload has ended, and return the backlights that it has left.

        A reload removes backlights and adds them again, and our user should not see the gap. The
        daemon answers no call until the reload is over, and it sends all pending signals before it
        answers GetAll. So the signals that come before that answer tell the whole change.
        """
        root = DBusAddress(ROOT, NAME, PROPERTIES)
        barrier = new_method_call(root, "GetAll", "s", (OBJECT_MANAGER,))
        barrier.header.flags |= MessageFlag.no_auto_start
        try:
            self.client.ask(barrier)
        except NoAnswer:
            raise
        except NotRunning:
            return self._if_running()
        while self._signals:
            if self._apply(self._signals.popleft()) == "NameOwnerChanged":
                return self._if_running()
        return {each["Name"]: each for each in self._by_path.values()}

    def _if_running(self) -> dict[str, Properties] | None:
        """Read all backlights from the daemon. Return None if it is not running."""
        try:
            known = self.client.backlights(autostart=False)  # watching must not undo a stop
        except NoAnswer:
            raise
        except NotRunning:
            known = None
        # The answer is newer than every signal that the daemon sent before it.
        for _ in range(len(self._signals)):
            signal = self._signals.popleft()
            if signal.header.fields[HeaderFields.member] == "NameOwnerChanged":
                self._signals.append(signal)
        self._by_path = {object_path(name): each for name, each in (known or {}).items()}
        return known
