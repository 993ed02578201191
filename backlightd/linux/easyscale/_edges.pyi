"""The time-critical parts of EasyScale, in C. _edges.c has the theory of operation.

The functions that take `fd` block, release the GIL, and raise OSError on failure.
"""

def send(
    fd: int, frame: tuple[str, str, int], wake: bool, ack: bool, ns: tuple[int, ...], /
) -> tuple[bytes, bool, int, int]:
    """Send a `pins.Frame` on a GPIO, and resend it a few times if it is late.

    With `wake`, the detection sequence comes first. With `ack`, the chip's acknowledge is read.
    `ns` holds five times: the pulse, the least long phase, the margin, the margin for a resend, and
    the idle time before a resend.

    Return the fields of `pins.Sent`, with a byte for each try's outcome.
    """

def time_write(fd: int, /) -> int:
    """Drive the line low, and return the nanoseconds that one write takes."""

def wake_uart(fd: int, data: bytes, may_sleep: bool, /) -> bool:
    """End the UART's break, and write `data`: the detection byte and then a frame.

    Return True if the first byte went out inside the detection window. Otherwise start the break
    again, and return False. `may_sleep` says that the port may be asleep, and so may send late.
    """

def lock_memory() -> None:
    """Lock this module and the calling thread's stack into RAM, where allowed."""

def take_priority(highest: int, /) -> bool:
    """Give the calling thread real-time priority up to `highest`. Return False if not allowed."""
