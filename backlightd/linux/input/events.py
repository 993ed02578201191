"""Packs and unpacks the kernel's input events.

python-evdev could read them, but version 1.9.1 leaks memory for each one.
"""

import struct
from collections.abc import Iterator

# struct input_event. Its times are longs even where time_t has 64 bits, as on armhf.
EVENT = struct.Struct("LLHHi")

Event = tuple[int, int, int, int, int]  # seconds, microseconds, type, code and value


def unpack(data: bytes) -> Iterator[Event]:
    """Return the events in bytes that were read from an input device."""
    return EVENT.iter_unpack(data)


def pack(kind: int, code: int, value: int) -> bytes:
    """Return one event to write to a device. The kernel adds the time."""
    return EVENT.pack(0, 0, kind, code, value)
