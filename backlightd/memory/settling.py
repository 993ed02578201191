"""Decides when a new preset is written to the state file.

Many tools ramp a backlight down to 0 before a shutdown. Saving the last lit step of that ramp would
make the panel nearly black after the next boot. So the saved value follows these rules:

| The new value is            | Action                                                         |
|-----------------------------|----------------------------------------------------------------|
| the saved value, or higher  | Save it at once.                                               |
| lower                       | Save it when it has stayed unchanged for SETTLE_S.             |
| 0, after one lower value    | Save that lower value, because a single step is not a ramp.    |
| 0, after several            | Save nothing, and keep the value from before the ramp.         |

The value 0 itself is never saved. The same rules apply to the zones' shares.
"""

from collections.abc import Callable
from operator import lt
from typing import Any

from ..common.alarm import Timer, now
from ..decision.saved import Snapshot

SETTLE_S = 2.0  # a lower value is saved after it has stayed unchanged for this long


def _is_lower(new: Any, old: Any) -> bool:
    """Return True if `new` is lower than `old`. For tuples of zones, if any zone is lower."""
    return any(map(lt, new, old)) if isinstance(new, tuple) else bool(new < old)


class Settling:
    """The delay before one key, the preset or the zones, is written to the state file.

    `settled` holds the values that were last saved, and the caller keeps it up to date.
    `on_settled` receives a snapshot and a list of keys, and must save those keys.
    """

    def __init__(
        self, key: str, settled: Snapshot, on_settled: Callable[[Snapshot, list[str]], None]
    ) -> None:
        self.keys = [key]  # the caller appends the keys that are saved together with it
        self._settled = settled
        self._on_settled = on_settled
        self._pending: Snapshot = {}
        self._steps = 0  # how many lower values have come since the last save
        self._timer = Timer(self._settle)

    def observe(self, snapshot: Snapshot) -> None:
        """Handle a new snapshot in which one of `keys` has changed."""
        value = snapshot[self.keys[0]]
        if not (any(value) if isinstance(value, tuple) else value):
            if self._steps == 1:  # a single step followed by dark is not a ramp
                self._settle()
            self._timer.cancel()
            self._steps = 0
            return
        self._pending = snapshot
        if _is_lower(value, self._settled[self.keys[0]]):
            self._steps += 1
            self._timer.set(now() + SETTLE_S)
        else:
            self._settle()

    def close(self, settle: bool) -> None:
        """Stop the timer. With `settle`, first save a lower value that is still waiting."""
        if settle and self._steps:
            self._settle()
        self._timer.cancel()

    def _settle(self) -> None:
        if self._steps:
            self._steps = 0
            self._timer.cancel()
        self._on_settled(self._pending, self.keys)
