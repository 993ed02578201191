"""Detects when a caller leaves the bus, so that its inhibitor or its self-test can be ended."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from dbus_next.errors import DBusError

from ..common.alarm import spawn
from .codec import Received
from .connection import Connection, NoBus

OWNER_CHANGED = "type=signal,sender=org.freedesktop.DBus,member=NameOwnerChanged"
# Each followed caller gets a match rule of its own, so that other programs do not wake the daemon
# when they leave. But the system bus allows only 512 rules. So beyond this number, the callers
# share one rule that matches every departure.
MAX_MATCH_RULES = 64


def caller_id(bus: Connection, name: str) -> str:
    """Return an id for the caller with that unique name, such as ":1.42 on bus 3f2a9c01".

    The name alone is not enough, because a bus that has restarted gives the same names to other
    programs.
    """
    return f"{name} on bus {bus.id[:8]}"


class Callers:
    """The callers that are being followed on one connection. Each is named by its `caller_id`.

    `on_left` is called with that id when the caller has left the bus.
    """

    def __init__(self, bus: Connection, on_left: Callable[[str], None]) -> None:
        self._bus = bus
        self._on_left = on_left
        self._followed: dict[str, tuple[asyncio.Task[None], asyncio.Event]] = {}
        self._rules = Counter[str]()  # how many callers use each match rule
        bus.signals.listen(self._on_signal)

    def follow(self, caller: str) -> None:
        """Start to follow a caller. If it has already left, `on_left` is still called."""
        if caller not in self._followed:
            left = asyncio.Event()
            self._followed[caller] = spawn(self._until_it_leaves(caller, left)), left

    def on_bus_lost(self) -> None:
        """Report every followed caller as gone, because our connection to the bus has closed."""
        for caller, (task, _) in self._followed.items():
            task.cancel()
            self._on_left(caller)
        self._followed.clear()

    def _on_signal(self, signal: Received) -> None:
        if signal.member == "NameOwnerChanged":
            name, _, new_owner = signal.body()
            if not new_owner and (followed := self._followed.get(caller_id(self._bus, name))):
                followed[1].set()

    async def _until_it_leaves(self, caller: str, left: asyncio.Event) -> None:
        """Add a match rule, wait for the caller to leave, remove the rule and call `on_left`."""
        bus, name = self._bus, caller.partition(" ")[0]
        which = f"arg0='{name}'" if len(self._rules) < MAX_MATCH_RULES else "arg2=''"
        rule = f"{OWNER_CHANGED},{which}"
        self._rules[rule] += 1
        with suppress(NoBus, DBusError):
            if self._rules[rule] == 1:
                await bus.ask_bus("AddMatch", "s", rule)
            # The caller may have left before the rule was added.
            (present,) = await bus.ask_bus("NameHasOwner", "s", name)
            if present and caller == caller_id(bus, name):
                await left.wait()
        self._rules -= Counter([rule])
        if rule not in self._rules:
            with suppress(NoBus, DBusError):
                await bus.ask_bus("RemoveMatch", "s", rule)
        del self._followed[caller]
        self._on_left(caller)
