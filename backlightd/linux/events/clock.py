"""Notifications of a jump of the wall clock, a new time zone or a resume, without polling."""

import asyncio
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ...common.alarm import Alarm
from ...common.errors import reason
from ...common.logs import log
from .. import _descriptors
from ..service.keeper import Keeper
from . import inotify

NEVER = 0  # as a time for `wall_timer`
# After a resume, programs run again a little before the kernel counts the suspend. This is how long
# to wait for the count.
COUNTED_WITHIN_S = 0.5


@contextmanager
def wall_timer(unix_time: int, callback: Callable[[], None]) -> Iterator[None]:
    """While entered, call back once: at that time, when the clock is set, or after a resume."""
    loop, fd = asyncio.get_running_loop(), _descriptors.wall_timer(unix_time)

    def fired() -> None:
        loop.remove_reader(fd)
        callback()

    loop.add_reader(fd, fired)
    try:
        yield
    finally:
        loop.remove_reader(fd)
        os.close(fd)


@contextmanager
def zone_changes(callback: Callable[[], None]) -> Iterator[None]:
    """While entered, call back when /etc/localtime may have changed.

    All of /etc is watched, because that file is usually replaced and not rewritten.
    """
    events = inotify.CREATE | inotify.MOVED_TO | inotify.CLOSE_WRITE | inotify.DELETE
    with ExitStack() as stack:
        try:
            stack.enter_context(inotify.watching("/etc", events, callback))
        except OSError as error:
            log.warning("a new time zone will show only at the next entry: %s", reason(error))
        yield


async def follow_resumes(keeper: Keeper, on_resume: Callable[[], None]) -> None:
    """Call `on_resume` after each resume, even one that logind does not announce. Never returns."""
    alarm = Alarm()
    while True:
        with wall_timer(NEVER, alarm.ring):
            if not keeper.has_slept():
                await alarm.sleep()
        if not keeper.has_slept():  # perhaps the clock was only set
            await asyncio.sleep(COUNTED_WITHIN_S)
        if keeper.has_slept():
            on_resume()
            await asyncio.sleep(COUNTED_WITHIN_S)
            keeper.chips_restarted()
