"""The one meaning of brightness: a person sets what they see, and an automation sets the preset.

    the limit  = the lowest of the soft limits, which are the schedule's and the battery's
    brightness = the hold if there is one, and otherwise min(preset, the limit)

Every request by a person goes through `choose`. With a preset of 80 and a night limit of 20:

| At night                           | Brightness   | Preset | In the morning |
|------------------------------------|--------------|--------|----------------|
| nothing                            | 20           | 80     | 80             |
| a person asks for 30               | 30, a hold   | 80     | 80             |
| a person asks for 100, and then 20 | 20, no hold  | 80     | 80             |
| an automation presets 50           | 20           | 50     | 50             |

A hold ends when the limit rises, or falls below it. A hold above the limit also ends when the panel
is dark, so that nobody is dazzled hours later. A hold of 0 ends only on request.
"""

import math
from collections.abc import Callable, Collection

from .logic import Ceiling
from .request import Change, Hold, SetPreset
from .saved import Snapshot

RAMP_GAP_S = 2.0  # the longest time between two steps of one ramp


class Brightness:
    """The preset, the hold and the soft limit of one backlight, all in percent."""

    def __init__(self, preset: float) -> None:
        self.preset = preset
        self.hold: float | None = None
        self.limit = 100.0
        self._limit_is_known = False
        self._night_limit = math.inf  # the lowest soft limit that is lower than by day
        # A ramp is a run of falling presets. These are the preset before it, the number of its
        # steps, and the time of the last one.
        self._before_ramp, self._ramp_steps, self._ramp_at = preset, 0, -math.inf

    @property
    def automatic(self) -> float:
        """What would show with no hold."""
        return min(self.preset, self.limit)

    @property
    def value(self) -> float:
        return self.automatic if self.hold is None else self.hold

    def choose(
        self, percent: float, stands_for: Callable[[float], bool], time: float
    ) -> list[Change]:
        """Return the changes for a person's request. The first case that matches applies.

        `stands_for(exact)` says whether the source would show that exact brightness as `percent`.
        So writing back a rounded value changes nothing (law 5).
        """
        if stands_for(self.automatic):
            return [Hold(None)]
        if self.hold is not None and stands_for(self.hold):
            return []
        if not percent:
            # Many tools ramp down to 0. The preset must survive that too, or the next light would
            # be the ramp's last step, which is nearly black.
            was_a_ramp = self._ramp_steps > 1 and time <= self._ramp_at + RAMP_GAP_S
            return [SetPreset(self._before_ramp), Hold(0.0)] if was_a_ramp else [Hold(0.0)]
        if percent <= self.limit and self._night_limit >= self.preset:
            return [SetPreset(percent), Hold(None)]
        return [Hold(percent)]

    def set_preset(self, percent: float, time: float, may_have_missed_steps: bool) -> None:
        """Set the preset. If steps may have been missed, one step down counts as a ramp."""
        if percent >= self.preset or not self._ramp_steps or time > self._ramp_at + RAMP_GAP_S:
            self._before_ramp, self._ramp_steps = self.preset, 0
        if percent < self.preset:
            self._ramp_steps += 2 if may_have_missed_steps else 1
        self.preset, self._ramp_at = abs(percent), time  # -0.0 is 0

    def follow(self, ceilings: Collection[Ceiling]) -> None:
        """Take the rules' present soft limits, and end a hold that their change has overtaken."""
        old, self.limit = self.limit, min((each.soft for each in ceilings), default=100.0)
        self._night_limit = min((each.soft for each in ceilings if each.is_night), default=math.inf)
        has_moved = self._limit_is_known and self.limit != old
        if self.hold and has_moved and (self.limit > old or self.limit < self.hold):
            self.hold = None
        self._limit_is_known = True

    def panel_is_dark(self) -> None:
        if self.hold and self.hold > self.limit:
            self.hold = None

    def snapshot(self) -> Snapshot:
        return {"brightness": self.preset, "hold": self.hold, "soft_limit": self.limit}

    def restore(self, snapshot: Snapshot) -> None:
        self.preset = float(snapshot.get("brightness", self.preset))
        self.hold = snapshot.get("hold", self.hold)
        self.limit = snapshot.get("soft_limit", self.limit)
        self._limit_is_known = "soft_limit" in snapshot
