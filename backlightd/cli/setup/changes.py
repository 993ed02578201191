"""Writes a set of files together, so that a failure leaves the old files as they were.

`make` first writes each new file under a temporary name, and a backup of each old file. Those are
the steps that can fail, for example on a full disk, and a failure deletes what was written. Only
then does it rename the new files into place. `roll_back` restores the backups.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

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
    renames, made = [], []
    with ExitStack() as undo:
        for named, content, mode in changes:
            path = Path(os.path.realpath(named))  # write to a link's target, and keep the link
            path.parent.mkdir(parents=True, exist_ok=True)
            fresh = path.with_name(f".{path.name}.new")
            fresh.unlink(missing_ok=True)
            _create(fresh, content, mode, path, undo)
            renames.append((fresh, path))
            if path.exists():
                copy = next(each for each in _copies(path) if not os.path.lexists(each))
                _create(copy, path.read_bytes(), mode, path, undo)
                made.append(
                    AppliedChange(path, copy, f"Changed {named}; the old one is kept as {copy}.")
                )
            else:
                made.append(AppliedChange(path, None, f"Wrote {named}."))
        for fresh, path in renames:
            fresh.replace(path)
        undo.pop_all()
    # The user may well cut the power next, in order to wire the chip.
    os.sync()
    return made


def roll_back(made: list[AppliedChange]) -> None:
    """Put each old file back, and delete each new one."""
    for path, copy, _ in made:
        if copy:
            copy.replace(path)
        else:
            path.unlink()
    os.sync()


def _copies(path: Path) -> Iterator[Path]:
    """Yield the possible names for a backup of `path`, without end."""
    yield path.with_name(f"{path.name}.before-setup")
    yield from (path.with_name(f"{path.name}.before-setup-{number}") for number in count(2))


def _create(path: Path, content: bytes, mode: int, like: Path, undo: ExitStack) -> None:
    """Create a file with the mode and owner of `like`, or with `mode` if `like` does not exist.

    The file is private while it is written, as it may hold a password. Its removal is added to
    `undo`.
    """
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, PRIVATE)) as file:
        undo.callback(path.unlink, missing_ok=True)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with suppress(PermissionError):  # FAT has neither modes nor owners
        if like.exists():
            shutil.copymode(like, path)
            os.chown(path, like.stat().st_uid, like.stat().st_gid)
        else:
            path.chmod(mode)
