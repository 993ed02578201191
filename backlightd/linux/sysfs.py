"""Finds, reads and writes files in /sys. Paths are built from ROOT, which the tests replace.

This module and those that open a PWM channel use strings for paths. Importing pathlib would delay
the light by about 15 ms in `make bench ARGS=speed`.
"""

import os
from contextlib import suppress
from glob import iglob

ROOT = "/sys"


def find(folder: str, pattern: str) -> list[str]:
    """Return the sorted paths in a folder that match a glob pattern. `**` is any depth."""
    return sorted(f"{folder}/{name}" for name in iglob(pattern, root_dir=folder, recursive=True))


def read(path: str | os.PathLike[str]) -> str:
    """Return a file's text, stripped of spaces, newlines and NULs. Raises OSError if that fails."""
    with open(path, encoding="utf-8", errors="replace") as file:
        return file.read().strip("\0\n ")


def text(path: str | os.PathLike[str]) -> str:
    """Return a file's text as `read` does, or an empty string if it cannot be read."""
    with suppress(OSError):
        return read(path)
    return ""


def write(path: str, value: object) -> None:
    """Write a value to a file. Raises OSError if the kernel refuses it."""
    with open(path, "w", encoding="utf-8") as file:
        file.write(str(value))
