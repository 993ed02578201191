"""Writes a set of files together, so that a failure leaves the old files as they were.

`make` keeps a backup of each old file before it replaces it. If a write fails, for example on a
full disk, `roll_back` renames the backups into place, which needs no free space.
"""

import os
import stat
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ...linux.atomic import write_atomically

PRIVATE = 0o600  # the mode of a file that only its owner may read


class Change(NamedTuple):
    """A file to write, with its whole new content."""

    path: Path
    content: bytes
    mode: int = 0o644  # for a new file; an existing file keeps its mode and owner


class AppliedChange(NamedTuple):
    """A change that has been made, with what is needed to undo it."""

    path: Path
    copy: Path | None  # the backup of the old file, or None if the file is new
    sentence: str  # tells the user what was done


def make(changes: list[Change]) -> list[AppliedChange]:
    """Write all the files and flush them to the disk. Raises OSError."""
    made: list[AppliedChange] = []
    try:
        for named, content, mode in changes:
            path = Path(os.path.realpath(named))  # write to a link's target, and keep the link
            path.parent.mkdir(parents=True, exist_ok=True)
            owner, copy, sentence = None, None, f"Wrote {named}."
            if path.exists():
                old = path.stat()
                mode, owner = stat.S_IMODE(old.st_mode), (old.st_uid, old.st_gid)
                copy = next(each for each in _copies(path) if not os.path.lexists(each))
                write_atomically(copy, path.read_bytes(), mode, owner)
                sentence = f"Changed {named}; the old one is kept as {copy}."
            made.append(AppliedChange(path, copy, sentence))
            write_atomically(path, content, mode, owner)
    except OSError:
        roll_back(made)
        raise
    return made


def roll_back(made: list[AppliedChange]) -> None:
    """Put each old file back, and delete each new one."""
    for path, copy, _ in made:
        if copy:
            copy.replace(path)
        else:
            path.unlink(missing_ok=True)
    os.sync()


def _copies(path: Path) -> Iterator[Path]:
    """Yield the possible names for a backup of `path`, without end."""
    yield path.with_name(f"{path.name}.before-setup")
    yield from (path.with_name(f"{path.name}.before-setup-{number}") for number in count(2))
