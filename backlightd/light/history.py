"""The history of a backlight: the requests that changed something, newest last.

A run of similar changes, such as a dragged slider, is merged into one record. It would otherwise
push all the older records out.
"""

from collections import deque
from typing import NamedTuple

from ..errors import printable
from ..memory.ring import RingFile
from .request import Change, Inhibit, Report, SetIdle, SetPower, Source

LENGTH = 200  # how many records are kept
LONGEST_NAME, LONGEST_TEXT = 64, 80  # in characters, so that a record fits its slot in the file
SAME_GESTURE_S = 2.0  # the longest gap between the requests of one drag, or of one held key
# Consecutive changes from one of these kinds of source are merged, however long the gap is.
DRIFTING = ("light-sensor", "heat")
NOT_KNOWN = -1.0  # the result when a fault or a failed pin hides what the light shows


class HistoryRecord(NamedTuple):
    """One change, or a run of similar changes. The order of the fields is a stored format."""

    first_at: float  # in Unix time
    last_at: float
    changes: int  # how many were merged; the next two fields and `what` describe the last
    result: float  # the brightness that the light went to: 0 is dark, or NOT_KNOWN
    fade_s: float
    kind: str  # the source's kind
    who: str  # the source's name
    what: str


class History:
    """The latest records of one backlight.

    They are also kept in a file at `path`, if one is given, for the next daemon.
    """

    def __init__(self, path: str | None) -> None:
        self._file = RingFile(path, LENGTH)
        self.entries: deque[HistoryRecord] = deque(maxlen=LENGTH)
        for fields in self._file.load():
            if len(fields) == len(HistoryRecord._fields):
                self.entries.append(HistoryRecord._make(fields))
        self._last_source: Source | None = None
        self._last_type: type[Change] | None = None

    def add(
        self, time: float, source: Source, change: Change, text: str, result: float, fade_s: float
    ) -> None:
        """Record a change at the Unix time `time`, or merge it into the last record."""
        text = text[:LONGEST_TEXT] if text.isprintable() else printable(text)[:LONGEST_TEXT]
        if self._continues(time, source, change, text, result):
            first_at, _, changes, _, _, kind, who, _ = self.entries[-1]
            record = HistoryRecord(first_at, time, changes + 1, result, fade_s, kind, who, text)
            self.entries[-1] = record
            self._file.replace_last(record)
        else:
            who = printable(source.name)[:LONGEST_NAME]
            record = HistoryRecord(time, time, 1, result, fade_s, source.kind, who, text)
            self.entries.append(record)
            self._file.append(record)
        self._last_source, self._last_type = source, type(change)

    def _continues(
        self, time: float, source: Source, change: Change, text: str, result: float
    ) -> bool:
        """Return True if this change should be merged into the last record."""
        if not self.entries:
            return False
        last = self.entries[-1]
        if (last.result > 0) != (result > 0):  # a change between dark and lit is never merged
            return False
        if source.kind == "daemon":  # repeated crashes must not push everything else out
            return last.kind == "daemon" and last.what == text
        if source != self._last_source or type(change) is not self._last_type:
            return False
        if isinstance(change, (Inhibit, Report, SetIdle, SetPower)) and text != last.what:
            return False
        return source.kind in DRIFTING or (
            0 <= time - last.last_at <= SAME_GESTURE_S and source.kind not in ("schedule", "idle")
        )

    def close(self) -> None:
        self._file.close()
