"""Reads one table of the configuration, noting every mistake instead of stopping at the first."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar, cast

from ..errors import suggestion
from ..pins import Address
from . import addresses, values
from .drop_ins import origin_of
from .file import File

T = TypeVar("T")
D = TypeVar("D")

MOST_SUGGESTIONS = 200  # each is slow to find


class Findings:
    """The mistakes and warnings of a file, and of its drop-ins, which `origins` lists."""

    def __init__(
        self, file: str, lines: Sequence[str], origins: dict[str, File] | None = None
    ) -> None:
        self._file = File(file, list(lines))
        self._origins = origins or {}
        self._commented_headers: dict[str, dict[str, str]] = {}  # by file
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.homes: Callable[[str, str], list[str]] = lambda path, key: []  # where a key is known
        self.claims: dict[str, tuple[str, object]] = {}  # who has each, and on what terms

    def file_of(self, where: str) -> File:
        """The file in which a key stands."""
        return origin_of(where, self._origins) or self._file

    def commented_headers(self, where: str) -> dict[str, str]:
        """The result of `hints.commented_headers`, for the file in which a key stands."""
        from .hints import commented_headers  # only mistakes pay for this import

        path, lines = self.file_of(where)
        if path not in self._commented_headers:
            self._commented_headers[path] = commented_headers(lines)
        return self._commented_headers[path]


class Table:
    def __init__(self, data: Mapping[str, object], path: str, findings: Findings) -> None:
        self.data = data
        self.path = path
        self._findings = findings
        self._known: dict[str, None] = {}
        self._tables: dict[str, Table] = {}

    def __contains__(self, key: str) -> bool:
        self._known[key] = None
        return key in self.data

    def where(self, key: str) -> str:
        return ".".join(filter(None, (self.path, key)))

    def about(self, key: str, text: str) -> str:
        """A message that begins with a key's file and its path."""
        return f"{self._findings.file_of(self.where(key)).path}: {self.where(key)}: {text}"

    def _commented_headers(self, key: str) -> dict[str, str]:
        return self._findings.commented_headers(self.where(key))

    def error(self, key: str, text: str) -> None:
        self._findings.errors.append(self.about(key, text))

    def warn(self, key: str, text: str) -> None:
        self._findings.warnings.append(self.about(key, text))

    def get(self, key: str, parse: Callable[[object], T], default: D) -> T | D:
        """After a mistake the default stands in, so that the rest can still be checked."""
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
        if key not in self:
            self.error(key, f"this key is missing; add, for example, {key} = {example}")

    def refuse(self, key: str, why: str) -> None:
        if key in self:
            self.error(key, f"{why}; remove this key")

    def table(self, key: str) -> "Table":
        """Empty if there is none."""
        if key not in self._tables:
            data = self.data[key] if key in self else {}
            if not isinstance(data, dict):
                self.error(key, self.not_a_table(key))
                data = {}
            self._tables[key] = Table(data, self.where(key), self._findings)
        return self._tables[key]

    def not_a_table(self, key: str) -> str:
        value = self.data[key]
        header = self.where(key) if self.path else f"{key}.NAME"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return f"double brackets make a list of tables; write [{header}], with single ones"
        return f"this must be a table; write [{header}] above its keys"

    def items(self, key: str) -> list[tuple["Table", str]]:
        """Where to read each item of a list. A lone value is a list of one."""
        found = self.data[key] if key in self else []
        if not isinstance(found, list):
            return [(self, key)]
        data = {f"{key}[{index}]": item for index, item in enumerate(found)}
        table = self._tables[f"{key}[]"] = Table(data, self.path, self._findings)
        table.accept(data)
        return [(table, item) for item in data]

    def claim(self, key: str, what: str, shared_as: object = None) -> None:
        """Only those who give the same `shared_as` may share it."""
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
        """Read the name of a kernel backlight, which no other key may name as well."""
        address = self.get(key, parse, None)
        if default and key not in self:
            address = parse(default)
        if address:
            self.claim(key, f"the kernel backlight {address.name}")
        return address

    def details(self, key: str) -> "Table":
        """The further settings of a pin. Empty if it is given by its name alone."""
        if isinstance(self.data.get(key), dict):
            return self.table(key)
        return Table({}, self.where(key), self._findings)

    def accept(self, keys: Iterable[str]) -> None:
        self._known.update(dict.fromkeys(keys))

    def unread(self) -> list[str]:
        return [key for key in self.data if key not in self._known]

    def knowing(self, key: str) -> list[str]:
        """The tables, from this one down, that have asked for a key."""
        below = (path for table in self._tables.values() for path in table.knowing(key))
        return [self.path] * (key in self._known) + list(below)

    def unknown(self, key: str, why: str) -> None:
        self.error(key, self._misplaced(key) or why)

    def _misplaced(self, key: str) -> str | None:
        worth_a_look = len(self._findings.errors) < MOST_SUGGESTIONS
        if worth_a_look and key not in self._commented_headers(key):
            homes = [
                f"[{path}]" for path in self._findings.homes(self.path, key) if path != self.path
            ]
            if homes:
                from .hints import for_a_misplaced_key  # only mistakes pay for this import

                return for_a_misplaced_key(self.path, key, " or ".join(homes))
        return None

    def finish(self, headers: bool = True) -> None:
        """Report the keys that nothing asked for, here and below."""
        told: set[str] = set()
        for key in self.unread():
            text = self._why_unknown(key, headers)
            if text not in told or text not in self._commented_headers(key).values():
                self.error(key, text)
            told.add(text)
        for table in self._tables.values():
            table.finish()

    def _why_unknown(self, key: str, headers: bool) -> str:
        if hidden := values.invisible(key):
            return f"this key holds {hidden}; type it again"
        if misplaced := self._misplaced(key):
            return misplaced
        worth_a_guess = len(self._findings.errors) < MOST_SUGGESTIONS
        if worth_a_guess and (close := suggestion(key, self._known)):
            return f'there is no such key here; did you mean "{close}"?'
        if hint := self._commented_headers(key).get(key):
            return hint
        if headers and not self.path and not isinstance(self.data[key], dict):
            return "this key comes before any header; write [backlight.NAME] above it"
        return f"there is no such key here; use {', '.join(self._known)}"
