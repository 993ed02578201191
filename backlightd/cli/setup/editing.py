"""Changes the text of a TOML file, and keeps its comments and its layout. tomlkit does the work.

TOML lets a table be written in several pieces: under a header, as dotted keys or in braces.
tomlkit cannot make every change in every such piece. So each result is read back with tomllib,
and is taken only if it means exactly what was wanted.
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
    """The file is laid out in a way that does not take the change."""


def add_table(text: str, path: TablePath, lines: list[str], comment: str = "") -> str:
    """Add a table at the end of the file."""
    header = f"[{'.'.join(path)}]" + (f"  # {comment}" if comment else "")
    wanted = tomllib.loads(text)
    _table_in(wanted, path).update(tomllib.loads("\n".join(lines)))
    gap = "\n" * (2 - text[-2:].count("\n")) if text else ""
    return _first_that_means(wanted, [text + gap + "\n".join([header, *lines, ""])])


def add_key(text: str, path: TablePath, line: str) -> str:
    """Add a line of `key = value`, which may end in a comment, to a table that exists."""
    wanted = tomllib.loads(text)
    _table_in(wanted, path).update(tomllib.loads(line))

    def attempts() -> Iterator[str]:
        for number in range(len(_pieces(tomlkit.parse(text), path))):
            document = tomlkit.parse(text if text.endswith("\n") else text + "\n")
            piece = _pieces(document, path)[number]
            ((key, value),) = tomlkit.parse(line + "\n").body
            with suppress(TOMLKitError):
                piece.append(key, value)
                yield document.as_string()

    return _first_that_means(wanted, attempts())


def replace(text: str, path: TablePath, entries: Mapping[str, tuple[str, object]]) -> str:
    """Give some keys of a table a new name and a new value, each where it stands."""
    wanted, document = tomllib.loads(text), tomlkit.parse(text)
    table = _table_in(wanted, path)
    for piece in _pieces(document, path):
        body = piece.value.body
        for index, (key, old) in enumerate(body):
            if key and key.key in entries:
                name, value = entries[key.key]
                new = old if table.pop(key.key) == value else tomlkit.item(value)
                vars(new.trivia).update(vars(old.trivia))  # its indent and its comment
                body[index] = key if name == key.key else tomlkit.key(name), new
    table.update(entries.values())
    return _first_that_means(wanted, [document.as_string()])


def remove(text: str, path: TablePath, name: str) -> str:
    """Remove a key or a whole table. Its lines stay as comments, where they can."""
    wanted, document = tomllib.loads(text), tomlkit.parse(text)
    del _table_in(wanted, path)[name]
    for piece in _pieces(document, path):
        if name in piece:
            piece.remove(name)
    shorter = document.as_string()
    return _first_that_means(wanted, [_with_removed_lines_as_comments(text, shorter), shorter])


def _with_removed_lines_as_comments(before: str, after: str) -> str:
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
    for name in path:
        data = data.setdefault(name, {})
    return data


def _first_that_means(wanted: dict[str, Any], texts: Iterable[str]) -> str:
    for text in texts:
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(text) == wanted:
                return text
    raise CannotEdit
