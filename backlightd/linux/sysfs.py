"""Finds, reads and writes files in /sys. Paths are built from ROOT, which the tests replace.

Read sysfs only through this module. A driver may answer with EAGAIN, and Python's file objects take
that for "no data yet": they return None or raise a TypeError. Here every failure is an OSError.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import iglob

from ..common.errors import printable

ROOT = "/sys"
PAGE = 4096  # the most that an attribute holds

AnyPath = str | os.PathLike[str]


def find(folder: str, pattern: str) -> list[str]:
    """Return the sorted paths in a folder that match a glob pattern. `**` is any depth."""
    return sorted(f"{folder}/{name}" for name in iglob(pattern, root_dir=folder, recursive=True))


def name(path: AnyPath) -> str:
    r"""Return a device's name as text. The kernel allows any bytes, so 0xFF becomes `\xff`."""
    return printable(os.fsencode(os.path.basename(path)).decode(errors="backslashreplace"))


@contextmanager
def opened(path: AnyPath, flags: int) -> Iterator[int]:
    """Open a file, and give its descriptor."""
    fd = os.open(path, flags)
    try:
        yield fd
    finally:
        os.close(fd)


def read_open(fd: int) -> str:
    """Return an open file's text, stripped of spaces, newlines and NULs. Raises OSError."""
    data = b""
    while chunk := os.pread(fd, PAGE, len(data)):
        data += chunk
    return data.decode(errors="replace").strip("\0\n ")


def read(path: AnyPath) -> str:
    """Return a file's text as `read_open` does."""
    with opened(path, os.O_RDONLY) as fd:
        return read_open(fd)


def text(path: AnyPath) -> str:
    """Return a file's text as `read` does, or an empty string if it cannot be read."""
    with suppress(OSError):
        return read(path)
    return ""


def number(content: str) -> int:
    """Return the whole number in a file's text. Raises OSError if there is none."""
    try:
        return int(content)
    except ValueError:
        raise OSError(errno.ENODATA, os.strerror(errno.ENODATA)) from None


def write(path: AnyPath, value: object) -> None:
    """Write a value to a file. Raises OSError if the kernel refuses it."""
    with opened(path, os.O_WRONLY | os.O_TRUNC) as fd:
        os.write(fd, str(value).encode())
