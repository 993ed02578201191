def configure(fd: int, flags: int, /) -> None:
    """Give an input that polarity and bias, and turn its interrupt off."""

def wait(fd: int, cancel_fd: int, flags: int, active: bool, /) -> None:
    """Sleep until an input is in that state. `flags` are its polarity and bias, for the kernel."""

def sample(fd: int, count: int, /) -> tuple[int, int]:
    """How many readings were active, and how many differed from the one before."""

def stuck(fd: int, cancel_fd: int, within_ns: int, /) -> bool:
    """Look every few milliseconds for a steadily active line."""
