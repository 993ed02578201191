"""Notifications from the kernel (uevents) when a device appears, goes or changes."""

import array
import asyncio
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

NETLINK_KOBJECT_UEVENT = 15
KERNEL_GROUP = 1  # the netlink group of the kernel's own events, as opposed to udev's
SO_ATTACH_FILTER = 26
MAX_EVENT_SIZE = 4096  # bytes in an event, whose path and variables take up to 2048 each
LOAD_WORD, JUMP_IF_EQUAL, RETURN = 0x20, 0x15, 0x06  # classic BPF, as in linux/bpf_common.h


def _accepting(beginnings: tuple[bytes, ...]) -> bytes:
    """Return a BPF socket filter that accepts only messages with one of those beginnings.

    It compares the first four bytes. Each instruction is an opcode, the jumps for true and for
    false, and a value.
    """
    program = [(LOAD_WORD, 0, 0, 0)]
    for index, beginning in enumerate(beginnings):
        to_accept = len(beginnings) - index
        program.append((JUMP_IF_EQUAL, to_accept, 0, int.from_bytes(beginning[:4], "big")))
    program += [(RETURN, 0, 0, 0), (RETURN, 0, 0, MAX_EVENT_SIZE)]  # how many bytes to let through
    return b"".join(struct.pack("HBBI", *instruction) for instruction in program)


class _Uevents:
    """The kernel's events with certain actions, such as b"add", in one subsystem or in all.

    The kernel filters out the other actions, so they do not wake the daemon. All listeners share
    one netlink socket, which is open while there are any.
    """

    def __init__(self, *actions: bytes, subsystem: bytes = b"") -> None:
        self._filter = _accepting(tuple(action + b"@" for action in actions))
        self._wanted = b"\0SUBSYSTEM=" + subsystem
        self._callbacks: list[Callable[[], None]] = []
        self._connection = ExitStack()

    @contextmanager
    def listening(self, callback: Callable[[], None]) -> Iterator[None]:
        if not self._callbacks:
            with suppress(OSError):  # a container may forbid netlink
                self._connect()
        self._callbacks.append(callback)
        try:
            yield
        finally:
            self._callbacks.remove(callback)
            if not self._callbacks:
                self._connection.close()

    def _connect(self) -> None:
        loop, kind = asyncio.get_running_loop(), socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        events = socket.socket(socket.AF_NETLINK, kind, NETLINK_KOBJECT_UEVENT)
        self._connection.enter_context(events)
        program = array.array("Q", self._filter)
        where, length = program.buffer_info()
        events.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", length, where))
        events.bind((0, KERNEL_GROUP))
        loop.add_reader(events, self._readable, events)
        self._connection.callback(loop.remove_reader, events)

    def _readable(self, events: socket.socket) -> None:
        found = False
        try:
            while True:
                found |= self._wanted in events.recv(MAX_EVENT_SIZE)
        except BlockingIOError:
            pass
        except OSError:  # the socket's buffer overflowed, so events were lost
            found = True
        for callback in list(self._callbacks) if found else ():
            callback()


# Each of these takes a callback, and returns a context in which it is called.
hotplug = _Uevents(b"add", b"bind").listening  # when any device appears
removals = _Uevents(b"remove").listening  # when any device goes
# When a battery or a charger comes, goes or changes.
power_changes = _Uevents(b"add", b"remove", b"change", subsystem=b"power_supply").listening
