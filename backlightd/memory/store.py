"""The state file, `state.json`, which keeps a part of each backlight's state through a boot.

It is JSON, with a version and an entry for each backlight by name. It is read once at start-up.
Changes are made in memory, and a task writes the whole file from a thread, at most once in
INTERVAL_S to spare the disk. The file is replaced atomically, so a power cut cannot damage it.

The latch for a shorted FET is a safety matter, and is treated differently. It is written at once,
and the write is retried until it succeeds.

No problem with the file stops the daemon:

- If it is damaged, its valid values are used, and a copy is kept as `state.json.damaged`.
- If it cannot be read, or is from a newer release, it is neither used nor overwritten.
- If it cannot be written, that is reported, and is tried again at the next change and on exit.
"""

import asyncio
import json
import math
from collections.abc import Callable, Iterable
from typing import Any

from ..common.alarm import Alarm, now, spawn
from ..common.errors import reason
from ..common.logs import log
from ..decision.saved import Snapshot, Stored, is_number
from ..linux.atomic import write_atomically
from ..parse.file import read_bytes

VERSION = 1
INTERVAL_S = 5.0  # the shortest time between two ordinary saves
# How often a failed save of the latch is retried. The kernel sends no event when a full disk has
# room again.
LATCH_RETRY_S = 10.0
MAX_BYTES = 1 << 20


def _is_list_of(value: object, valid: Callable[[object], bool]) -> bool:
    """Return True for a list of valid items, of which at least one is not zero or empty."""
    return isinstance(value, list) and all(map(valid, value)) and any(value)


# The keys that every backlight has. "brightness" is the preset. The rules declare theirs.
OWN_KEYS = (
    Stored("brightness", lambda value: is_number(value, 0) and value > 0, "brightness"),
    Stored("zones", lambda value: _is_list_of(value, lambda zone: is_number(zone, 0)), "zones"),
    Stored("power", lambda value: isinstance(value, bool)),  # only with restore_power
    Stored("fet_short", lambda value: isinstance(value, bool)),
    Stored("pins", lambda value: _is_list_of(value, lambda pin: isinstance(pin, str))),
)


def _valid_part(entry: object, checks: dict[str, Callable[[Any], bool]]) -> Snapshot:
    """Return an entry without its invalid values. Unknown keys are kept.

    Treat any true-like `fet_short` value as a short, to fail safe.
    """
    if not isinstance(entry, dict):
        return {}
    valid = {key: value for key, value in entry.items() if key not in checks or checks[key](value)}
    return valid | {"fet_short": True} if entry.get("fet_short") else valid


class Store:
    """The state file, which all backlights share. Creating it reads the file, which blocks.

    With no `directory`, nothing is written, and the entries last only through reloads. `on_problem`
    is called with a sentence when the file cannot be used or saved, and with an empty string after
    each successful save. `stored` has the rules' keys, whose values are checked too.
    """

    def __init__(
        self,
        directory: str | None,
        on_problem: Callable[[str], None],
        stored: Iterable[Stored] = (),
    ) -> None:
        self._checks = {each.key: each.is_valid for each in (*OWN_KEYS, *stored)}
        self._path = f"{directory}/state.json" if directory else None
        self._on_problem = on_problem
        self.entries: dict[str, Snapshot] = {}
        self._alarm = Alarm()
        self._dirty = False
        self._closing = False
        self._failing = False
        self._latch_is_unsaved = False
        self._next_save = -math.inf
        if self._path:
            self._load(self._path)
        self._task = spawn(self._run())

    def changed(self, latch: bool = False) -> None:
        """Schedule a save, after a change to `entries`.

        Pass `latch` if `fet_short` has changed. The save then starts at once, and is retried until
        it succeeds.
        """
        if latch:
            self._next_save, self._latch_is_unsaved = -math.inf, True
        if latch or self._failing or not self._dirty:
            self._dirty = True
            self._alarm.ring()

    async def close(self) -> None:
        """Save what has not been saved yet, and stop."""
        self._closing = True
        self._alarm.ring()
        await self._task

    async def _run(self) -> None:
        while not self._closing:
            retries = self._failing and self._latch_is_unsaved
            await self._alarm.sleep(LATCH_RETRY_S if retries else None)
            while not self._closing and now() < self._next_save:
                await self._alarm.sleep(self._next_save - now())
            await self._save()
        await self._save()

    async def _save(self) -> None:
        if not (self._dirty and self._path):
            return
        self._dirty, self._next_save = False, now() + INTERVAL_S
        has_latch, self._latch_is_unsaved = self._latch_is_unsaved, False
        text = json.dumps({"version": VERSION, "backlights": self.entries}) + "\n"
        try:
            await asyncio.to_thread(write_atomically, self._path, text.encode())
        except OSError as error:
            if not self._failing:
                self._complain(f"cannot save {self._path}: {reason(error)}")
            self._dirty = self._failing = True  # try again at the next change, and on exit
            self._latch_is_unsaved |= has_latch
        else:
            self._failing = False
            self._on_problem("")

    def _complain(self, why: str) -> None:
        log.warning("%s; the light is not affected, but changes are lost at a reboot", why)
        self._on_problem(f"Changes are lost at a reboot, as backlightd {why}.")

    def _load(self, path: str) -> None:
        try:
            raw = read_bytes(path, MAX_BYTES)
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            self._stop_using_the_file(f"cannot read {path}: {reason(error)}")
            return
        try:
            data = json.loads(raw)
            if data["version"] > VERSION:
                self._stop_using_the_file(
                    f"will not use or change {path}, which is from a newer release"
                )
                return
            found = data["backlights"]
            self.entries = {name: _valid_part(entry, self._checks) for name, entry in found.items()}
            if self.entries == found and data["version"] == VERSION:
                return
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            pass
        self._copy_the_damaged_file(path, raw)

    def _stop_using_the_file(self, why: str) -> None:
        self._path = None
        self._complain(why)

    def _copy_the_damaged_file(self, path: str, raw: bytes) -> None:
        try:
            write_atomically(f"{path}.damaged", raw)
            log.warning(
                "%s is damaged; what is sound is used, and state.json.damaged is a copy", path
            )
        except OSError as error:
            log.warning("%s is damaged, and no copy can be kept: %s", path, reason(error))
        self._dirty = True
        self._alarm.ring()


class Record:
    """One backlight's entry in the state file.

    A short is saved together with the chip's `pins`. So it stays latched even if the backlight is
    renamed: a new record on any of those pins inherits it.
    """

    def __init__(self, store: Store, name: str, pins: list[str]) -> None:
        self._store, self._name, self._pins = store, name, pins
        if self._shorted() and not (self.saved.get("fet_short") and self.saved.get("pins") == pins):
            self.update({"fet_short": True})

    @property
    def saved(self) -> Snapshot:
        """This backlight's values in the state file, including those still to be written."""
        return self._store.entries.get(self._name, {})

    def update(self, changes: Snapshot) -> None:
        """Change some keys, and schedule a save.

        Clearing a short also clears it in the other entries that share these pins.
        """
        if changes.get("fet_short"):
            changes = changes | {"pins": self._pins}
        elif "fet_short" in changes:
            for entry in self._shorted():
                entry["fet_short"] = False
        self._store.entries.setdefault(self._name, {}).update(changes)
        self._store.changed(latch="fet_short" in changes)  # a crash must not lose the latch

    def forget(self, key: str) -> None:
        if self.saved.pop(key, None) is not None:
            self._store.changed()

    def _shorted(self) -> list[Snapshot]:
        """Return the entries that have a short, and have this name or share one of these pins."""
        pins = set(self._pins)
        return [
            entry
            for entry in self._store.entries.values()
            if entry.get("fet_short") and (entry is self.saved or pins & set(entry.get("pins", ())))
        ]
