"""Hears from the kernel when a device appears, goes or changes."""

import array
import asyncio
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

NETLINK_KOBJECT_UEVENT = 15
KERNEL_GROUP = 1
SO_ATTACH_FILTER = 26
LONGEST = 4096  # an event's path and its variables take up to 2048 bytes each
LOAD_WORD, JUMP_IF_EQUAL, RETURN = 0x20, 0x15, 0x06  # classic BPF, as in linux/bpf_common.h


def _accepting(beginnings: tuple[bytes, ...]) -> bytes:
    """A socket filter. An instruction is a code, jumps for true and false, and a value."""
    program = [(LOAD_WORD, 0, 0, 0)]
    for index, beginning in enumerate(beginnings):
        to_accept = len(beginnings) - index
        program.append((JUMP_IF_EQUAL, to_accept, 0, int.from_bytes(beginning[:4], "big")))
    program += [(RETURN, 0, 0, 0), (RETURN, 0, 0, LONGEST)]  # how many bytes to let through
    return b"".join(struct.pack("HBBI", *instruction) for instruction in program)


class Uevents:
    """Readable after one of these actions. The other actions wake nobody."""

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
                found |= wanted in self._socket.recv(LONGEST)
        except BlockingIOError:
            return found
        except OSError:  # some were dropped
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
