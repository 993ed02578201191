def send(
    fd: int, frame: tuple[str, str, int], wake: bool, ack: bool, ns: tuple[int, ...], /
) -> tuple[bytes, bool, int, int]:
    """Send a frame, and a few resends if it is late.

    `ns` is the pulse, the least long phase, the margin, the margin for a resend, and the idle time
    before one.

    Returns the fields of pins.Sent, with a byte for each try's outcome.
    """

def time_write(fd: int, /) -> int:
    """Drive the line low. Returns the nanoseconds that one write takes."""

def wake_uart(fd: int, data: bytes, may_sleep: bool, /) -> bool:
    """True if the first byte went out inside the detection window."""

def lock_memory() -> None:
    """Lock this module and the calling thread's stack into RAM, where allowed."""

def take_priority(highest: int, /) -> bool:
    """Give the calling thread real-time priority. False if that is not allowed."""
