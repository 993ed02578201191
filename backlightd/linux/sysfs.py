"""Reads files in /sys. Paths are built from ROOT, which the tests point at a tree of their own."""

from contextlib import suppress
from pathlib import Path

ROOT = Path("/sys")


def text(path: Path) -> str:
    """Return a file's text, stripped of spaces, newlines and NULs. Empty if it cannot be read."""
    with suppress(OSError):
        return path.read_text(errors="replace").strip("\0\n ")
    return ""
