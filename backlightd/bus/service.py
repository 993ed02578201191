"""The D-Bus service: handles the calls to the backlights, and sends their signals.

Theory of operation

Each backlight is one object under `ROOT`. Its members are listed in interface.py. The connection
passes each call to `Service.handle`, which takes these steps:

1. It finds the method, and checks the signature and the size of the arguments.
2. If the method changes something, it finds out which program is calling, for the history.
3. It runs the method. Most methods submit a request to the backlight, which does no I/O.
4. It replies, either at once or after the driver has written the result to the chip. The method's
   `Reply` says which. In the second case, a failed write becomes an error reply.

A call is deferred in two cases. The connection is then paused, so that no later call overtakes it.

| Case                              | The call waits until                | So that                |
|-----------------------------------|-------------------------------------|------------------------|
| a reload is replacing backlights  | the new backlights have been added  | it finds none missing  |
| it is a caller's first change     | its program is known (programs.py)  | the history names it   |

If a reload stops a driver while a reply waits for it, the reply waits for the new driver instead.

Signals. A change only marks its backlight as dirty. A timer then compares all of that backlight's
properties with the values that were last announced, and sends one PropertiesChanged with the
differences. The first change is announced at once, and further ones at most every `SIGNAL_GAP_S`.
`Fault`, InterfacesAdded and InterfacesRemoved are never delayed.

Invariants:

- Every call gets exactly one reply. An unexpected exception is logged, and the caller gets an error
  without the traceback.
- Pending changes are announced before GetAll or GetManagedObjects is answered. So a client that
  reads everything once and then follows the signals has the right values.
- An inhibitor or a self-test ends when its caller leaves the bus (callers.py).
"""

import asyncio
from collections.abc import Awaitable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from dbus_next.errors import DBusError
from dbus_next.signature import Variant

from ..common.alarm import now, spawn
from ..common.errors import BacklightError, InvalidValue
from ..common.logs import log
from ..decision.request import MQTT, Inhibit, Request, Source
from ..light.driver import STOPPING, Driver, Waiter
from . import (
    INTERFACE,
    NAME,
    OBJECT_MANAGER,
    PROPERTIES,
    ROOT,
    SELF_TEST,
    STANDARD_ERROR,
    object_path,
)
from .callers import Callers, caller_id
from .codec import Received
from .connection import Connection
from .interface import (
    BACKLIGHT_PROPERTIES,
    INTROSPECTABLE,
    METHODS,
    PEER,
    Method,
    Reply,
    arguments,
    introspect,
    uninhibit,
)
from .logind import HOLDER, IdleInhibitors
from .programs import Programs
from .selftest import SelfTests

SIGNAL_GAP_S = 0.05
_STANDARD_INTERFACES = (PROPERTIES, INTROSPECTABLE, PEER)
_ANCESTORS = {"/": ["io"], "/io": ["backlightd1"]}  # the paths above ROOT, with their children


@cache
def _signature(text: str) -> str:
    """Return the D-Bus signature of arguments that are written as "TYPE NAME, TYPE NAME"."""
    return "".join(kind for kind, _ in arguments(text))


def _standard_error(name: str, text: str) -> DBusError:
    return DBusError(STANDARD_ERROR + name, text)


def _values(driver: Driver) -> dict[str, object]:
    return {name: each.get(driver.light) for name, each in BACKLIGHT_PROPERTIES.items()}


def _variants(values: dict[str, object]) -> dict[str, Variant]:
    return {name: Variant(BACKLIGHT_PROPERTIES[name].signature, v) for name, v in values.items()}


def _drop_inhibitor(driver: Driver, caller: str) -> None:
    """Remove the inhibitor of a caller that has gone, if it has one.

    The caller cannot be looked up any more. So the history takes the program's name from the
    inhibitor's description, which is "PROGRAM: WHY".
    """
    program = driver.light.activity.inhibitors.get(caller, "").partition(": ")[0]
    uninhibit(driver, MQTT if program == MQTT.name else Source("program", program), caller)


class Service:
    """The D-Bus objects of all the backlights. It outlives any one connection to the bus."""

    def __init__(self, drivers: Iterable[Driver]) -> None:
        self._bus: Connection | None = None
        self._drivers: dict[str, Driver] = {}  # by object path, as are the next two
        self._announced: dict[str, dict[str, object]] = {}  # the values that clients last got
        self._dirty: set[str] = set()
        self._next_signal_at = 0.0
        self._callers: Callers | None = None
        self._programs: Programs | None = None
        self._self_tests = SelfTests()
        self._from_logind: IdleInhibitors | None = None  # None until logind has been asked
        self._reload_done: asyncio.Future[None] | None = None  # while a reload replaces backlights
        self._deferred: asyncio.Task[None] | None = None  # kept so that it is not collected
        for driver in drivers:
            self.add(driver)

    @contextmanager
    def attached_to(self, bus: Connection) -> Iterator[None]:
        """While entered, send signals on this connection, and follow its callers.

        On exit, every followed caller counts as having left.
        """
        self._bus = bus
        self._callers = callers = Callers(bus, self._on_caller_left)
        for driver in self._drivers.values():
            self._follow_inhibitors(driver)
        try:
            yield
        finally:
            self._bus = self._callers = None
            callers.on_bus_lost()

    def drop_inhibitors(self) -> None:
        """Remove every inhibitor. Call this when there is no bus, as their callers went with it.

        This includes the inhibitors that the previous daemon handed over.
        """
        self._from_logind = None
        for driver in self._drivers.values():
            for caller in list(driver.light.activity.inhibitors):
                _drop_inhibitor(driver, caller)

    def set_idle_inhibitors(self, inhibitors: IdleInhibitors) -> None:
        """Keep every backlight awake for these inhibitors of logind, and for no others of its."""
        self._from_logind = inhibitors
        for driver in self._drivers.values():
            self._follow_inhibitors(driver)

    def _follow_inhibitors(self, driver: Driver) -> None:
        """Follow the callers that a backlight got in a hand-over, and match logind's inhibitors."""
        light, from_logind = driver.light, self._from_logind
        for holder, (who, why) in (from_logind or {}).items():
            if holder not in light.activity.inhibitors:
                light.submit(Request(Source("program", who), Inhibit(holder, True, why)))
        for holder in list(light.activity.inhibitors):
            if not holder.startswith(HOLDER):
                if self._callers:
                    self._callers.follow(holder)
            elif from_logind is not None and holder not in from_logind:
                _drop_inhibitor(driver, holder)

    def _on_caller_left(self, caller: str) -> None:
        self._self_tests.caller_left(caller)
        for driver in self._drivers.values():
            _drop_inhibitor(driver, caller)

    def replacing(self, begins: bool) -> None:
        """Mark the beginning or the end of a reload's replacing of backlights.

        Calls are deferred in between, so that none finds a backlight missing.
        """
        if begins:
            self._reload_done = asyncio.get_running_loop().create_future()
        elif self._reload_done:
            replaced, self._reload_done = self._reload_done, None
            replaced.set_result(None)

    def add(self, driver: Driver) -> None:
        """Export a backlight as an object, and announce it."""
        path = object_path(driver.light.name)
        self._drivers[path] = driver
        values = self._announced[path] = _values(driver)
        driver.light.changed.listen(partial(self._on_changed, path))
        driver.light.protection.faulted.listen(partial(self._emit, path, INTERFACE, "Fault", "sb"))
        self._follow_inhibitors(driver)
        added = {INTERFACE: _variants(values)}
        self._emit(ROOT, OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, added)

    def remove(self, driver: Driver) -> None:
        """Remove a backlight's object, and announce that."""
        path = object_path(driver.light.name)
        self._self_tests.forget(driver)
        if self._drivers.pop(path, None):
            del self._announced[path]
            self._emit(ROOT, OBJECT_MANAGER, "InterfacesRemoved", "oas", path, [INTERFACE])

    def _emit(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        if self._bus:
            self._bus.emit(path, interface, member, signature, *body)

    def _on_changed(self, path: str) -> None:
        if not self._dirty:
            asyncio.get_running_loop().call_at(self._next_signal_at, self._announce)
        self._dirty.add(path)

    def _announce(self) -> None:
        """Send PropertiesChanged for each dirty backlight whose values have changed."""
        paths, self._dirty = self._dirty & self._drivers.keys(), set()
        for path in paths:
            old, new = self._announced[path], _values(self._drivers[path])
            if changed := {name: value for name, value in new.items() if value != old[name]}:
                self._announced[path] = new
                self._next_signal_at = now() + SIGNAL_GAP_S
                body = (INTERFACE, _variants(changed), list[str]())
                self._emit(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", *body)

    def handle(self, bus: Connection, call: Received) -> None:
        """Handle one call, and reply to it now or later. This is the connection's `on_call`."""
        if self._reload_done:
            self._handle_after(self._reload_done, bus, call)
            return
        try:
            self._handle(bus, call)
        except (BacklightError, DBusError) as error:
            _refuse(bus, call, error)
        except Exception:
            log.exception("%s failed", call.member)
            _refuse(bus, call, BacklightError("backlightd failed unexpectedly; see its log."))

    def _interfaces(self, path: str) -> tuple[str, ...]:
        if path in self._drivers:
            return (INTERFACE, SELF_TEST, *_STANDARD_INTERFACES)
        return (OBJECT_MANAGER, *_STANDARD_INTERFACES) if path == ROOT else _STANDARD_INTERFACES

    def _method(self, call: Received) -> Method:
        """Return the method that is called. Raise InvalidValue or DBusError for an invalid call."""
        method = self._find_method(call)
        if call.signature != _signature(method.takes):
            raise InvalidValue(f"{call.member} takes ({method.takes}), not ({call.signature}).")
        if call.too_large:
            raise InvalidValue(f"The arguments to {call.member} are far too large.")
        return method

    def _find_method(self, call: Received) -> Method:
        known = call.path in self._drivers or call.path == ROOT or call.path in _ANCESTORS
        if not (known or call.interface == PEER):
            paths = ", ".join(self._drivers) or "none"
            raise _standard_error(
                "UnknownObject", f"There is no backlight there; there are: {paths}."
            )
        for interface in self._interfaces(call.path):
            if call.interface in (interface, "") and call.member in METHODS[interface]:
                return METHODS[interface][call.member]
        raise _standard_error(
            "UnknownMethod", f"There is no method {call.member} on that interface."
        )

    def _handle(self, bus: Connection, call: Received) -> None:
        method, driver = self._method(call), self._drivers.get(call.path)
        source = None
        if method.changes and not (source := self._source(bus, call)):
            return  # the call has been deferred
        args = call.body()
        if method.per_caller:
            args.insert(0, caller_id(bus, call.sender))
            if self._callers:  # otherwise `attached_to` follows it, once we have our name
                self._callers.follow(args[0])
            if method.reply is Reply.WHEN_MEASURED and driver and source:
                answer_it, refuse_it = partial(bus.reply, call, "s"), partial(_refuse, bus, call)
                self._self_tests.handle(driver, source, call.member, args, answer_it, refuse_it)
                return
        if not method.run:
            result = self._standard_call(call, driver, args, source)
        elif source:
            result = method.run(driver, source, *args)
        else:
            result = method.run(driver, *args)
        answer = (_signature(method.gives), result) if method.gives else ("",)
        finish = partial(self._finish, bus, call, answer)
        if not driver or method.reply is Reply.AT_ONCE:
            finish(None)
        elif method.reply is Reply.WHEN_SHOWN_UNLESS_FADING and args[-1]:
            finish(driver.known_error())
        else:
            driver.when_applied(finish)

    def _finish(
        self, bus: Connection, call: Received, answer: tuple[Any, ...], error: BacklightError | None
    ) -> None:
        if not error:
            bus.reply(call, *answer)
        elif error is STOPPING and self._reload_done:
            # The driver that replaces this one will show the same target, so wait for that.
            again = partial(self._finish, bus, call, answer)
            self._reload_done.add_done_callback(lambda _: self._when_applied(call.path, again))
        else:
            _refuse(bus, call, error)

    def _when_applied(self, path: str, waiter: Waiter) -> None:
        if path in self._drivers:
            self._drivers[path].when_applied(waiter)
        else:
            waiter(STOPPING)

    def _source(self, bus: Connection, call: Received) -> Source | None:
        """Return the caller's Source. For a new caller, defer the call and return None."""
        if not self._programs or self._programs.bus is not bus:
            self._programs = Programs(bus)
        if not (source := self._programs.known.get(call.sender)):
            self._handle_after(self._programs.look_up(call.sender), bus, call)
        return source

    def _handle_after(self, event: Awaitable[object], bus: Connection, call: Received) -> None:
        """Defer a call until `event` is done. Later calls wait too, so all keep their order."""

        async def later() -> None:
            await event
            self.handle(bus, call)
            bus.resume_calls()

        bus.pause_calls()
        self._deferred = spawn(later())

    def _standard_call(
        self, call: Received, driver: Driver | None, args: list[Any], source: Source | None
    ) -> object:
        """Run a method of one of D-Bus's standard interfaces, and return its result."""
        if call.member in ("GetAll", "GetManagedObjects"):
            # Otherwise the caller could cache a value that has not been announced. If that value
            # then changed back, no signal would be sent, and the cache would stay wrong.
            self._announce()
        match call.member:
            case "Introspect":
                below = [path.rpartition("/")[2] for path in self._drivers if call.path == ROOT]
                return introspect(self._interfaces(call.path), _ANCESTORS.get(call.path, below))
            case "GetManagedObjects":
                return {
                    path: {INTERFACE: _variants(_values(each))}
                    for path, each in self._drivers.items()
                }
            case "GetMachineId":
                return Path("/etc/machine-id").read_text().strip()
            case "Ping":
                return None
        return self._properties_call(call, driver, args, source)

    def _properties_call(
        self, call: Received, driver: Driver | None, args: list[Any], source: Source | None
    ) -> object:
        """Run Get, GetAll or Set. `args` begins with the interface, where "" means any."""
        if args[0] not in ("", *self._interfaces(call.path)):
            raise _standard_error("UnknownInterface", f"That object has no interface {args[0]!r}.")
        owner = driver if args[0] in ("", INTERFACE) else None
        if call.member == "GetAll":
            return _variants(_values(owner)) if owner else {}
        if not (owner and (found := BACKLIGHT_PROPERTIES.get(args[1]))):
            raise _standard_error("UnknownProperty", f"There is no property {args[1]!r}.")
        if call.member == "Get":
            return Variant(found.signature, found.get(owner.light))
        if not (found.set and source):
            raise _standard_error("PropertyReadOnly", f"{args[1]} can only be read.")
        if args[2].signature != found.signature:
            raise InvalidValue(
                f"{args[1]} has the type {found.signature}, not {args[2].signature}."
            )
        found.set(owner.light, source, args[2].value)
        return None


def _refuse(bus: Connection, call: Received, error: BacklightError | DBusError) -> None:
    """Reply to a call with the D-Bus error that corresponds to an exception."""
    if isinstance(error, DBusError):
        name = error.type
    elif isinstance(error, InvalidValue):
        name = STANDARD_ERROR + error.kind
    else:
        name = f"{NAME}.Error.{error.kind}"
    bus.reply(call, "s", str(error), error=name)
