def wall_timer(seconds: int, /) -> int:
    """Readable at that Unix time (0 is never), when the clock is set, and after a resume."""

def inotify(path: bytes, mask: int, /) -> int:
    """Readable when one of those events happens to the path."""
