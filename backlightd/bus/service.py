"""Answers calls and sends signals for the backlights."""

import asyncio
from collections.abc import Awaitable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from dbus_next.errors import DBusError
from dbus_next.signature import Variant

from ..alarm import now, spawn
from ..errors import BacklightError, InvalidValue
from ..light.driver import STOPPING, Driver, Waiter
from ..light.request import Source
from ..logs import log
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
from .encoder import Value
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
from .programs import Programs
from .selftest import SelfTests

SIGNAL_GAP_S = 0.05
_EVERYWHERE = (PROPERTIES, INTROSPECTABLE, PEER)
_ANCESTORS = {"/": ["io"], "/io": ["backlightd1"]}


@cache
def _signature(text: str) -> str:
    return "".join(kind for kind, _ in arguments(text))


def _standard(name: str, text: str) -> DBusError:
    return DBusError(STANDARD_ERROR + name, text)


def _values(driver: Driver) -> dict[str, object]:
    return {name: each.get(driver.light) for name, each in BACKLIGHT_PROPERTIES.items()}


def _variants(values: dict[str, object]) -> dict[str, Value]:
    return {name: Value(BACKLIGHT_PROPERTIES[name].signature, v) for name, v in values.items()}


def _inhibitor_left(driver: Driver, caller: str) -> None:
    program = driver.light.activity.inhibitors.get(caller, "").partition(": ")[0]
    uninhibit(driver, Source("mqtt" if program == "MQTT" else "program", program), caller)


class Service:
    """Outlives any one connection."""

    def __init__(self, drivers: Iterable[Driver]) -> None:
        self._bus: Connection | None = None
        self._drivers: dict[str, Driver] = {}
        self._announced: dict[str, dict[str, object]] = {}
        self._dirty: set[str] = set()
        self._quiet_until = 0.0
        self._callers: Callers | None = None
        self._programs: Programs | None = None
        self._self_tests = SelfTests()
        self._replaced: asyncio.Future[None] | None = None  # while a reload replaces backlights
        self._put_off: asyncio.Task[None] | None = None  # kept so that it is not collected
        for driver in drivers:
            self.add(driver)

    @contextmanager
    def attached_to(self, bus: Connection) -> Iterator[None]:
        self._bus = bus
        self._callers = callers = Callers(bus, self._left)
        for driver in self._drivers.values():
            self._follow_inhibitors(driver)
        try:
            yield
        finally:
            self._bus = self._callers = None
            callers.on_bus_lost()

    def drop_inhibitors(self) -> None:
        """Those who are remembered as inhibitors have gone with it."""
        for driver in self._drivers.values():
            for caller in list(driver.light.activity.inhibitors):
                _inhibitor_left(driver, caller)

    def _follow_inhibitors(self, driver: Driver) -> None:
        if self._callers:
            for caller in driver.light.activity.inhibitors:
                self._callers.follow(caller)

    def _left(self, caller: str) -> None:
        self._self_tests.caller_left(caller)
        for driver in self._drivers.values():
            _inhibitor_left(driver, caller)

    def replacing(self, begins: bool) -> None:
        """Hold calls back while a reload replaces backlights, so that none finds one missing."""
        if begins:
            self._replaced = asyncio.get_running_loop().create_future()
        elif self._replaced:
            replaced, self._replaced = self._replaced, None
            replaced.set_result(None)

    def add(self, driver: Driver) -> None:
        path = object_path(driver.light.name)
        self._drivers[path] = driver
        values = self._announced[path] = _values(driver)
        driver.light.changed.listen(partial(self._changed, path))
        driver.light.protection.faulted.listen(partial(self._emit, path, INTERFACE, "Fault", "sb"))
        self._follow_inhibitors(driver)
        added = {INTERFACE: _variants(values)}
        self._emit(ROOT, OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, added)

    def remove(self, driver: Driver) -> None:
        path = object_path(driver.light.name)
        self._self_tests.forget(driver)
        if self._drivers.pop(path, None):
            del self._announced[path]
            self._emit(ROOT, OBJECT_MANAGER, "InterfacesRemoved", "oas", path, [INTERFACE])

    def _emit(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        if self._bus:
            self._bus.emit(path, interface, member, signature, *body)

    def _changed(self, path: str) -> None:
        if not self._dirty:
            asyncio.get_running_loop().call_at(self._quiet_until, self._announce)
        self._dirty.add(path)

    def _announce(self) -> None:
        paths, self._dirty = self._dirty & self._drivers.keys(), set()
        for path in paths:
            old, new = self._announced[path], _values(self._drivers[path])
            if news := {name: value for name, value in new.items() if value != old[name]}:
                self._announced[path] = new
                self._quiet_until = now() + SIGNAL_GAP_S
                body = (INTERFACE, _variants(news), list[str]())
                self._emit(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", *body)

    def handle(self, bus: Connection, call: Received) -> None:
        if self._replaced:
            self._handle_after(self._replaced, bus, call)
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
            return (INTERFACE, SELF_TEST, *_EVERYWHERE)
        return (OBJECT_MANAGER, *_EVERYWHERE) if path == ROOT else _EVERYWHERE

    def _method(self, call: Received) -> Method:
        """The one that is called, if the call is a valid one."""
        is_ours = call.interface == INTERFACE and call.path in self._drivers
        method = (is_ours and METHODS[INTERFACE].get(call.member)) or self._find_method(call)
        if call.signature != _signature(method.takes):
            raise InvalidValue(f"{call.member} takes ({method.takes}), not ({call.signature}).")
        if call.too_large:
            raise InvalidValue(f"The arguments to {call.member} are far too large.")
        return method

    def _find_method(self, call: Received) -> Method:
        known = call.path in self._drivers or call.path == ROOT or call.path in _ANCESTORS
        if not (known or call.interface == PEER):
            paths = ", ".join(self._drivers) or "none"
            raise _standard("UnknownObject", f"There is no backlight there; there are: {paths}.")
        for interface in self._interfaces(call.path):
            if call.interface in (interface, "") and call.member in METHODS[interface]:
                return METHODS[interface][call.member]
        raise _standard("UnknownMethod", f"There is no method {call.member} on that interface.")

    def _handle(self, bus: Connection, call: Received) -> None:
        method, driver = self._method(call), self._drivers.get(call.path)
        source = None
        if method.changes and not (source := self._source(bus, call)):
            return
        args = call.body()
        if method.per_caller:
            args.insert(0, caller_id(bus, call.sender))
            if self._callers:  # or it is followed once we have our name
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

        def finish(error: BacklightError | None = None) -> None:
            if not error:
                bus.reply(call, *answer)
            elif error is STOPPING and self._replaced:  # its successor will show the same target
                self._replaced.add_done_callback(lambda _: self._when_applied(call.path, finish))
            else:
                _refuse(bus, call, error)

        if not driver or method.reply is Reply.AT_ONCE:
            finish()
        elif method.reply is Reply.WHEN_SHOWN_UNLESS_FADING and args[-1]:
            finish(driver.known_error())
        else:
            driver.when_applied(finish)

    def _when_applied(self, path: str, waiter: Waiter) -> None:
        if path in self._drivers:
            self._drivers[path].when_applied(waiter)
        else:
            waiter(STOPPING)

    def _source(self, bus: Connection, call: Received) -> Source | None:
        """Say who is calling. For a new caller, return None and handle its call once we know."""
        if not self._programs or self._programs.bus is not bus:
            self._programs = Programs(bus)
        if not (source := self._programs.known.get(call.sender)):
            self._handle_after(self._programs.look_up(call.sender), bus, call)
        return source

    def _handle_after(self, event: Awaitable[object], bus: Connection, call: Received) -> None:
        """Put a call off. The calls behind it wait too, so that all keep their order."""

        async def later() -> None:
            await event
            self.handle(bus, call)
            bus.resume_calls()

        bus.pause_calls()
        self._put_off = spawn(later())

    def _standard_call(
        self, call: Received, driver: Driver | None, args: list[Any], source: Source | None
    ) -> object:
        if call.member in ("GetAll", "GetManagedObjects"):
            self._announce()  # or the caller could cache a value that is undone without a signal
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
        if args[0] not in ("", *self._interfaces(call.path)):
            raise _standard("UnknownInterface", f"That object has no interface {args[0]!r}.")
        owner = driver if args[0] in ("", INTERFACE) else None
        if call.member == "GetAll":
            return _variants(_values(owner)) if owner else {}
        if not (owner and (found := BACKLIGHT_PROPERTIES.get(args[1]))):
            raise _standard("UnknownProperty", f"There is no property {args[1]!r}.")
        if call.member == "Get":
            return Variant(found.signature, found.get(owner.light))
        if not (found.set and source):
            raise _standard("PropertyReadOnly", f"{args[1]} can only be read.")
        if args[2].signature != found.signature:
            raise InvalidValue(
                f"{args[1]} has the type {found.signature}, not {args[2].signature}."
            )
        found.set(owner.light, source, args[2].value)
        return None


def _refuse(bus: Connection, call: Received, error: BacklightError | DBusError) -> None:
    if isinstance(error, DBusError):
        name = error.type
    elif isinstance(error, InvalidValue):
        name = STANDARD_ERROR + error.kind
    else:
        name = f"{NAME}.Error.{error.kind}"
    bus.reply(call, "s", str(error), error=name)
