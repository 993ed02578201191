"""Replaces a file in one step, so that a crash or a power cut leaves the old one or the new one."""

import os
from contextlib import suppress
from pathlib import Path


def write_atomically(
    path: str | Path, content: bytes, mode: int | None = None, owner: tuple[int, int] | None = None
) -> None:
    """Replace the file at `path`, and wait until that is on the disk. Blocks. Raises OSError.

    `owner` is a user ID and a group ID. Without `mode`, the umask decides. A link at `path` is
    replaced, and not followed.
    """
    path = Path(path)
    fresh = path.with_name(f".{path.name}.new")
    fresh.unlink(missing_ok=True)  # left by a crash, perhaps of another user's run
    # A file with a mode of its own may hold a password, so it is private until it has that mode.
    first_mode = 0o666 if mode is None else 0o600
    try:
        with open(fresh, "xb", opener=lambda name, how: os.open(name, how, first_mode)) as file:
            file.write(content)
            file.flush()
            with suppress(PermissionError):  # FAT has neither owners nor modes
                if owner is not None:
                    os.fchown(file.fileno(), *owner)
            with suppress(PermissionError):
                if mode is not None:
                    os.fchmod(file.fileno(), mode)
            os.fsync(file.fileno())
        fresh.replace(path)
    except OSError:
        fresh.unlink(missing_ok=True)
        raise
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
