"""Drop-ins: the files in FILE.d, which add to the configuration FILE or replace its keys.

They are merged key by key, in the order of their names. A table is merged with a table of the same
name. Any other value, a list included, replaces what was there.
"""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from ..common.errors import ConfigError, reason
from .file import File, parse_toml

T = TypeVar("T")


class Merged(NamedTuple):
    """The TOML data of a file and its drop-ins, after merging."""

    data: dict[str, object]
    origins: dict[str, File]  # the drop-in that gave each key or table, by its dotted path


def with_drop_ins(path: str) -> list[str]:
    """Return the path of a file, followed by the paths of its drop-ins in order.

    Raise ConfigError if the folder of drop-ins is there but cannot be read.
    """
    return [path, *(each for each in _beside(path) if each.endswith(".toml"))]


def warnings_of_ignored(path: str) -> list[str]:
    """Return a warning for each file that looks like a drop-in of `path`, but is not used."""
    return [
        f"{each}: this is ignored; end its name with .toml, or begin it with a dot to hide it"
        for each in _beside(path)
        if not each.endswith((".toml", "~"))  # ~ marks an editor's backup
    ]


def _beside(path: str) -> list[str]:
    """Return the sorted paths in a file's folder of drop-ins, without the hidden ones."""
    folder = f"{path}.d"
    try:
        names = os.listdir(folder)
    except OSError as error:
        if os.path.isfile(folder):
            return [folder]
        if not os.path.lexists(folder):
            return []
        # Going on without the drop-ins could lift a limit that one of them sets.
        fix = "make the folder readable"
        if isinstance(error, FileNotFoundError):
            fix = f"it is a link to {os.path.realpath(folder)}, so mount that"
        raise ConfigError(f"{folder}: {reason(error)}; {fix}") from None
    return [f"{folder}/{name}" for name in sorted(names) if not name.startswith(".")]


def merge(files: Sequence[File]) -> Merged:
    """Parse a file and its drop-ins, and merge them. Raise ConfigError for invalid TOML."""
    merged = Merged(parse_toml(files[0]), {})
    for file in files[1:]:
        _merge_table(merged.data, parse_toml(file), "", file, merged.origins)
    return merged


def origin_of(where: str, origins: Mapping[str, T]) -> T | None:
    """Return the drop-in that gave a key, such as "backlight.tv.pwm[1]", or None if none did."""
    while where and where not in origins:
        where = where[: max(0, where.rfind("."), where.rfind("["))]
    return origins.get(where)


def _merge_table(
    old: dict[str, object], new: dict[str, object], path: str, file: File, origins: dict[str, File]
) -> None:
    """Merge `new` into `old` in place, and record in `origins` which keys came from `file`.

    `path` is the dotted path of the table with a final dot, or empty at the top level.
    """
    for key, value in new.items():
        before, where = old.get(key), path + key
        if isinstance(before, dict) and isinstance(value, dict):
            _merge_table(before, value, f"{where}.", file, origins)
            continue
        if isinstance(before, dict):
            for replaced in [each for each in origins if each.startswith(f"{where}.")]:
                del origins[replaced]
        old[key], origins[where] = value, file
