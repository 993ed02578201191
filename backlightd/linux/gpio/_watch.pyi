"""Waits for and samples a GPIO input, in C (_watch.c).

`fd` is the descriptor of a one-line request, and `flags` are the line's polarity and bias as
GPIO_V2_LINE_FLAG_* bits. Every function blocks, releases the GIL, and raises OSError on failure.
"""

def configure(fd: int, flags: int, /) -> None:
    """Set the input's polarity and bias, and disable its interrupt."""

def wait(fd: int, cancel_fd: int, flags: int, active: bool, /) -> None:
    """Sleep until the input has been in that state, or `cancel_fd` is readable.

    A line that has no interrupt is read every 20 ms.
    """

def sample(fd: int, count: int, /) -> tuple[int, int]:
    """Read the input `count` times, at random intervals of up to 10 µs.

    Return how many readings were active, and how many differed from the one before.
    """

def stuck(fd: int, cancel_fd: int, within_ns: int, /) -> bool:
    """Poll the input every 8 ms, and return True as soon as it is steadily active for 5 ms.

    Return False after `within_ns`, or when `cancel_fd` is readable.
    """
