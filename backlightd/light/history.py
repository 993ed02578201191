"""The history of a backlight: the requests that changed something, newest last.

It must answer "why was it lit at 3 am?" in the evening of a busy day, in a fixed number of records.
So a record can stand for several changes in a row, of which it describes the last:

- A run of similar changes, such as a dragged slider, is merged as it comes.
- When the history is full, the record whose neighbours are closest in time is merged into the next.
  That thins the busy hours out, and leaves a lone touch in a quiet night as it is.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..common.errors import printable
from ..decision.request import (
    FAULT,
    Change,
    Inhibit,
    Report,
    Request,
    Set,
    SetPower,
    SetPreset,
    Source,
)
from ..decision.saved import is_number
from ..memory.slots import Place, SlotFile

LENGTH = 200  # how many records are kept
NEVER_THINNED = 100  # the newest records
OLD_S = 2 * 86400  # a full history drops records of this age before it thins any out
LONGEST_NAME, LONGEST_TEXT = 64, 100  # in characters, so that a record fits its slot in the file
SAME_GESTURE_S = 2.0  # the longest gap between the requests of one drag, or of one held key
# Consecutive changes from one of these kinds of source are merged, however long the gap is. So are
# an automation's presets.
DRIFTING = ("light-sensor", "heat")
NOT_KNOWN = -1.0  # the result when a fault or a failed pin hides what the light shows


class HistoryRecord(NamedTuple):
    """One change, or several in a row. The order of the fields is that of the file."""

    first_at: float  # in Unix time
    last_at: float
    changes: int  # how many were merged; the other fields describe the last
    result: float  # the brightness that the light went to: 0 is dark, or NOT_KNOWN
    fade_s: float
    kind: str  # the source's kind
    who: str  # the source's name
    what: str

    def after(self, earlier: "HistoryRecord") -> "HistoryRecord":
        """Return a record that stands for both."""
        return self._replace(first_at=earlier.first_at, changes=earlier.changes + self.changes)


def _is_sound(fields: list[Any]) -> bool:
    """Return True if the fields from a file make a record that D-Bus can carry."""
    ranges = ((0, 2**40), (0, 2**40), (1, 2**31), (NOT_KNOWN, 100), (0, 2**32 / 1000))
    return (
        len(fields) == len(HistoryRecord._fields)
        and all(is_number(each, *span) for each, span in zip(fields, ranges, strict=False))
        and isinstance(fields[2], int)
        and all(isinstance(each, str) and each.isprintable() for each in fields[len(ranges) :])
    )


class History:
    """The latest records of one backlight.

    They are also kept in a file at `path`, if one is given, for the next daemon.
    """

    def __init__(self, path: str | None) -> None:
        self._file = SlotFile(path, LENGTH)
        found = [(place, fields) for place, fields in self._file.load() if _is_sound(fields)]
        self.entries = [HistoryRecord._make(fields) for _, fields in found]
        self._places = [place for place, _ in found]  # of each entry
        self._last: tuple[Source, type[Change]] | None = None

    def add(self, time: float, request: Request, text: str, result: float, fade_s: float) -> None:
        """Record a change at the Unix time `time`, or merge it into the last record."""
        source, text = request.source, printable(text)[:LONGEST_TEXT]
        who = printable(source.name)[:LONGEST_NAME]
        record = HistoryRecord(time, time, 1, result, fade_s, source.kind, who, text)
        if self.entries and self._continues(self.entries[-1], record, request):
            self._put(-1, record.after(self.entries[-1]))
        else:
            serial = self._places[-1].serial + 1 if self._places else 0
            self._places.append(Place(serial, self._free_slot(time)))
            self.entries.append(record)
            self._put(-1, record)
        self._last = source, type(request.change)

    def faults(self) -> Iterator[tuple[float, str, bool]]:
        """Yield the time and the kind of each fault's beginning (True) and end (False)."""
        for each in self.entries:
            if each.kind == FAULT.kind and (event := re.match(r"(\S+) (began|ended)", each.what)):
                yield each.last_at, event[1], event[2] == "began"

    def _put(self, index: int, record: HistoryRecord) -> None:
        self.entries[index] = record
        self._file.write(self._places[index], record)

    def _continues(self, last: HistoryRecord, new: HistoryRecord, request: Request) -> bool:
        """Return True if the new record should be merged into the last."""
        source, change = request.source, request.change
        if (last.result > 0) != (new.result > 0):  # a change between dark and lit is never merged
            return False
        if source.kind == "daemon":  # repeated crashes must not push everything else out
            return last.kind == "daemon" and last.what == new.what
        if (source, type(change)) != self._last:
            return False
        if isinstance(change, (Inhibit, Report, SetPower)) and new.what != last.what:
            return False
        if isinstance(change, Set) and not last.what.startswith(f"set {change.setting.label} "):
            return False
        if source.kind in DRIFTING or isinstance(change, SetPreset):
            return True
        is_by_the_clock = source.kind in ("schedule", "idle")
        return 0 <= new.last_at - last.last_at <= SAME_GESTURE_S and not is_by_the_clock

    def _free_slot(self, time: float) -> int:
        """Return a slot for a new record. If all are taken, give up the least telling record."""
        entries = self.entries
        if len(entries) < LENGTH:
            return min(set(range(LENGTH)) - {each.slot for each in self._places})
        routine = [
            index
            for index in range(LENGTH - NEVER_THINNED)
            if FAULT.kind not in (entries[index].kind, entries[index + 1].kind)
        ]
        index = routine[0] if routine else 0
        if routine[1:] and abs(time - entries[index].last_at) < OLD_S:
            index = min(
                routine[1:], key=lambda at: entries[at + 1].last_at - entries[at - 1].last_at
            )
            self._put(index + 1, entries[index + 1].after(entries[index]))
        del entries[index]
        return self._places.pop(index).slot

    def close(self) -> None:
        self._file.close()
