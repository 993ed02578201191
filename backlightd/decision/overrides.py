"""The settings of one backlight: the file's values, and those that were changed while running.

An override is saved together with the file's value at that time. If the file later has a different
value, someone has edited that key, and the override is dropped.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

from ..common.errors import InvalidValue
from .saved import Snapshot, Stored
from .setting import Setting, Values


def _stored_key(setting: Setting) -> str:
    return setting.group or setting.name


def _is_valid(settings: list[Setting], saved: Any) -> bool:
    """Return True if `saved` is sound. `settings` are those that share its key."""
    try:
        if not settings[0].group:
            settings[0].check(saved)
            return True
        for each in settings:
            if each.name in saved.keys():  # noqa: SIM118, as only a table will do
                value, in_file = saved[each.name]
                each.check(value), each.check(in_file)
    except (InvalidValue, AttributeError, TypeError, ValueError):
        return False
    return True


def stored(settings: Iterable[Setting]) -> list[Stored]:
    """Return the keys of the state file that hold these settings."""
    by_key: dict[str, list[Setting]] = {}
    for each in settings:
        if each.lasts_a_boot:
            by_key.setdefault(_stored_key(each), []).append(each)
    return [Stored(key, partial(_is_valid, own)) for key, own in by_key.items()]


class Overrides:
    """The values of the `declared` settings. `in_file` has those that this backlight can use.

    `values` is replaced at each change, and never modified.
    """

    def __init__(self, declared: Iterable[Setting], in_file: Values) -> None:
        self.declared = tuple(declared)
        self.values = self.in_file = in_file

    def set(self, setting: Setting, value: object) -> None:
        if setting in self.in_file:
            self.values = {**self.values, setting: setting.check(value)}

    def reset(self, group: str) -> None:
        self.values = {
            each: self.in_file[each] if each.group == group else value
            for each, value in self.values.items()
        }

    def snapshot(self) -> Snapshot:
        """A group is stored as {NAME: [value, the file's value]}, and any other as its value."""
        snapshot: Snapshot = {each.group: {} for each in self.declared if each.group}
        for each, value in self.values.items():
            if not each.group:
                snapshot[each.name] = value
            elif value != self.in_file[each]:
                snapshot[each.group][each.name] = [value, self.in_file[each]]
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        for each, in_file in self.in_file.items():
            if (saved := snapshot.get(_stored_key(each))) is None:
                continue
            value, was_in_file = saved.get(each.name, [None, None]) if each.group else [saved] * 2
            self.set(each, value if was_in_file == in_file or not each.group else in_file)
