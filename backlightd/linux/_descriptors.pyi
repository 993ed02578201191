"""Descriptors that Python 3.11 cannot make, from _descriptors.c. A failure raises OSError."""

def wall_timer(seconds: int, /) -> int:
    """Return a timerfd that becomes readable at that Unix time, where 0 is never.

    It also becomes readable when the clock is set, and after a resume.
    """

def inotify() -> int:
    """Return a new inotify instance, which does not block."""

def add_watch(instance: int, path: bytes, mask: int, /) -> int:
    """Watch a path for those events, and any that it is watched for. Return the watch's number."""

def remove_watch(instance: int, number: int, /) -> None:
    """End a watch."""

def memory_file() -> int:
    """Return a new, empty memfd. A Python that was built for an old C library has no such call."""
