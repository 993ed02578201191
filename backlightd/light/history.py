"""The history of a light: the requests that changed something, newest last."""

from collections import deque
from typing import NamedTuple

from ..errors import printable
from ..memory.ring import RingFile
from .request import Change, Inhibit, Report, SetIdle, SetPower, Source

LENGTH = 200
LONGEST_NAME, LONGEST_TEXT = 64, 80  # so that an entry fits its slot in the file
SAME_GESTURE_S = 2.0  # between the requests of one drag, or of one held key
DRIFTING = ("light-sensor", "heat")  # a run of their changes is one entry, however slow
NOT_KNOWN = -1.0


class HistoryEntry(NamedTuple):
    """One change, or a run of like changes. The order of the fields is a stored format."""

    first_at: float  # in Unix time
    last_at: float
    changes: int
    result: float  # the brightness that the light went to: 0 is dark, or NOT_KNOWN
    fade_s: float
    kind: str  # of the source
    who: str
    what: str


class History:
    """Keeps the last entries in memory, and in a file at `path` for the next daemon."""

    def __init__(self, path: str | None) -> None:
        self._file = RingFile(path, LENGTH)
        self.entries: deque[HistoryEntry] = deque(maxlen=LENGTH)
        for record in self._file.load():
            if len(record) == len(HistoryEntry._fields):
                self.entries.append(HistoryEntry._make(record))
        self._last_source: Source | None = None
        self._last_type: type[Change] | None = None

    def add(
        self, time: float, source: Source, change: Change, text: str, result: float, fade_s: float
    ) -> None:
        """Record what `source` did, or fold it into the last entry if it goes on with that."""
        text = text[:LONGEST_TEXT] if text.isprintable() else printable(text)[:LONGEST_TEXT]
        if self._continues(time, source, change, text, result):
            first_at, _, changes, _, _, kind, who, _ = self.entries[-1]
            entry = HistoryEntry(first_at, time, changes + 1, result, fade_s, kind, who, text)
            self.entries[-1] = entry
            self._file.replace_last(entry)
        else:
            who = printable(source.name)[:LONGEST_NAME]
            entry = HistoryEntry(time, time, 1, result, fade_s, source.kind, who, text)
            self.entries.append(entry)
            self._file.append(entry)
        self._last_source, self._last_type = source, type(change)

    def _continues(
        self, time: float, source: Source, change: Change, text: str, result: float
    ) -> bool:
        if not self.entries:
            return False
        last = self.entries[-1]
        if (last.result > 0) != (result > 0):  # going dark, or lighting, is always news
            return False
        if source.kind == "daemon":  # or a run of crashes would push everything else out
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
