"""Hears from the kernel when a device appears."""

import asyncio
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

NETLINK_KOBJECT_UEVENT = 15
KERNEL_GROUP = 1


@contextmanager
def hotplug(callback: Callable[[], None]) -> Iterator[None]:
    """Listen only while something is missing, as every uevent is a wake-up."""

    def readable() -> None:
        try:
            appeared = events.recv(64).startswith((b"add@", b"bind@"))
        except OSError:  # events were dropped
            appeared = True
        if appeared:
            callback()

    loop = asyncio.get_running_loop()
    with ExitStack() as stack:
        with suppress(OSError):  # a container may forbid netlink
            kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
            events = socket.socket(socket.AF_NETLINK, kind, NETLINK_KOBJECT_UEVENT)
            stack.enter_context(events).bind((0, KERNEL_GROUP))
            loop.add_reader(events, readable)
            stack.callback(loop.remove_reader, events)
        yield
