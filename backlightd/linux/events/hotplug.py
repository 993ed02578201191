"""Notifications from the kernel (uevents) when a device appears, goes or changes."""

import array
import asyncio
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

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


class Uevents:
    """A netlink socket whose `fd` becomes readable after one of those actions, such as b"add".

    The kernel filters out the other actions, so they do not wake the daemon.
    """

    def __init__(self, *actions: bytes) -> None:
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._socket = socket.socket(socket.AF_NETLINK, kind, NETLINK_KOBJECT_UEVENT)
        program = array.array("Q", _accepting(tuple(action + b"@" for action in actions)))
        where, length = program.buffer_info()
        self._socket.setsockopt(
            socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", length, where)
        )
        self._socket.bind((0, KERNEL_GROUP))
        self.fd = self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def drain(self, subsystem: bytes = b"") -> bool:
        """Read all that is waiting. Return True if any event may have been of that subsystem."""
        wanted, found = b"\0SUBSYSTEM=" + subsystem, False
        try:
            while True:
                found |= wanted in self._socket.recv(MAX_EVENT_SIZE)
        except BlockingIOError:
            return found
        except OSError:  # the socket's buffer overflowed, so events were lost
            return True


def hotplug(callback: Callable[[], None]) -> AbstractContextManager[None]:
    """While entered, call back whenever a device appears."""
    return _listening((b"add", b"bind"), b"", callback)


def power_changes(callback: Callable[[], None]) -> AbstractContextManager[None]:
    """While entered, call back whenever a battery or a charger comes, goes or changes."""
    return _listening((b"add", b"remove", b"change"), b"power_supply", callback)


@contextmanager
def _listening(
    actions: tuple[bytes, ...], subsystem: bytes, callback: Callable[[], None]
) -> Iterator[None]:
    def readable() -> None:
        if events.drain(subsystem):
            callback()

    loop = asyncio.get_running_loop()
    with ExitStack() as stack:
        with suppress(OSError):  # a container may forbid netlink
            events = Uevents(*actions)
            stack.callback(events.close)
            loop.add_reader(events.fd, readable)
            stack.callback(loop.remove_reader, events.fd)
        yield
