"""Notices when a caller leaves the bus."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from dbus_next.errors import DBusError

from ..alarm import spawn
from .codec import Received
from .connection import Connection, NoBus

OWNER_CHANGED = "type=signal,sender=org.freedesktop.DBus,member=NameOwnerChanged"
# A rule for one caller wakes us for no other, but the system bus allows only 512 rules.
MOST_OWN_RULES = 64


def caller_id(bus: Connection, name: str) -> str:
    """A bus that has restarted gives the same names to others."""
    return f"{name} on bus {bus.id[:8]}"


class Callers:
    def __init__(self, bus: Connection, on_left: Callable[[str], None]) -> None:
        self._bus = bus
        self._on_left = on_left
        self._followed: dict[str, tuple[asyncio.Task[None], asyncio.Event]] = {}
        self._rules = Counter[str]()
        bus.signals.listen(self._heard)

    def follow(self, caller: str) -> None:
        if caller not in self._followed:
            left = asyncio.Event()
            self._followed[caller] = spawn(self._until_it_leaves(caller, left)), left

    def on_bus_lost(self) -> None:
        """The bus itself has gone."""
        for caller, (task, _) in self._followed.items():
            task.cancel()
            self._on_left(caller)
        self._followed.clear()

    def _heard(self, signal: Received) -> None:
        if signal.member == "NameOwnerChanged":
            name, _, new_owner = signal.body()
            if not new_owner and (followed := self._followed.get(caller_id(self._bus, name))):
                followed[1].set()

    async def _until_it_leaves(self, caller: str, left: asyncio.Event) -> None:
        bus, name = self._bus, caller.partition(" ")[0]
        which = f"arg0='{name}'" if len(self._rules) < MOST_OWN_RULES else "arg2=''"
        rule = f"{OWNER_CHANGED},{which}"
        self._rules[rule] += 1
        with suppress(NoBus, DBusError):
            if self._rules[rule] == 1:
                await bus.ask_bus("AddMatch", "s", rule)
            (present,) = await bus.ask_bus("NameHasOwner", "s", name)  # it may have been quicker
            if present and caller == caller_id(bus, name):
                await left.wait()
        self._rules -= Counter([rule])
        if rule not in self._rules:
            with suppress(NoBus, DBusError):
                await bus.ask_bus("RemoveMatch", "s", rule)
        del self._followed[caller]
        self._on_left(caller)
