"""Holds the configuration as text while `setup` changes it, so that the user's comments stay."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...common.errors import BacklightError, ConfigError, printable
from ...config import BacklightSettings, Config, parse
from ...parse.drop_ins import merge, origin_of
from ...parse.file import File
from . import editing

COMMENT_COLUMN = 26  # where `line` puts the # of a comment, counted from 0


def line(key: str, value: object, comment: str = "") -> str:
    """Return a `key = value` line of TOML, with an optional comment.

    The value is written as JSON, which is the same as TOML for the strings, numbers and lists that
    `setup` uses.
    """
    name = key if key.isidentifier() else json.dumps(key)
    text = f"{name} = {json.dumps(value, ensure_ascii=False)}"
    return f"{text:<{COMMENT_COLUMN - 1}} # {printable(comment)}" if comment else text


def as_a_reply(mistake: str, path: str) -> str:
    """Strip the file name and the key from an error message, so that it suits a typed answer."""
    return re.sub(rf"^{re.escape(path)}: ([\w.\[\]-]+: )?", "", mistake)


class Draft:
    """The text of a configuration file, with one of its backlights selected for editing.

    `path` is where the file will be written, and `name` is the selected backlight. The `drop_ins`
    are merged into everything that is read from the draft, but they are never changed.

    A Draft does not change: each `with...` method returns a new one. It raises BacklightError if
    the result has an error or a new warning when it is parsed, and CannotEdit if the file's layout
    does not take the edit.

    A `table` argument names one of the backlight's tables, such as "idle". An empty string means
    the backlight's own table.
    """

    def __init__(self, text: str, path: str, name: str, drop_ins: Sequence[File] = ()) -> None:
        self.text = text
        self.name = name
        self._path = path
        self._drop_ins = drop_ins

    @property
    def config(self) -> Config:
        """The whole configuration, parsed again on each access."""
        return self._parse(self.text)

    @property
    def settings(self) -> BacklightSettings:
        """The settings of the selected backlight."""
        return next(each for each in self.config.backlights if each.name == self.name)

    def selecting(self, name: str) -> "Draft":
        """Return the same text with another backlight selected, which need not exist yet."""
        return Draft(self.text, self._path, name, self._drop_ins)

    def has(self, key: str) -> bool:
        """Return True if the backlight has this key or table, in the file or in a drop-in."""
        return key in self.table("")

    def table(self, table: str) -> dict[str, Any]:
        """Return a table's keys and values as written, or an empty dict if it does not exist."""
        data: dict[str, Any] = merge(self._files(self.text)).data
        own: dict[str, Any] = data["backlight"][self.name]
        return own.get(table, {}) if table else own

    def drop_in_with(self, table: str) -> str | None:
        """Return the path of a drop-in that sets keys of this table, or None.

        Such keys would override any change that is made to the main file.
        """
        origins, where = merge(self._files(self.text)).origins, ".".join(self._table_path(table))
        keys = [key for key in origins if key.startswith(f"{where}.")]
        drop_in = origin_of(keys[0] if keys else where, origins)
        return drop_in.path if drop_in and self.has(table) else None

    @property
    def is_inline_table(self) -> bool:
        """True if the backlight's table is written in braces. TOML allows no addition to that."""
        try:
            tomllib.loads(f"{self.text}\n[backlight.{self.name}.added]")
        except tomllib.TOMLDecodeError:
            return True
        return False

    def with_table(self, table: str, lines: list[str], comment: str = "") -> "Draft":
        """Add a table with these lines at the end of the file. `comment` goes on its header."""
        return self._edited(
            lambda: editing.add_table(self.text, self._table_path(table), lines, comment)
        )

    def with_key(self, new: str) -> "Draft":
        """Add the line `new` to the backlight's own table, wherever that is in the file."""
        return self._edited(lambda: editing.add_key(self.text, self._table_path(""), new))

    def with_values(self, table: str, values: Mapping[str, object]) -> "Draft":
        """Set some keys of a table that exists. The value None removes a key."""
        present, path = self.table(table), self._table_path(table)

        def edit() -> str:
            text = self.text
            # Removals come last, so that the table is not left empty before a key is added.
            for key, value in sorted(values.items(), key=lambda each: each[1] is None):
                if value is None:
                    text = editing.remove(text, path, key) if key in present else text
                elif key not in present:
                    text = editing.add_key(text, path, line(key, value))
                elif value != present[key]:
                    text = editing.replace(text, path, {key: (key, value)})
            return text

        return self._edited(edit)

    def with_replaced_keys(
        self, table: str, replacements: Mapping[str, tuple[str, object]]
    ) -> "Draft":
        """Replace some keys of a table. `replacements` maps each to its new name and value."""
        return self._edited(
            lambda: editing.replace(self.text, self._table_path(table), replacements)
        )

    def without_table(self, table: str) -> "Draft":
        """Remove a table. Where possible, its lines stay in the file as comments."""
        return self._edited(lambda: editing.remove(self.text, self._table_path(""), table))

    def _table_path(self, table: str) -> editing.TablePath:
        return ("backlight", self.name, table) if table else ("backlight", self.name)

    def _edited(self, edit: Callable[[], str]) -> "Draft":
        """Call `edit` for the new text, validate that text, and return it as a new Draft."""
        try:
            text = edit()
        except tomllib.TOMLDecodeError:
            raise BacklightError("That is given already, or is not plain text.") from None
        known = self.config.warnings
        try:
            mistakes = [each for each in self._parse(text).warnings if each not in known]
        except ConfigError as error:
            mistakes = list(error.args)
        if mistakes:
            raise BacklightError(*(as_a_reply(each, self._path) for each in mistakes))
        return Draft(text, self._path, self.name, self._drop_ins)

    def _parse(self, text: str) -> Config:
        """Parse a text with the drop-ins. Messages get no line numbers, as edits move lines."""
        data, origins = merge(self._files(text))
        return parse(data, self._path, origins=origins)

    def _files(self, text: str) -> list[File]:
        return [File(self._path, text.split("\n")), *self._drop_ins]
