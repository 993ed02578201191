"""Finds out which program a caller on the bus is, for the history."""

import asyncio
from contextlib import suppress

from dbus_next.errors import DBusError

from ..decision.request import MQTT, Source
from . import BRIDGE_PROCESS
from .connection import Connection, NoBus

MAX_CACHED = 256
UNKNOWN = Source("program", "a program that did not wait for its answer")


class Programs:
    """A cache of the Source of each caller on one connection.

    An entry never goes out of date, because a bus does not reuse a caller's unique name.
    """

    def __init__(self, bus: Connection) -> None:
        self.bus = bus
        self.known: dict[str, Source] = {}  # by the caller's name on the bus

    async def look_up(self, caller: str) -> None:
        """Add a caller to `known`. Call this before the reply, after which the caller may exit."""
        source = UNKNOWN
        with suppress(NoBus, DBusError):
            (pid,) = await self.bus.ask_bus("GetConnectionUnixProcessID", "s", caller)
            source = await asyncio.to_thread(_describe, pid)
        if len(self.known) >= MAX_CACHED:
            del self.known[next(iter(self.known))]
        self.known[caller] = source


def _describe(pid: int) -> Source:
    """Return a Source that names a process and its parent, as "backlightctl from sway". Blocks.

    If the parent is systemd, the service is named instead. The command line is never read, because
    it can hold private text.
    """
    name, parent = _name_and_parent(pid)
    if name == BRIDGE_PROCESS:
        return MQTT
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
    """Return a process's name and its parent's id, or ("", 0) if they cannot be read.

    The file's format is "PID (NAME) STATE PARENT ...", where the name may hold any character.
    """
    head, _, tail = _read(pid, "stat").rpartition(") ")
    return head.partition("(")[2], int(tail.split()[1]) if tail else 0


def _service(pid: int) -> str:
    """Return the systemd service that a process belongs to, or "" if there is none."""
    unit = _read(pid, "cgroup").rpartition("/")[2].strip()
    return unit if unit.endswith(".service") else ""
