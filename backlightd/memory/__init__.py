"""All that a backlight remembers. A reload, a restart and a boot restore it from here."""

from binascii import crc32
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import Any

from ..pins import Notes
from .settling import Settling
from .store import Entry, Record

NOTE = "light"


class Lasts(Enum):
    RESTART = auto()  # and a reload or a crash: in the notes
    BOOT = auto()  # and a stop: in the state file too


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


class Memory:
    def __init__(self, record: Record, notes: Notes, carried: Entry) -> None:
        """`carried` is the `entry` of the backlight that this one carries on from, if any."""
        self.entry = self._carried = carried
        self._record = record
        self._notes = notes
        self._kept: dict[str, tuple[object, str]] = {}
        self._for_a_boot: Entry = {}  # as a boot would restore it now
        self._for_the_disk: dict[str, Settling | None] = {}

    def keep(
        self,
        owner: object,
        attribute: str,
        lasts: Lasts = Lasts.RESTART,
        *,
        settles_with: str | None = None,
        valid_for: object = None,
        load: Callable[[Any], object] = _frozen,
    ) -> None:
        """Restore an attribute, and remember it from now on. Its name is part of the formats.

        With `settles_with`, a boot gets the value from when that attribute last stood at a lit
        level. It is forgotten if the settings in `valid_for` change, or `load` raises ValueError.
        """
        key = attribute.lstrip("_")
        if valid_for is not None:
            key += f" {crc32(repr(valid_for).encode())}"
        assert key not in self._kept
        self._kept[key] = owner, attribute

        def restore(source: Entry) -> None:
            if key in source:
                with suppress(ValueError):
                    setattr(owner, attribute, load(source[key]))

        if lasts is Lasts.BOOT:
            restore(self._record.saved)
            self._for_a_boot[key] = getattr(owner, attribute)
            settling = self._for_the_disk.get(settles_with or key)
            if settling:
                settling.keys.append(key)
            elif settles_with:
                settling = Settling(key, self._for_a_boot, self._save_for_a_boot)
            self._for_the_disk[key] = settling
        else:
            self._record.forget(key)  # or it would return with the setting that once kept it
        restore(self._carried)

    def save(self, from_outside: bool = False) -> None:
        """`from_outside` if the change was another program's write to a kernel backlight."""
        entry = {key: getattr(owner, name) for key, (owner, name) in self._kept.items()}
        before, self.entry = self.entry, entry
        if before is self._carried:  # the first time
            before = {}
        if entry != before:
            self._notes.write(NOTE, entry)
        for key, settling in self._for_the_disk.items():
            if entry[key] == before.get(key):
                continue
            if settling:
                settling.see(entry, from_outside)
            else:
                self._save_for_a_boot({key: entry[key]})

    def close(self, carried_on: bool) -> None:
        for settling in filter(None, self._for_the_disk.values()):
            settling.close(settle=not carried_on)

    def _save_for_a_boot(self, values: Entry) -> None:
        if news := {key: new for key, new in values.items() if new != self._for_a_boot[key]}:
            self._for_a_boot |= news
            self._record.update(news)
