"""The configuration as text, while `setup` changes it. What the user wrote stays in it."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...config import BacklightSettings, Config, parse
from ...errors import BacklightError, ConfigError, printable
from ...parse.drop_ins import merge, origin_of
from ...parse.file import File
from . import editing

COMMENT_COLUMN = 26


def line(key: str, value: object, comment: str = "") -> str:
    """Return a line of TOML. JSON writes these values as TOML does."""
    name = key if key.isidentifier() else json.dumps(key)
    text = f"{name} = {json.dumps(value, ensure_ascii=False)}"
    return f"{text:<{COMMENT_COLUMN - 1}} # {printable(comment)}" if comment else text


def as_a_reply(mistake: str, path: str) -> str:
    """Turn a mistake in a file into a reply to an answer, which names no file and no key."""
    return re.sub(rf"^{re.escape(path)}: ([\w.\[\]-]+: )?", "", mistake)


class Draft:
    """A file's text, with one backlight in hand. Each change returns a new Draft.

    A change that `check` would refuse or warn of raises BacklightError. Where a method takes a
    `table`, that is one of the backlight's, such as "idle", or empty for the backlight's own.
    The file's drop-ins count in all that is read, and are never changed.
    """

    def __init__(self, text: str, path: str, name: str, drop_ins: Sequence[File] = ()) -> None:
        self.text = text
        self.name = name
        self._path = path
        self._drop_ins = drop_ins

    @property
    def config(self) -> Config:
        return self._parse(self.text)

    @property
    def settings(self) -> BacklightSettings:
        return next(each for each in self.config.backlights if each.name == self.name)

    def has(self, key: str) -> bool:
        return key in self.table("")

    def table(self, table: str) -> dict[str, Any]:
        """Return a table's keys as they are written. It is empty if there is no such table."""
        data: dict[str, Any] = merge(self._files(self.text)).data
        own: dict[str, Any] = data["backlight"][self.name]
        return own.get(table, {}) if table else own

    def drop_in_with(self, table: str) -> str | None:
        """Return a drop-in that has keys of a table, as those would win over any change."""
        origins, where = merge(self._files(self.text)).origins, ".".join(self._to(table))
        keys = [key for key in origins if key.startswith(f"{where}.")]
        drop_in = origin_of(keys[0] if keys else where, origins)
        return drop_in.path if drop_in and self.has(table) else None

    @property
    def is_closed(self) -> bool:
        """TOML allows no addition to a table in braces."""
        try:
            tomllib.loads(f"{self.text}\n[backlight.{self.name}.added]")
        except tomllib.TOMLDecodeError:
            return True
        return False

    def with_table(self, table: str, lines: list[str], comment: str = "") -> "Draft":
        return self._edited(lambda: editing.add_table(self.text, self._to(table), lines, comment))

    def with_key(self, new: str) -> "Draft":
        """`new` is a line for the backlight's own table, which the user may have put anywhere."""
        return self._edited(lambda: editing.add_key(self.text, self._to(""), new))

    def with_values(self, table: str, values: Mapping[str, object]) -> "Draft":
        """Set some keys of a table that exists. The value None removes a key."""
        present, path = self.table(table), self._to(table)

        def edit() -> str:
            text = self.text
            for key, value in sorted(values.items(), key=lambda each: each[1] is None):
                if value is None:
                    text = editing.remove(text, path, key) if key in present else text
                elif key not in present:
                    text = editing.add_key(text, path, line(key, value))
                elif value != present[key]:
                    text = editing.replace(text, path, {key: (key, value)})
            return text

        return self._edited(edit)

    def with_entries(self, table: str, entries: Mapping[str, tuple[str, object]]) -> "Draft":
        """Give some keys of a table a new name and a new value."""
        return self._edited(lambda: editing.replace(self.text, self._to(table), entries))

    def without_table(self, table: str) -> "Draft":
        return self._edited(lambda: editing.remove(self.text, self._to(""), table))

    def _to(self, table: str) -> editing.TablePath:
        return ("backlight", self.name, table) if table else ("backlight", self.name)

    def _edited(self, edit: Callable[[], str]) -> "Draft":
        try:
            text = edit()
        except tomllib.TOMLDecodeError:
            raise BacklightError("That is given already, or is not plain text.") from None
        except editing.CannotEdit:
            raise BacklightError(
                f"The layout of {self._path} does not take this change; make it in an editor."
            ) from None
        known = self.config.warnings
        try:
            mistakes = [each for each in self._parse(text).warnings if each not in known]
        except ConfigError as error:
            mistakes = list(error.args)
        if mistakes:
            raise BacklightError(*(as_a_reply(each, self._path) for each in mistakes))
        return Draft(text, self._path, self.name, self._drop_ins)

    def _parse(self, text: str) -> Config:
        """Parse with no line numbers, which changes would move."""
        data, origins = merge(self._files(text))
        return parse(data, self._path, origins=origins)

    def _files(self, text: str) -> list[File]:
        return [File(self._path, text.split("\n")), *self._drop_ins]
