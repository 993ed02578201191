"""A number in a sysfs file that other programs write to as well, such as `brightness`."""

import os
import time
from contextlib import ExitStack, closing
from pathlib import Path

from .. import sysfs
from ..events import inotify

# A write is retried, because it can fail when a display shares its I2C bus with a touchscreen.
TRIES, TRY_AGAIN_S = 3, 0.02
# inotify reports a write only when it returns, and the new value can be read before that. This is
# how long to wait for the report, to tell a program's write from a change that the kernel made.
INOTIFY_DELAY_S = 0.05


class Attribute:
    """One such file, which stays open until `files` is closed.

    The methods block, and raise OSError. Call them all on one thread: that is how our own writes
    are told from other programs'.
    """

    def __init__(self, path: Path, files: ExitStack) -> None:
        self.path = path
        self.known: int | None = None  # as we last read or wrote it
        self._fd = files.enter_context(sysfs.opened(path, os.O_RDWR))
        self.writes = files.enter_context(closing(inotify.Watch(path, inotify.MODIFY)))

    def peek(self) -> int:
        """Return the number, without taking it as `known`."""
        return sysfs.number(sysfs.read_open(self._fd))

    def read(self) -> tuple[int, bool]:
        """Return the number, and whether another program has written it since the last call."""
        written, number = self.writes.happened(), self.peek()
        if not written and self.known not in (None, number):
            written, number = self.writes.happened(INOTIFY_DELAY_S), self.peek()
        self.known = number
        return number, written

    def write(self, number: int, tries: int = TRIES) -> float:
        """Write the number. Return the seconds that the successful try took."""
        began = time.monotonic()
        try:
            os.pwrite(self._fd, b"%d" % number, 0)
        except OSError:
            if tries == 1:
                raise
            time.sleep(TRY_AGAIN_S)
            return self.write(number, tries - 1)
        took_s = time.monotonic() - began
        self.writes.happened()  # discard the event of our own write
        self.known = number
        return took_s
