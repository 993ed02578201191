"""Tells the level that someone settled on from a step on the way to dark.

Many tools ramp a backlight down to 0 before a shutdown. Saving the last lit step of that ramp would
bring the board back nearly black. So a higher level is saved at once, and a lower one only when it
has stood for a while. A single lower level that is followed by dark is no ramp, and is saved too.
"""

from collections.abc import Callable
from operator import lt
from typing import Any

from ..alarm import Timer, now
from .store import Entry

SETTLE_S = 2.0  # a lower level must stand this long


def _is_lower(new: Any, old: Any) -> bool:
    """Compare two levels, or two tuples with a level for each zone."""
    return any(map(lt, new, old)) if isinstance(new, tuple) else bool(new < old)


class Settling:
    """Follows one key that holds a level, or a level for each zone.

    `settled` holds the values that were last saved. `on_settled` must save those keys of an entry.
    """

    def __init__(
        self, key: str, settled: Entry, on_settled: Callable[[Entry, list[str]], None]
    ) -> None:
        self.keys = [key]  # and the other keys that are saved along with it
        self._settled = settled
        self._on_settled = on_settled
        self._seen: Entry = {}
        self._steps = 0  # down, since it last settled
        self._timer = Timer(self._settle)

    def see(self, entry: Entry, may_have_missed_steps: bool) -> None:
        """Take a backlight's entry, in which one of `keys` has changed."""
        level = entry[self.keys[0]]
        if not (any(level) if isinstance(level, tuple) else level):
            if self._steps == 1:  # one call and then dark is no ramp
                self._settle()
            self._timer.cancel()
            self._steps = 0
            return
        self._seen = entry
        if _is_lower(level, self._settled[self.keys[0]]):
            self._steps += 2 if may_have_missed_steps else 1
            self._timer.set(now() + SETTLE_S)
        else:
            self._settle()

    def close(self, settle: bool) -> None:
        """Stop. With `settle`, first save a lower level that has not stood for long enough."""
        if settle and self._steps:
            self._settle()
        self._timer.cancel()

    def _settle(self) -> None:
        if self._steps:
            self._steps = 0
            self._timer.cancel()
        self._on_settled(self._seen, self.keys)
