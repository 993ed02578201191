"""A ring buffer of records in a file. It keeps a backlight's history through a restart.

The file consists of slots of one size. Each holds a line of JSON: a serial number, and then the
record's fields. The serial number gives both the slot and the order of the records. A slot is
written with one system call, so a daemon that is killed never leaves half a record.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

SLOT = 1024  # in bytes; it divides the page size, so no slot crosses a page boundary


class RingFile:
    """A file at `path` that keeps the last `slots` records.

    The file must be in RAM, as /run is, because it is written directly from the event loop. If
    `path` is None or the file cannot be used, nothing is kept and no error is raised.
    """

    def __init__(self, path: str | None, slots: int) -> None:
        self._slots = slots
        self._serial = -1  # of the last record
        self._fd = _open(path) if path else None

    def load(self) -> list[list[Any]]:
        """Return the records that the file holds, oldest first. Call this before any write."""
        found: dict[int, list[Any]] = {}
        if self._fd is not None:
            with suppress(OSError):
                for line in os.pread(self._fd, SLOT * self._slots, 0).splitlines():
                    with suppress(ValueError, TypeError):
                        serial, *record = json.loads(line.strip(b" \0"))
                        found[int(serial)] = record
        self._serial = max(found, default=-1)
        return [found[serial] for serial in sorted(found)]

    def append(self, record: Sequence[object]) -> None:
        self._serial += 1
        self.replace_last(record)

    def replace_last(self, record: Sequence[object]) -> None:
        if self._fd is None:
            return
        line = json.dumps([self._serial, *record], ensure_ascii=False).encode()
        slot = line[: SLOT - 1].ljust(SLOT - 1) + b"\n"
        with suppress(OSError):
            os.pwrite(self._fd, slot, self._serial % self._slots * SLOT)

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
