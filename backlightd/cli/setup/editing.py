"""Edits the text of a TOML file with tomlkit, and keeps its comments and its layout.

TOML lets one table be written in several pieces: under a header, as dotted keys or in braces.
tomlkit cannot make every change in every such piece. So each function here works in three steps:

1. Parse the old text with tomllib, and make the change in that plain data. This is `wanted`.
2. Produce one or more candidates for the new text.
3. Return the first candidate that tomllib parses to exactly `wanted`, or raise CannotEdit.

The two libraries are released apart, and may know different versions of TOML. So a text that
tomllib reads and tomlkit does not also gives CannotEdit.
"""

import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

TablePath = tuple[str, ...]  # such as ("backlight", "panel", "idle")


class CannotEdit(Exception):
    """The error for a change that cannot be made in the file's present layout."""


def _parse(text: str) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(text)
    except TOMLKitError:
        raise CannotEdit from None


def add_table(text: str, path: TablePath, lines: list[str], comment: str = "") -> str:
    """Add a table at the end of the file."""
    header = f"[{'.'.join(path)}]" + (f"  # {comment}" if comment else "")
    wanted = tomllib.loads(text)
    _table_in(wanted, path).update(tomllib.loads("\n".join(lines)))
    gap = "\n" * (2 - text[-2:].count("\n")) if text else ""
    return _first_matching(wanted, [text + gap + "\n".join([header, *lines, ""])])


def add_key(text: str, path: TablePath, line: str) -> str:
    """Add a line of `key = value`, which may end in a comment, to a table that exists."""
    wanted = tomllib.loads(text)
    _table_in(wanted, path).update(tomllib.loads(line))

    def attempts() -> Iterator[str]:
        for number in range(len(_pieces(_parse(text), path))):
            document = _parse(text if text.endswith("\n") else text + "\n")
            piece = _pieces(document, path)[number]
            ((key, value),) = _parse(line + "\n").body
            with suppress(TOMLKitError):
                piece.append(key, value)
                yield document.as_string()

    return _first_matching(wanted, attempts())


def replace(text: str, path: TablePath, replacements: Mapping[str, tuple[str, object]]) -> str:
    """Replace some keys of a table in place. `replacements` maps each to its new name and value."""
    wanted, document = tomllib.loads(text), _parse(text)
    table = _table_in(wanted, path)
    for piece in _pieces(document, path):
        body = piece.value.body
        for index, (key, old) in enumerate(body):
            if key and key.key in replacements:
                name, value = replacements[key.key]
                new = old if table.pop(key.key) == value else tomlkit.item(value)
                vars(new.trivia).update(vars(old.trivia))  # keep the indent and the comment
                body[index] = key if name == key.key else tomlkit.key(name), new
    table.update(replacements.values())
    return _first_matching(wanted, [document.as_string()])


def remove(text: str, path: TablePath, name: str) -> str:
    """Remove a key or a whole table. Where possible, its lines stay in the file as comments."""
    wanted, document = tomllib.loads(text), _parse(text)
    del _table_in(wanted, path)[name]
    for piece in _pieces(document, path):
        if name in piece:
            piece.remove(name)
    shorter = document.as_string()
    return _first_matching(wanted, [_with_removed_lines_as_comments(text, shorter), shorter])


def _with_removed_lines_as_comments(before: str, after: str) -> str:
    """Return `after`, with each line that only `before` has put back as a comment."""
    old, new, lines = before.split("\n"), after.split("\n"), []
    matcher = difflib.SequenceMatcher(None, old, new, autojunk=False)
    for change, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        if change != "equal":
            for line in old[old_start:old_end]:
                lines.append(line if line.strip()[:1] in ("", "#") else f"# {line}")
        lines += new[new_start:new_end]
    return "\n".join(lines)


def _pieces(container: Container, path: TablePath) -> list[Table | InlineTable]:
    """Return every place in which the table is written."""
    found: list[Table | InlineTable] = []
    for key, item in container.body:
        if key and key.key == path[0] and isinstance(item, Table | InlineTable):
            found += _pieces(item.value, path[1:]) if path[1:] else [item]
    return found


def _table_in(data: dict[str, Any], path: TablePath) -> dict[str, Any]:
    """Return the table at `path` in parsed data, and create it if it is missing."""
    for name in path:
        data = data.setdefault(name, {})
    return data


def _first_matching(wanted: dict[str, Any], texts: Iterable[str]) -> str:
    """Return the first text that parses to `wanted`. Raises CannotEdit if there is none."""
    for text in texts:
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(text) == wanted:
                return text
    raise CannotEdit
