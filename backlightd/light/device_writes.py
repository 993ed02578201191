"""Interprets another program's writes to the kernel backlight that this backlight drives.

Usually the written value becomes the new brightness. Under a ceiling that would be wrong. The
device then holds the limited value, so the other program has read that value and not the
brightness. For example, with a brightness of 80 under a schedule entry of 20:

- The program writes 40. It wants more light than the 20 that it read, not less than 80. So the
  schedule is lifted to 40, and the brightness stays 80.
- The program writes 5, and later writes back the 20 that it read. That restores the brightness of
  80.

To recognise the second case, the levels that were overwritten under a ceiling are remembered.
"""

from ..alarm import now
from ..chips.base import OutsideChange
from ..memory import Snapshot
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

MOST_FOUND_LEVELS = 16  # how many overwritten levels are remembered
# A write with no ceiling in force, this long after the previous write, may discard those levels.
SAME_PROGRAM_S = 60


class DeviceWrites:
    """A translator from other programs' writes to requests, for one backlight."""

    def __init__(self, light: Backlight) -> None:
        self._light = light
        # The levels that ceilings had left on the device when it was written to, oldest first.
        self._found_levels: tuple[int, ...] = ()
        # The brightness and the hold from before the first of those writes.
        self._brightness_before = 0.0
        self._hold_before: float | None = None
        self._brightness_after = 0.0  # the brightness after the last write
        self._written_at = 0.0
        light.memory.register(self)

    def follow(self, change: OutsideChange) -> None:
        """Submit the requests for a change that another program has made to the device."""
        if change.on is not None:
            self._light.submit(Request(DEVICE_WRITE, SetPower(change.on)))
        if change.level is not None:
            self._follow_level(change.level, change.level_before)

    def _follow_level(self, level: int, before: int) -> None:
        """Handle a write of `level` to a device that held the level `before`."""
        light, state = self._light, self._light.decided
        # If something else has set the brightness since the last write, do not undo that later.
        if light.brightness != self._brightness_after:
            self._found_levels = ()
        percent = light.curve.brightness(min(level, light.curve.scale.highest))
        if level in self._found_levels:
            self._found_levels = self._found_levels[: self._found_levels.index(level)]
            self._undo_writes(level, percent, device_changed=level != before)
        elif level == before:
            return
        elif light.power and (light.effective_brightness < light.brightness or state.hold):
            if not self._found_levels:
                self._brightness_before, self._hold_before = light.brightness, state.hold
            self._found_levels = (*self._found_levels[: MOST_FOUND_LEVELS - 1], before)
            if before < level and percent < light.brightness:
                self._submit(level, light.brightness, _more_light(percent, state.hold))
            else:
                self._submit(level, percent, SetBrightness(percent))
        else:
            unchanged = light.brightness == self._brightness_before
            if unchanged and now() > self._written_at + SAME_PROGRAM_S:
                self._found_levels = ()  # the ceiling has gone, and nothing is left to restore
            self._submit(level, percent, SetBrightness(percent))

    def _undo_writes(self, level: int, percent: float, device_changed: bool) -> None:
        """Restore the brightness and the hold from before the program's first write."""
        brightness, hold = self._brightness_before, self._hold_before
        changes: list[Change] = [PresetBrightness(brightness)]
        if device_changed:  # writing the present value must not move the light (law 5)
            changes.append(LiftSchedule(percent) if hold is None else Hold(max(hold, percent)))
            if not percent:
                changes.append(Sleep())  # the program found the light dark, and has restored that
        self._submit(level, brightness, *changes)

    def _submit(self, level: int, brightness: float, *changes: Change) -> None:
        """Submit `changes` as one request. `brightness` is the brightness that they result in."""
        self._brightness_after, self._written_at = brightness, now()
        self._light.submit(Request(DEVICE_WRITE, Several(f"wrote {level}", *changes)))

    def snapshot(self) -> Snapshot:
        return {
            "capped_levels": self._found_levels,
            "uncapped": self._brightness_before,
            "uncapped_hold": self._hold_before,
            "left_at": self._brightness_after,
            "wrote_at": self._written_at,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._found_levels = tuple(snapshot.get("capped_levels", ()))
        self._brightness_before = snapshot.get("uncapped", 0.0)
        self._hold_before = snapshot.get("uncapped_hold")
        self._brightness_after = snapshot.get("left_at", 0.0)
        self._written_at = snapshot.get("wrote_at", 0.0)


def _more_light(percent: float, hold: float | None) -> Change:
    return LiftSchedule(percent) if hold is None else Hold(percent)
