"""Reads the tables of a configuration, and collects every mistake instead of stopping at the first.

There is no schema. The code that needs a key asks a `Table` for it, with a parser and a default:

  frequency = table.get("frequency", values.quantity("Hz", 100, 50e3), 20e3)

A bad value raises nothing. The mistake is added to the shared `Findings`, and the default is
returned, so that the other keys can still be checked.

A table remembers each key that it was asked for, even by `key in table`. Those are its *known*
keys. At the end, `finish` reports every other key in the file as unknown, and uses the known keys
to suggest what was meant. So a reader should ask for every key that it supports.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar, cast

from ..common.errors import suggestion
from ..hardware.pins import Address
from . import addresses, hints, values
from .drop_ins import origin_of
from .file import File

T = TypeVar("T")
D = TypeVar("D")

MAX_SUGGESTIONS = 200  # after this many errors, suggest nothing, as each search is slow


class Findings:
    """The errors and warnings of one configuration, which all of its tables share.

    `file` and `lines` are the path and the text of the main file. `origins` gives the drop-in that
    each key came from, by the key's dotted path.
    """

    def __init__(
        self, file: str, lines: Sequence[str], origins: dict[str, File] | None = None
    ) -> None:
        self._file = File(file, list(lines))
        self._origins = origins or {}
        self._commented_headers: dict[str, dict[str, str]] = {}  # by file
        self.errors: list[str] = []
        self.warnings: list[str] = []
        # Given a table's path and a key, returns the paths of the tables where that key is valid.
        self.tables_for_key: Callable[[str, str], list[str]] = lambda path, key: []
        # For each resource, such as a pin: the first key that claimed it, and its `shared_as`.
        self.claims: dict[str, tuple[str, object]] = {}

    def file_of(self, where: str) -> File:
        """Return the file that has the key with this dotted path."""
        return origin_of(where, self._origins) or self._file

    def commented_headers(self, where: str) -> dict[str, str]:
        """Return the result of `hints.commented_headers` for the file that has this key."""
        path, lines = self.file_of(where)
        if path not in self._commented_headers:
            self._commented_headers[path] = hints.commented_headers(lines)
        return self._commented_headers[path]


class Table:
    """One TOML table that is being read.

    `path` is its dotted path, such as "backlight.panel.idle". It is empty for the top level.
    """

    def __init__(self, data: Mapping[str, object], path: str, findings: Findings) -> None:
        self.data = data
        self.path = path
        self._findings = findings
        self._known: dict[str, None] = {}  # used as a set that keeps its order
        self._tables: dict[str, Table] = {}

    def __contains__(self, key: str) -> bool:
        """Return whether the table has the key, and mark the key as known."""
        self._known[key] = None
        return key in self.data

    def where(self, key: str) -> str:
        """Return the dotted path of a key in this table."""
        return ".".join(filter(None, (self.path, key)))

    def about(self, key: str, text: str) -> str:
        """Return a message about a key, in the form "FILE: DOTTED.PATH: text"."""
        return f"{self._findings.file_of(self.where(key)).path}: {self.where(key)}: {text}"

    def _commented_headers(self, key: str) -> dict[str, str]:
        return self._findings.commented_headers(self.where(key))

    def error(self, key: str, text: str) -> None:
        """Record a mistake in a key. This does not raise."""
        self._findings.errors.append(self.about(key, text))

    def warn(self, key: str, text: str) -> None:
        self._findings.warnings.append(self.about(key, text))

    def get(self, key: str, parse: Callable[[object], T], default: D) -> T | D:
        """Return the key's value as `parse` converts it, or `default` if the key is absent.

        If `parse` raises ValueError, record the mistake and return `default`. If it raises
        `values.Doubtful`, record a warning and return the value that the exception carries.
        """
        if key in self:
            value = self.data[key]
            try:
                return parse(value)
            except values.Doubtful as doubt:
                self.warn(key, str(doubt))
                return cast(T, doubt.value)
            except ValueError as error:
                hidden = values.invisible(value) if isinstance(value, str) else None
                self.error(key, f"this holds {hidden}; type it again" if hidden else str(error))
        return default

    def require(self, key: str, example: str) -> None:
        """Record a mistake if the key is absent. `example` is a value for it, written as TOML."""
        if key not in self:
            self.error(key, f"this key is missing; add, for example, {key} = {example}")

    def refuse(self, key: str, why: str) -> None:
        """Record a mistake if the key is present."""
        if key in self:
            self.error(key, f"{why}; remove this key")

    def table(self, key: str) -> "Table":
        """Return the table under a key. It is empty if the key is absent.

        If the value is not a table, record a mistake and return an empty table.
        """
        if key not in self._tables:
            data = self.data[key] if key in self else {}
            if not isinstance(data, dict):
                self.error(key, self.not_a_table(key))
                data = {}
            self._tables[key] = Table(data, self.where(key), self._findings)
        return self._tables[key]

    def not_a_table(self, key: str) -> str:
        """Return the message for a key whose value should be a table, but is not."""
        value = self.data[key]
        header = self.where(key) if self.path else f"{key}.NAME"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return f"double brackets make a list of tables; write [{header}], with single ones"
        return f"this must be a table; write [{header}] above its keys"

    def items(self, key: str) -> list[tuple["Table", str]]:
        """Return a table and a key for each item of a list, with which to read that item.

        The keys have the form "pwm[1]", so that a message names the item. A single value counts as
        a list of one, and an absent key as an empty list.
        """
        found = self.data[key] if key in self else []
        if not isinstance(found, list):
            return [(self, key)]
        data = {f"{key}[{index}]": item for index, item in enumerate(found)}
        table = self._tables[f"{key}[]"] = Table(data, self.path, self._findings)
        table.accept(data)
        return [(table, item) for item in data]

    def claim(self, key: str, what: str, shared_as: object = None) -> None:
        """Reserve a resource, such as a pin, for a key. Record a mistake if another key has it.

        `what` names the resource, across the whole configuration. Several keys may share it only if
        they all give the same `shared_as`, and that is not None.
        """
        first, terms = self._findings.claims.setdefault(what, (self.where(key), shared_as))
        if first != self.where(key) and (terms is None or terms != shared_as):
            self.error(key, f"{what} is already used by {first}; give each its own")

    def pin(
        self,
        key: str,
        parse: Callable[[object], Address],
        active_low: bool = False,
        bias: str | None = None,
        shared_as: str | None = None,
    ) -> Address | None:
        """Read a pin's address, and claim the pin. Return None if it is absent or invalid.

        The value is a name, or a table such as { line = "GPIO17", active_low = true }. `active_low`
        and `bias` are the defaults for that table. Keys that give the same `shared_as` may share
        the pin, if their polarity and bias are the same too.
        """
        if key in self and isinstance(self.data[key], dict):
            details = self.table(key)
            details.require("line", '"pwmchip0:0"' if parse is addresses.pwm else '"GPIO17"')
            address = details.get("line", parse, None)
            active_low = details.get("active_low", values.boolean, active_low)
            if parse is not addresses.pwm:
                bias = details.get("bias", values.choice("pull-up", "pull-down", "none"), bias)
        else:
            address = self.get(key, parse, None)
        if address is None:
            return None
        terms = (shared_as, active_low, bias) if shared_as else None
        self.claim(key, addresses.identity(address), terms)
        return address._replace(active_low=active_low, bias=bias)

    def backlight(
        self, key: str, parse: Callable[[object], Address], default: str | None = None
    ) -> Address | None:
        """Read the address of a kernel backlight, and claim it so that no other key can name it."""
        address = self.get(key, parse, None)
        if default and key not in self:
            address = parse(default)
        if address:
            self.claim(key, f"the kernel backlight {address.name}")
        return address

    def details(self, key: str) -> "Table":
        """Return the table in which a pin is given, to read further settings from it.

        It is empty if the pin is given by its name alone.
        """
        if isinstance(self.data.get(key), dict):
            return self.table(key)
        return Table({}, self.where(key), self._findings)

    def accept(self, keys: Iterable[str]) -> None:
        """Mark keys as known, so that `finish` does not report them."""
        self._known.update(dict.fromkeys(keys))

    def unread(self) -> list[str]:
        """Return the keys that are in the table, but that nothing has asked for."""
        return [key for key in self.data if key not in self._known]

    def paths_that_know(self, key: str) -> list[str]:
        """Return the paths of the tables that know a key, among this one and those below it."""
        below = (path for table in self._tables.values() for path in table.paths_that_know(key))
        return [self.path] * (key in self._known) + list(below)

    def unknown(self, key: str, why: str) -> None:
        """Record that a key is not valid here: say where it belongs, or failing that give `why`."""
        self.error(key, self._misplaced(key) or why)

    def _misplaced(self, key: str) -> str | None:
        """Return the message for a key that belongs in another table, or None for any other."""
        may_search = len(self._findings.errors) < MAX_SUGGESTIONS
        if may_search and key not in self._commented_headers(key):
            headers = [
                f"[{path}]"
                for path in self._findings.tables_for_key(self.path, key)
                if path != self.path
            ]
            if headers:
                return hints.for_a_misplaced_key(self.path, key, " or ".join(headers))
        return None

    def finish(self, headers: bool = True) -> None:
        """Record a mistake for each unknown key, in this table and in those below it.

        Call this once, on the top level, after everything has been read. Pass `headers=False` for a
        file whose keys belong at the top level, and not under [backlight.NAME].
        """
        reported: set[str] = set()
        for key in self.unread():
            text = self._why_unknown(key, headers)
            # A header that is commented out is reported once, and not for each key under it.
            if text not in reported or text not in self._commented_headers(key).values():
                self.error(key, text)
            reported.add(text)
        for table in self._tables.values():
            table.finish()

    def _why_unknown(self, key: str, headers: bool) -> str:
        """Return the most helpful message for an unknown key."""
        if hidden := values.invisible(key):
            return f"this key holds {hidden}; type it again"
        if misplaced := self._misplaced(key):
            return misplaced
        may_guess = len(self._findings.errors) < MAX_SUGGESTIONS
        if may_guess and (close := suggestion(key, self._known)):
            return f'there is no such key here; did you mean "{close}"?'
        if hint := self._commented_headers(key).get(key):
            return hint
        if headers and not self.path and not isinstance(self.data[key], dict):
            return "this key comes before any header; write [backlight.NAME] above it"
        return f"there is no such key here; use {', '.join(self._known)}"
