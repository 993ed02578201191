"""The kernel's input events. python-evdev 1.9.1 leaks memory for each one that it reads."""

import struct
from collections.abc import Iterator

# struct input_event. Its times are longs even where time_t has 64 bits, as on armhf.
EVENT = struct.Struct("LLHHi")

Event = tuple[int, int, int, int, int]  # seconds, microseconds, type, code and value


def unpack(data: bytes) -> Iterator[Event]:
    return EVENT.iter_unpack(data)


def pack(kind: int, code: int, value: int) -> bytes:
    return EVENT.pack(0, 0, kind, code, value)
