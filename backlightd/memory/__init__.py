"""All that a backlight remembers, and for how long.

Whatever has state to keep is an *owner*, with a `snapshot` and a `restore` that spell its keys out.
The snapshots of all owners make one flat entry, which goes to two places:

- The whole entry goes to the hand-over notes. Those are in RAM, and last through a reload, a
  restart or a crash.
- The keys in `THROUGH_A_BOOT` also go to the state file, which lasts through a stop or a boot.

The keys are stored formats. To change what one means, raise `NOTES_VERSION`, and translate the old
notes in `daemon/upgrade.py`.
"""

import json
from binascii import crc32
from typing import Protocol

from ..pins import Notes
from .settling import Settling
from .store import Entry, Record

__all__ = ["NOTE", "NOTES_VERSION", "Entry", "Memory", "Owner", "digest"]

NOTE = "light"  # the entry's name in the notes
NOTES_VERSION = 3

# Each key of the state file, and the key whose level must settle before it is saved.
THROUGH_A_BOOT: dict[str, str | None] = {
    "brightness": "brightness",
    "shift": "brightness",
    "corrections": "brightness",
    "zones": "zones",
    "power": None,  # only with restore_power
    "fet_short": None,
    "auto": None,
    "idle": None,
}


class Owner(Protocol):
    """Something whose state is remembered."""

    def snapshot(self) -> Entry:
        """Return its state as values that JSON can hold, and that it will not change later."""

    def restore(self, entry: Entry) -> None:
        """Take back those of its keys that are in `entry`. Tuples may come back as lists."""


def digest(*settings: object) -> int:
    """A short stand-in for some plain values, for state that holds only while they do."""
    return crc32(json.dumps(settings).encode())


class Memory:
    """Restores the owners of one backlight, and saves them after each change.

    `carried` is the `entry` of the backlight that this one carries on from, or empty.
    """

    def __init__(self, record: Record, notes: Notes, carried: Entry, restore_power: bool) -> None:
        self.entry = self._carried = carried
        self._record = record
        self._notes = notes
        self._owners: list[Owner] = []
        self._boot_keys = {key for key in THROUGH_A_BOOT if restore_power or key != "power"}
        self._for_a_boot: Entry = {}  # as a boot would restore it now
        self._saved_at_once: list[str] = []  # the keys that need not settle
        self._settlings = {
            key: Settling(key, self._for_a_boot, self._save_for_a_boot)
            for key in ("brightness", "zones")
        }
        if not restore_power:
            record.forget("power")  # or it would return when the setting is next switched on

    def register(self, owner: Owner) -> None:
        """Restore an owner from the state file and then from the notes, and save it from now on."""
        self._owners.append(owner)
        saved = self._record.saved
        owner.restore({key: saved[key] for key in self._boot_keys if key in saved})
        for key, value in owner.snapshot().items():
            if key in self._boot_keys:
                self._for_a_boot[key] = value
                if not (leader := THROUGH_A_BOOT[key]):
                    self._saved_at_once.append(key)
                elif leader != key:
                    self._settlings[leader].keys.append(key)
        owner.restore(self._carried)

    def save(self, may_have_missed_steps: bool = False) -> None:
        """Write whatever has changed.

        `may_have_missed_steps` is for another program's write to a kernel backlight. We read only
        the latest of those, so one that looks single may be part of a ramp.
        """
        entry: Entry = {"version": NOTES_VERSION}
        for owner in self._owners:
            entry |= owner.snapshot()
        before = {} if self.entry is self._carried else self.entry
        if entry == before:
            return
        self.entry = entry
        self._notes.write(NOTE, entry)
        for settling in self._settlings.values():
            for key in settling.keys:
                if entry[key] != before.get(key):
                    settling.see(entry, may_have_missed_steps)
                    break
        self._save_for_a_boot(entry, self._saved_at_once)

    def close(self, carried_on: bool) -> None:
        """If no backlight carries on from this one, save a level that has not settled yet."""
        for settling in self._settlings.values():
            settling.close(settle=not carried_on)

    def _save_for_a_boot(self, entry: Entry, keys: list[str]) -> None:
        for key in keys:
            if entry[key] != self._for_a_boot[key]:
                self._for_a_boot[key] = entry[key]
                self._record.update({key: entry[key]})
