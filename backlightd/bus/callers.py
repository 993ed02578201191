"""Notices when a caller leaves the bus."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from dbus_next.errors import DBusError

from ..alarm import spawn
from .codec import Received
from .connection import Connection, NoBus


def caller_on(bus: Connection, name: str) -> str:
    """A bus that has restarted gives the same names to others."""
    return f"{name} on bus {bus.id[:8]}"


class Callers:
    def __init__(self, on_left: Callable[[str], None]) -> None:
        self._on_left = on_left
        self._followed: dict[str, asyncio.Task[None]] = {}

    def follow(self, bus: Connection, caller: str) -> None:
        if caller not in self._followed:
            self._followed[caller] = spawn(self._until_it_leaves(bus, caller))

    def all_left(self) -> None:
        """The bus itself has gone."""
        for caller, task in self._followed.items():
            task.cancel()
            self._on_left(caller)
        self._followed.clear()

    async def _until_it_leaves(self, bus: Connection, caller: str) -> None:
        left, name = asyncio.Event(), caller.partition(" ")[0]
        rule = f"type=signal,sender=org.freedesktop.DBus,member=NameOwnerChanged,arg0='{name}'"

        def heard(signal: Received) -> None:
            if signal.member == "NameOwnerChanged" and signal.body() == [name, name, ""]:
                left.set()

        with bus.signals.listening(heard), suppress(NoBus, DBusError):
            await bus.ask_bus("AddMatch", "s", rule)
            (present,) = await bus.ask_bus("NameHasOwner", "s", name)  # it may have been quicker
            if present and caller == caller_on(bus, name):
                await left.wait()
            await bus.ask_bus("RemoveMatch", "s", rule)
        del self._followed[caller]
        self._on_left(caller)
