"""Descriptors that Python 3.11 cannot make, from _events.c. A failure raises OSError."""

def wall_timer(seconds: int, /) -> int:
    """Return a timerfd that becomes readable at that Unix time, where 0 is never.

    It also becomes readable when the clock is set, and after a resume.
    """

def inotify(path: bytes, mask: int, /) -> int:
    """Return an inotify descriptor that is readable after one of those events on the path."""
