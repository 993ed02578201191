"""Hears when a file or a folder changes."""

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
    def __init__(self, path: str | os.PathLike[str], events: int) -> None:
        self.fd = _events.inotify(os.fsencode(path), events)

    def happened(self) -> bool:
        """Since this was last asked."""
        news = False
        with suppress(BlockingIOError):
            while os.read(self.fd, 4096):
                news = True
        return news

    def happens_within(self, seconds: float) -> bool:
        """Blocks."""
        readable = select.poll()
        readable.register(self.fd, select.POLLIN)
        readable.poll(1000 * seconds)
        return self.happened()

    def close(self) -> None:
        os.close(self.fd)


@contextmanager
def hearing(path: str, events: int, callback: Callable[[], None]) -> Iterator[None]:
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
