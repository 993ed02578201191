"""Finds out which program a caller on the bus is, for the history."""

import asyncio
from contextlib import suppress

from dbus_next.errors import DBusError

from ..light.request import Source
from . import BRIDGE_PROCESS
from .connection import Connection, NoBus

MOST_REMEMBERED = 256
UNKNOWN = Source("program", "a program that did not wait for its answer")


class Programs:
    """The sources for the callers on one connection. A bus never uses a caller's name twice."""

    def __init__(self, bus: Connection) -> None:
        self.bus = bus
        self.known: dict[str, Source] = {}  # by the caller's name on the bus

    async def look_up(self, caller: str) -> None:
        """Add a caller to `known`. It must still be there, so call this before answering it."""
        source = UNKNOWN
        with suppress(NoBus, DBusError):
            (pid,) = await self.bus.ask_bus("GetConnectionUnixProcessID", "s", caller)
            source = await asyncio.to_thread(_describe, pid)
        if len(self.known) >= MOST_REMEMBERED:
            del self.known[next(iter(self.known))]
        self.known[caller] = source


def _describe(pid: int) -> Source:
    """Name a process and its parent, as "backlightctl from sway". Blocks.

    Its command line is never read, as that can hold what someone typed.
    """
    name, parent = _name_and_parent(pid)
    if name == BRIDGE_PROCESS:
        return Source("mqtt", "MQTT")
    if not name:
        return Source("program", f"process {pid}")
    started_by = _service(pid) if parent == 1 else _name_and_parent(parent)[0]
    return Source("program", f"{name} from {started_by}" if started_by else name)


def _read(pid: int, name: str) -> str:
    try:
        with open(f"/proc/{pid}/{name}", encoding="utf-8", errors="replace") as file:
            return file.read()
    except OSError:  # it has ended, or /proc hides other users' processes
        return ""


def _name_and_parent(pid: int) -> tuple[str, int]:
    """From "PID (NAME) STATE PARENT ...", where the name may hold any character."""
    head, _, tail = _read(pid, "stat").rpartition(") ")
    return head.partition("(")[2], int(tail.split()[1]) if tail else 0


def _service(pid: int) -> str:
    """The systemd service that a process belongs to, or empty."""
    unit = _read(pid, "cgroup").rpartition("/")[2].strip()
    return unit if unit.endswith(".service") else ""
