"""Changes to files, which are collected first, and then made together or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

PRIVATE = 0o600


class Change(NamedTuple):
    path: Path
    content: bytes
    mode: int = 0o644  # of a new file


class Made(NamedTuple):
    """A change that has been made."""

    path: Path
    copy: Path | None  # of the old file, if there was one
    sentence: str


def make(changes: list[Change]) -> list[Made]:
    """Make all the changes. Whatever can fail, as on a full disk, comes before any rename."""
    renames, made = [], []
    with ExitStack() as undo:
        for named, content, mode in changes:
            path = Path(os.path.realpath(named))  # a link stays a link
            path.parent.mkdir(parents=True, exist_ok=True)
            fresh = path.with_name(f".{path.name}.new")
            fresh.unlink(missing_ok=True)
            _create(fresh, content, mode, path, undo)
            renames.append((fresh, path))
            if path.exists():
                copy = next(each for each in _copies(path) if not os.path.lexists(each))
                _create(copy, path.read_bytes(), mode, path, undo)
                made.append(Made(path, copy, f"Changed {named}; the old one is kept as {copy}."))
            else:
                made.append(Made(path, None, f"Wrote {named}."))
        for fresh, path in renames:
            fresh.replace(path)
        undo.pop_all()
    os.sync()  # the plug may well be pulled next, to wire the chip
    return made


def take_back(made: list[Made]) -> None:
    """Put each old file back, and delete each new one."""
    for path, copy, _ in made:
        if copy:
            copy.replace(path)
        else:
            path.unlink()
    os.sync()


def _copies(path: Path) -> Iterator[Path]:
    yield path.with_name(f"{path.name}.before-setup")
    yield from (path.with_name(f"{path.name}.before-setup-{number}") for number in count(2))


def _create(path: Path, content: bytes, mode: int, like: Path, undo: ExitStack) -> None:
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
