"""Notifications of changes to a file or a folder, through inotify."""

import asyncio
import os
import select
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from . import _events

# As in sys/inotify.h
MODIFY, ATTRIB, CLOSE_WRITE, OPEN = 0x2, 0x4, 0x8, 0x20
MOVED_TO, CREATE, DELETE = 0x80, 0x100, 0x200


class Watch:
    """An inotify watch on one path, for a mask of the events above.

    `fd` becomes readable when one of them happens. The constructor raises OSError on failure.
    """

    def __init__(self, path: str | os.PathLike[str], events: int) -> None:
        self.fd = _events.inotify(os.fsencode(path), events)

    def happened(self) -> bool:
        """Return True if there was an event since the last call. It does not block."""
        any_event = False
        with suppress(BlockingIOError):
            while os.read(self.fd, 4096):
                any_event = True
        return any_event

    def happens_within(self, seconds: float) -> bool:
        """Like `happened`, but block for up to that long if there has been no event yet."""
        readable = select.poll()
        readable.register(self.fd, select.POLLIN)
        readable.poll(1000 * seconds)
        return self.happened()

    def close(self) -> None:
        os.close(self.fd)


@contextmanager
def watching(path: str, events: int, callback: Callable[[], None]) -> Iterator[None]:
    """While entered, call back after those events. Raises OSError if the path cannot be watched."""
    loop = asyncio.get_running_loop()

    def readable() -> None:
        watch.happened()
        callback()

    with closing(Watch(path, events)) as watch:
        loop.add_reader(watch.fd, readable)
        try:
            yield
        finally:
            loop.remove_reader(watch.fd)
