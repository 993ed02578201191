"""The configuration as text. It is only ever added to, so what the user wrote stays as it is."""

import json
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from ...config import Config, Settings, parse
from ...errors import BacklightError, ConfigError, printable

COMMENT_COLUMN = 26


def line(key: str, value: object, comment: str = "") -> str:
    """JSON writes these values as TOML does."""
    name = key if key.isidentifier() else json.dumps(key)
    text = f"{name} = {json.dumps(value, ensure_ascii=False)}"
    return f"{text:<{COMMENT_COLUMN - 1}} # {printable(comment)}" if comment else text


def number_or_text(answer: str) -> int | str:
    return int(answer) if answer.isascii() and answer.isdigit() else answer


class Draft:
    """Of a file, with one backlight in hand. An addition that `check` would warn of is refused."""

    def __init__(self, text: str, path: str, name: str) -> None:
        self.text = text
        self.name = name
        self._path = path

    @property
    def config(self) -> Config:
        return self._parse(self.text)

    @property
    def settings(self) -> Settings:
        return next(each for each in self.config.backlights if each.name == self.name)

    def has(self, key: str) -> bool:
        return key in tomllib.loads(self.text)["backlight"][self.name]

    @property
    def is_closed(self) -> bool:
        """TOML allows no addition to a table in braces."""
        try:
            tomllib.loads(f"{self.text}\n[backlight.{self.name}.added]")
        except tomllib.TOMLDecodeError:
            return True
        return False

    def with_table(self, table: str, lines: list[str], comment: str = "") -> "Draft":
        """With no `table`, it is the backlight's own."""
        header = f"[{'.'.join(filter(None, ('backlight', self.name, table)))}]"
        if comment:
            header += f"  # {printable(comment)}"
        gap = "\n" * (2 - self.text[-2:].count("\n")) if self.text else ""
        return self._first_that_adds(
            table, lines, [self.text + gap + "\n".join([header, *lines, ""])]
        )

    def with_key(self, new: str) -> "Draft":
        """`new` is a line for the backlight's own table, which the user may have put anywhere."""

        def places() -> Iterator[str]:
            lines = self.text.split("\n")
            headers = [n + 1 for n, each in enumerate(lines) if each.lstrip().startswith("[")]
            for prefix in ("", f"{self.name}.", f"backlight.{self.name}."):
                for at in (*headers, 0):
                    yield "\n".join([*lines[:at], prefix + new, *lines[at:]])

        return self._first_that_adds("", [new], places())

    def _first_that_adds(self, table: str, lines: list[str], texts: Iterable[str]) -> "Draft":
        wanted: dict[str, Any] = tomllib.loads(self.text)
        own = wanted.setdefault("backlight", {}).setdefault(self.name, {})
        try:
            (own.setdefault(table, {}) if table else own).update(tomllib.loads("\n".join(lines)))
        except tomllib.TOMLDecodeError:
            raise BacklightError("That is given already, or is not plain text.") from None
        for text in texts:
            with suppress(tomllib.TOMLDecodeError):
                if tomllib.loads(text) == wanted:
                    return self._unless_it_warns(text)
        raise BacklightError(f"{self._path} has no place for {lines[0]}; add it by hand")

    def _unless_it_warns(self, text: str) -> "Draft":
        known = self.config.warnings
        try:
            mistakes = [each for each in self._parse(text).warnings if each not in known]
        except ConfigError as error:
            mistakes = list(error.args)
        if mistakes:
            raise BacklightError(*(each.removeprefix(f"{self._path}: ") for each in mistakes))
        return Draft(text, self._path, self.name)

    def _parse(self, text: str) -> Config:
        """With no line numbers, which additions would move."""
        return parse(tomllib.loads(text), self._path)
