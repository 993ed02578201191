"""Records in a file of equal slots. It keeps a backlight's history through a restart.

Each slot holds a line of JSON: a serial number, which gives the order, and then the record's
fields. A slot is written with one system call, so a daemon that is killed never leaves half a
record.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

SLOT = 1024  # in bytes; it divides the page size, so no slot crosses a page boundary


class Place(NamedTuple):
    """A record's place in the order, and in the file."""

    serial: int
    slot: int


class SlotFile:
    """A file at `path` with that many `slots`.

    The file must be in RAM, as /run is, because it is written directly from the event loop. If
    `path` is None or the file cannot be used, nothing is kept and no error is raised.
    """

    def __init__(self, path: str | None, slots: int) -> None:
        self._slots = slots
        self._fd = _open(path) if path else None

    def load(self) -> list[tuple[Place, list[Any]]]:
        """Return the records that the file holds, oldest first."""
        found, content = [], b""
        with suppress(OSError):
            content = b"" if self._fd is None else os.pread(self._fd, SLOT * self._slots, 0)
        for slot, start in enumerate(range(0, len(content), SLOT)):
            with suppress(ValueError, TypeError, OverflowError, RecursionError):
                serial, *record = json.loads(content[start : start + SLOT])
                found.append((Place(int(serial), slot), record))
        return sorted(found)

    def write(self, place: Place, record: Sequence[object]) -> None:
        if self._fd is None:
            return
        line = json.dumps([place.serial, *record], ensure_ascii=False).encode()
        with suppress(OSError):
            os.pwrite(self._fd, line[: SLOT - 1].ljust(SLOT - 1) + b"\n", place.slot * SLOT)

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None


def _open(path: str) -> int | None:
    """Open or create the file, replacing one that we may not write. Return None on failure."""
    flags = os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW
    with suppress(OSError):
        if not os.access(path, os.W_OK):  # a daemon that root ran by hand may have left it
            with suppress(FileNotFoundError):
                os.unlink(path)
        return os.open(path, flags, 0o600)
    return None
