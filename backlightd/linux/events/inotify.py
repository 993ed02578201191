"""Notifications of changes to a file or a folder, through inotify.

Linux allows a user only 128 inotify instances, but thousands of watches in each. So all the watches
of this process share one instance.
"""

import asyncio
import os
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache

from .. import _descriptors

# As in sys/inotify.h
MODIFY, ATTRIB, CLOSE_WRITE, OPEN = 0x2, 0x4, 0x8, 0x20
MOVED_TO, CREATE, DELETE = 0x80, 0x100, 0x200
OVERFLOW, IGNORED = 0x4000, 0x8000  # events were lost; the watched file has gone
EVENT = struct.Struct("iIII")  # struct inotify_event: watch, mask, cookie, and the name's length

_instance = cache(_descriptors.inotify)
_lock = threading.Lock()  # for the instance and `_watches`, which any thread may use
_watches: dict[int, list["Watch"]] = {}  # the kernel has one number for all watches on a file


class Watch:
    """A watch on one path, for a mask of the events above. The constructor may raise OSError.

    Only `listening` needs the event loop's thread.
    """

    def __init__(self, path: str | os.PathLike[str], events: int) -> None:
        self._events = events
        self._pending = threading.Event()
        self._listener: tuple[asyncio.AbstractEventLoop, Callable[[], None]] | None = None
        with _lock:
            _hand_out_events()  # the earlier ones are not for this watch
            self._number = _descriptors.add_watch(_instance(), os.fsencode(path), events)
            _watches.setdefault(self._number, []).append(self)

    @contextmanager
    def listening(self, callback: Callable[[], None]) -> Iterator[None]:
        """While entered, call back after each event."""
        loop = asyncio.get_running_loop()
        loop.add_reader(_instance(), _readable)
        self._listener = loop, callback
        try:
            yield
        finally:
            self._listener = None

    def happened(self, within_s: float = 0.0) -> bool:
        """Return True if there was an event since the last call.

        If there was none, block for up to `within_s` for one, which needs `listening`.
        """
        self._pending.wait(within_s)
        with _lock:
            _hand_out_events()
            happened = self._pending.is_set()
            self._pending.clear()
        return happened

    def close(self) -> None:
        with _lock:
            _watches[self._number].remove(self)
            if not _watches[self._number]:
                del _watches[self._number]
                with suppress(OSError):  # the kernel drops the watch of a file that has gone
                    _descriptors.remove_watch(_instance(), self._number)

    def _take(self, mask: int) -> None:
        if mask & (self._events | OVERFLOW | IGNORED):
            self._pending.set()
            if listener := self._listener:
                listener[0].call_soon_threadsafe(self._call_back)

    def _call_back(self) -> None:
        if self._listener:
            self._listener[1]()


def _readable() -> None:
    with _lock:
        _hand_out_events()


def _hand_out_events() -> None:
    """Read all the waiting events, and give each to its watches. Call this with the lock held."""
    with suppress(BlockingIOError):
        while data := os.read(_instance(), 4096):
            while data:
                number, mask, _, length = EVENT.unpack_from(data)
                data = data[EVENT.size + length :]
                for each in _watches if mask & OVERFLOW else [number]:
                    for watch in _watches.get(each, ()):
                        watch._take(mask)


@contextmanager
def watching(path: str, events: int, callback: Callable[[], None]) -> Iterator[None]:
    """While entered, call back after those events. Raises OSError if the path cannot be watched."""
    with closing(Watch(path, events)) as watch, watch.listening(callback):
        yield
