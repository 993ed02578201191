"""A blocking D-Bus client of the daemon, for the commands, the demo and the MQTT bridge."""

import grp
import os
import pwd
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from jeepney import (
    DBusAddress,
    HeaderFields,
    MatchRule,
    Message,
    MessageFlag,
    message_bus,
    new_method_call,
)
from jeepney.io.blocking import open_dbus_connection

from ..common.errors import BacklightError, InvalidValue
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

Properties = dict[str, Any]  # one backlight's values, by their D-Bus names

NO_OWNER = (".NameHasNoOwner", ".ServiceUnknown")  # the call was not delivered
SYSTEMD = "org.freedesktop.systemd1"
UNIT = DBusAddress("/org/freedesktop/systemd1/unit/backlightd_2eservice", SYSTEMD, PROPERTIES)


class NotRunning(BacklightError):
    """The daemon is not running, or the bus cannot be reached."""


class NoAnswer(NotRunning):
    """A call got no reply. The daemon may be running but stuck.

    No signal will announce that it has recovered, so a client that waits for it must try again.
    """


class Denied(BacklightError):
    """The bus's policy does not allow this user to make that call."""


def _values_of(variants: dict[str, tuple[str, object]]) -> Properties:
    return {name: value for name, (_, value) in variants.items()}


def _how_to_get_access() -> str:
    """Return advice for a user whose process is not in the group video."""
    with suppress(KeyError):
        if pwd.getpwuid(os.getuid()).pw_name in grp.getgrnam("video").gr_mem:
            return "you have joined it since you logged in, so log in again"
    return "run: sudo adduser $USER video, and log in again"


class Client:
    """A connection to the bus, for calling the daemon. Creating one may raise NotRunning.

    `session` selects the session bus instead of the system bus. In the methods, `name` is a
    backlight's name.

    A call never starts the service, as someone may have stopped it to work on the wiring. But it
    waits for a service that systemd is starting, so that a script does not notice a restart.

    Every call blocks for up to `timeout_s`. It raises NotRunning, NoAnswer, Denied, InvalidValue,
    or a plain BacklightError with the daemon's message.
    """

    def __init__(self, session: bool, timeout_s: float = TIMEOUT_S) -> None:
        self._session, self._timeout_s = session, timeout_s
        self._start_command = "backlightd --session" if session else "systemctl start backlightd"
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

    def backlights(self, wait: bool = True) -> dict[str, Properties]:
        """Return the properties of every backlight, by its name. `wait` is as for `ask`."""
        message = new_method_call(DBusAddress(ROOT, NAME, OBJECT_MANAGER), "GetManagedObjects")
        objects = self.ask(message, wait).values()
        found = [_values_of(each[INTERFACE]) for each in objects if INTERFACE in each]
        return {each["Name"]: each for each in found}

    def properties(self, name: str) -> Properties:
        return _values_of(self._call(name, PROPERTIES, "GetAll", "s", INTERFACE))

    def call(self, name: str, method: str, signature: str = "", *args: object) -> Any:
        """Call a method of a backlight. Return its result, or None if it has none."""
        return self._call(name, INTERFACE, method, signature, *args)

    def self_test(self, name: str, method: str, signature: str = "", *args: object) -> str:
        """Call a method of the self-test's interface, and return its reply, which is JSON."""
        return str(self._call(name, SELF_TEST, method, signature, *args))

    def set(self, name: str, key: str, signature: str, value: object) -> None:
        """Write the property `key`, whose D-Bus type is `signature`."""
        self._call(name, PROPERTIES, "Set", "ssv", INTERFACE, key, (signature, value))

    def watch(self) -> Iterator[dict[str, Properties] | None]:
        """Yield every backlight's properties now and after each change, until the bus closes.

        While the daemon is not running, the value is None.
        """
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

    def ask(self, message: Message, wait: bool = True) -> Any:
        """Send any method call, and return the first value of its reply, or None.

        Without `wait`, do not wait for a service that is starting.
        """
        deadline = time.monotonic() + (self._timeout_s if wait and not self._session else 0)
        error, first = self._send(message)
        while error.endswith(NO_OWNER) and time.monotonic() < deadline and self._is_starting():
            time.sleep(0.05)
            error, first = self._send(message)
        if error:
            raise self._error_for(error, str(first or ""))
        return first

    def _send(self, message: Message) -> tuple[str, Any]:
        """Return the name of the reply's error or "", and the reply's first value or None."""
        message.header.flags |= MessageFlag.no_auto_start
        try:
            reply = self.bus.send_and_get_reply(message, timeout=self._timeout_s)
        except OSError:
            raise NoAnswer(f"{NAME} did not answer; see its log") from None
        error = reply.header.fields.get(HeaderFields.error_name, "")
        return error, reply.body[0] if reply.body else None

    def _is_starting(self) -> bool:
        """Return True if systemd runs the service, or is about to."""
        error, unit = self._send(new_method_call(UNIT, "GetAll", "s", (f"{SYSTEMD}.Unit",)))
        if error:
            return False
        unit = _values_of(unit)
        return unit["ActiveState"] not in ("inactive", "failed") or unit["Job"][0] != 0

    def _error_for(self, name: str, text: str) -> BacklightError:
        """Return the exception for a D-Bus error with that name and text."""
        kind = name.rpartition(".")[2]
        if kind == "AccessDenied":
            return Denied(f"only root and the group video may do this; {_how_to_get_access()}")
        if kind == "NoReply":
            return NoAnswer(f"{NAME} did not answer; see its log")
        if kind == "InvalidArgs":
            return InvalidValue(text)
        if name.startswith(NAME) or kind.startswith(("Unknown", "Limits")):
            return BacklightError(text)
        return NotRunning(f"backlightd is not running; start it with: {self._start_command}")


class Watcher:
    """A copy of every backlight's properties, which the daemon's signals keep up to date.

    `known` maps each backlight's name to its properties, and is None while the daemon is not
    running. A change of a property updates it in place. It is replaced by a new dict whenever a
    backlight is added or removed, or the daemon starts or stops.
    """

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
        self.known = self._read_all()

    def fileno(self) -> int:
        return int(self.client.bus.sock.fileno())

    def next(self, timeout_s: float | None = None) -> None:
        """Wait for one change, and apply it to `known`.

        Raise TimeoutError if there is none in time, NoAnswer if the daemon is stuck, or another
        OSError if the bus has closed.
        """
        member = None
        while member is None:
            signal = self.client.bus.recv_until_filtered(self._signals, timeout=timeout_s)
            member = self._apply(signal)
        if member == "NameOwnerChanged":
            self.known = self._read_all()
        elif member != "PropertiesChanged":
            self.known = self._wait_for_reload()

    def _apply(self, signal: Message) -> str | None:
        """Copy a signal's values into `_by_path`. Return its name, or None if it is ignored."""
        fields = signal.header.fields
        member: str = fields[HeaderFields.member]
        # Any program can address a signal directly to us, so ignore those. A broadcast arrives only
        # through our match rules, which check its sender.
        if HeaderFields.destination in fields or member == "Fault":
            return None
        if member == "PropertiesChanged":
            self._by_path.get(fields[HeaderFields.path], {}).update(_values_of(signal.body[1]))
        elif member == "InterfacesAdded":
            path, interfaces = signal.body
            self._by_path[path] = _values_of(interfaces[INTERFACE])
        elif member == "InterfacesRemoved":
            self._by_path.pop(signal.body[0], None)
        return member

    def _wait_for_reload(self) -> dict[str, Properties] | None:
        """Wait until a reload has ended, and return the backlights that exist after it.

        A reload removes backlights and adds them again, and the user of this class should not see
        the gap. The daemon answers no call until the reload is over, and it sends all pending
        signals before it answers GetAll. So the signals that come before that reply describe the
        whole change.
        """
        root = DBusAddress(ROOT, NAME, PROPERTIES)
        barrier = new_method_call(root, "GetAll", "s", (OBJECT_MANAGER,))
        try:
            self.client.ask(barrier, wait=False)
        except NoAnswer:
            raise
        except NotRunning:
            return self._read_all()
        while self._signals:
            if self._apply(self._signals.popleft()) == "NameOwnerChanged":
                return self._read_all()
        return {each["Name"]: each for each in self._by_path.values()}

    def _read_all(self) -> dict[str, Properties] | None:
        """Read all backlights from the daemon. Return None if it is not running."""
        try:
            known = self.client.backlights(wait=False)  # a signal will tell of a start
        except NoAnswer:
            raise
        except NotRunning:
            known = None
        # The reply is newer than every signal that the daemon sent before it, so drop those. Keep
        # the bus's own signals, which say that the daemon has started or stopped.
        for _ in range(len(self._signals)):
            signal = self._signals.popleft()
            if signal.header.fields[HeaderFields.member] == "NameOwnerChanged":
                self._signals.append(signal)
        self._by_path = {object_path(name): each for name, each in (known or {}).items()}
        return known
