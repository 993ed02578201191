"""What another program means by writing to the kernel backlight that a light drives.

Usually the value that it writes becomes the brightness. But the device shows the light under its
ceilings, so that is what the program has read. With a brightness of 80 under a ceiling of 20:

- It writes 40. It wants more light than it saw, not less than 80. So the schedule is lifted to 40,
  and the brightness stays.
- It writes 5, and later puts back the 20 that it found. That restores the brightness of 80.
"""

from ..alarm import now
from ..chips.base import OutsideChange
from ..memory import Entry
from .backlight import Backlight
from .request import (
    DEVICE_WRITE,
    Change,
    Hold,
    LiftSchedule,
    PresetBrightness,
    Request,
    SetBrightness,
    SetPower,
    Several,
    Sleep,
)

MOST_TRACED = 16
SAME_PROGRAM_S = 60


class DeviceWrites:
    """Turns other programs' writes into requests."""

    def __init__(self, light: Backlight) -> None:
        self._light = light
        # The levels that ceilings had left on the device when it was written to, oldest first.
        self._found_levels: tuple[int, ...] = ()
        # The brightness and the hold from before the first of those writes.
        self._brightness_before = 0.0
        self._hold_before: float | None = None
        self._brightness_after = 0.0  # the last write
        self._written_at = 0.0
        light.memory.register(self)

    def follow(self, change: OutsideChange) -> None:
        """Submit what another program has asked for."""
        if change.on is not None:
            self._light.submit(Request(DEVICE_WRITE, SetPower(change.on)))
        if change.level is not None:
            self._follow_level(change.level, change.level_before)

    def _follow_level(self, level: int, before: int) -> None:
        light, state = self._light, self._light.decided
        if light.brightness != self._brightness_after:  # a newer choice must not be undone
            self._found_levels = ()
        percent = light.curve.brightness(min(level, light.curve.scale.highest))
        if level in self._found_levels:
            self._found_levels = self._found_levels[: self._found_levels.index(level)]
            self._put_back(level, percent, device_changed=level != before)
        elif level == before:
            return
        elif light.power and (light.effective_brightness < light.brightness or state.hold):
            if not self._found_levels:
                self._brightness_before, self._hold_before = light.brightness, state.hold
            self._found_levels = (*self._found_levels[: MOST_TRACED - 1], before)
            if before < level and percent < light.brightness:
                self._submit(level, light.brightness, _more_light(percent, state.hold))
            else:
                self._submit(level, percent, SetBrightness(percent))
        else:
            unchanged = light.brightness == self._brightness_before
            if unchanged and now() > self._written_at + SAME_PROGRAM_S:
                self._found_levels = ()  # the ceiling has gone, and nothing is left to put back
            self._submit(level, percent, SetBrightness(percent))

    def _put_back(self, level: int, percent: float, device_changed: bool) -> None:
        """Restore what the device stood for when the program found this level on it."""
        brightness, hold = self._brightness_before, self._hold_before
        changes: list[Change] = [PresetBrightness(brightness)]
        if device_changed:  # or the light already is as the program wants it (law 5)
            changes.append(LiftSchedule(percent) if hold is None else Hold(max(hold, percent)))
            if not percent:
                changes.append(Sleep())  # it has put back the dark that it found
        self._submit(level, brightness, *changes)

    def _submit(self, level: int, brightness: float, *changes: Change) -> None:
        """`brightness` is what the changes leave it at."""
        self._brightness_after, self._written_at = brightness, now()
        self._light.submit(Request(DEVICE_WRITE, Several(f"wrote {level}", *changes)))

    def snapshot(self) -> Entry:
        return {
            "capped_levels": self._found_levels,
            "uncapped": self._brightness_before,
            "uncapped_hold": self._hold_before,
            "left_at": self._brightness_after,
            "wrote_at": self._written_at,
        }

    def restore(self, entry: Entry) -> None:
        self._found_levels = tuple(entry.get("capped_levels", ()))
        self._brightness_before = entry.get("uncapped", 0.0)
        self._hold_before = entry.get("uncapped_hold")
        self._brightness_after = entry.get("left_at", 0.0)
        self._written_at = entry.get("wrote_at", 0.0)


def _more_light(percent: float, hold: float | None) -> Change:
    return LiftSchedule(percent) if hold is None else Hold(percent)
