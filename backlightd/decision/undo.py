"""Lets another program undo its own writes to a kernel device.

A desktop dims the screen by writing a lower value, and later writes back the value that it found.
That value need not be the preset. For example, with a preset of 80 and a night limit of 20:

- At 06:55 the desktop finds 20, and writes 6. At 07:05 it writes 20 back. The panel must show 80.
- At 21:55 it finds 80, and writes 24. At 22:05 it writes 80 back. The panel must show 20.

So each value that a program overwrites is remembered with the state behind it. Writing that value
again restores the state. The device's value can also differ from the brightness because of a hard
limit, such as idleness, and the same method covers that.
"""

import math
from typing import NamedTuple

from .brightness import RAMP_GAP_S, Brightness
from .request import Write
from .saved import Snapshot

MOST_FOUND = 8  # how many overwritten values are remembered


class Found(NamedTuple):
    """A value that was overwritten, and the state at that time."""

    value: int
    most: int | None  # as in `Write`, to tell two devices apart
    preset: float
    hold: float | None
    limit: float
    expires: float = math.inf


class Undo:
    """The overwritten values of one backlight, oldest first."""

    def __init__(self) -> None:
        self._found: tuple[Found, ...] = ()
        self._last: tuple[int, float] = (-1, -math.inf)  # the last value written, and the time

    def forget(self) -> None:
        """Call this when something else sets the brightness, as that must not be undone."""
        self._found = ()

    def take(self, write: Write, state: Brightness, time: float) -> Found | None:
        """Return what a write restores. If it restores nothing, remember what it overwrites."""
        (last_value, last_at), self._last = self._last, (write.value, time)
        found = tuple(each for each in self._found if time <= each.expires)
        for index, each in enumerate(found):
            if (each.value, each.most) == (write.value, write.most):
                self._found = found[:index]
                return each
        if write.value > write.found:
            # Unless this is a ramp back to a found value, a person is turning the light up. They
            # must not land on a value from under another limit, which would show something else.
            found = tuple(
                each._replace(expires=min(each.expires, time + RAMP_GAP_S))
                if each.limit != state.limit
                else each
                for each in found
            )
        is_in_a_ramp = found and write.found == last_value and time <= last_at + RAMP_GAP_S
        if write.value != write.found and not is_in_a_ramp:
            new = Found(write.found, write.most, state.preset, state.hold, state.limit)
            found = (*found[:1], *found[1:][2 - MOST_FOUND :], new)  # the first matters most
        self._found = found
        return None

    def snapshot(self) -> Snapshot:
        return {"overwritten": self._found}

    def restore(self, snapshot: Snapshot) -> None:
        self._found = tuple(map(Found._make, snapshot.get("overwritten", ())))
