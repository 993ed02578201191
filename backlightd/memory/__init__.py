"""Saves a backlight's state, and restores it after a reload, a restart or a boot.

Each object that has state to keep is an *owner*. It has a `snapshot` and a `restore` method, which
name its keys explicitly, and it registers with the backlight's `Memory`. After each change, the
snapshots of all owners are merged into one flat dictionary, which is saved in two places:

| Place           | Holds              | Is written                  | Lasts through        |
|-----------------|--------------------|-----------------------------|----------------------|
| hand-over notes | every key          | at once, as they are in RAM | a reload, a restart  |
|                 |                    |                             | or a crash           |
| state file      | the keys that are  | later, to spare the disk    | a stop or a boot too |
|                 | declared `Stored`  | (`store.py`)                |                      |

An owner is restored first from the state file and then from the notes, so the notes win if there
are any. A lower brightness reaches the state file only after it has settled (`settling.py`). The
history is not a part of the snapshot, and has a file of its own (`slots.py`).

All owners share one set of keys, so each key must be unique. An owner ignores the keys that it does
not know, and has a default for each that is missing. So the notes need no version, and a key that
changes its meaning must get a new name.
"""

from collections.abc import Iterable
from typing import Protocol

from ..decision.saved import Snapshot, Stored, digest
from ..hardware.pins import Notes
from .settling import Settling
from .store import OWN_KEYS, Record

__all__ = ["NOTE", "Memory", "Owner", "Snapshot", "digest"]

NOTE = "light"  # the name of the snapshot in the hand-over notes


class Owner(Protocol):
    """An object whose state is saved and restored."""

    def snapshot(self) -> Snapshot:
        """Return the state as values that JSON can hold. Do not modify those values afterwards."""

    def restore(self, snapshot: Snapshot) -> None:
        """Restore the state from `snapshot`, in which any key may be missing.

        This is called twice: with the state file's keys, and then with the notes. Tuples may come
        back as lists.
        """


class Memory:
    """The saved state of one backlight. It restores the owners, and saves them after each change.

    `record` is the backlight's part of the state file, and `notes` are its hand-over notes.
    `carried` is the `last_snapshot` of the backlight that this one replaces, or is empty. The power
    is kept through a boot only with `restore_power`.
    """

    def __init__(
        self, record: Record, notes: Notes, carried: Snapshot, restore_power: bool
    ) -> None:
        self.last_snapshot = self._carried = carried
        self._record = record
        self._notes = notes
        self._owners: list[Owner] = []
        self._own_keys = [each for each in OWN_KEYS if restore_power or each.key != "power"]
        self._boot_values: Snapshot = {}  # the values that a boot would restore now
        self._saved_at_once: list[str] = []  # the keys that need not settle
        self._settlings = {
            key: Settling(key, self._boot_values, self._save_to_state_file)
            for key in ("brightness", "zones")
        }
        if not restore_power:
            # A stale value would otherwise come back when `restore_power` is next enabled.
            record.forget("power")

    def register(self, owner: Owner, stored: Iterable[Stored] | None = None) -> None:
        """Restore an owner's state, and include the owner in every later `save`.

        `stored` has its keys in the state file, for an owner that declares its own.
        """
        self._owners.append(owner)
        keys = {each.key: each for each in (self._own_keys if stored is None else stored)}
        saved = {key: value for key, value in self._record.saved.items() if key in keys}
        owner.restore(saved)
        snapshot = {key: value for key, value in owner.snapshot().items() if key in keys}
        if stored and (converted := saved.keys() - snapshot.keys()):
            self._record.update(snapshot)
            for key in converted:  # the owner has turned it into its other keys
                self._record.forget(key)
        self._boot_values |= snapshot
        for key in snapshot:
            if not (leader := keys[key].settles_with):
                self._saved_at_once.append(key)
                # If the owner has dropped a part of it, the next save drops that from the file too.
                self._boot_values[key] = saved.get(key, snapshot[key])
            elif leader != key:
                self._settlings[leader].keys.append(key)
        owner.restore(self._carried)

    def save(self) -> None:
        """Take a snapshot of every owner, and save what has changed. This does not block."""
        snapshot: Snapshot = {}
        for owner in self._owners:
            snapshot |= owner.snapshot()
        before = {} if self.last_snapshot is self._carried else self.last_snapshot
        if snapshot == before:
            return
        self.last_snapshot = snapshot
        self._notes.write(NOTE, snapshot)
        for settling in self._settlings.values():
            for key in settling.keys:
                if snapshot[key] != before.get(key):
                    settling.observe(snapshot)
                    break
        self._save_to_state_file(snapshot, self._saved_at_once)

    def close(self, carried_on: bool) -> None:
        """Stop the timers. Save a value that has not settled yet, unless `carried_on`.

        `carried_on` means that another `Memory` takes over from this one's snapshot.
        """
        for settling in self._settlings.values():
            settling.close(settle=not carried_on)

    def _save_to_state_file(self, snapshot: Snapshot, keys: list[str]) -> None:
        for key in keys:
            if snapshot[key] != self._boot_values[key]:
                self._boot_values[key] = snapshot[key]
                self._record.update({key: snapshot[key]})
