"""The state of a light, and the target that follows from it.

    the target = min(brightness, every hard limit), and dark while the power is off

For example, a brightness of 80 on a panel that idleness has dimmed to 10 gives 10.
"""

import math
from typing import NamedTuple

from .activity import Activity
from .brightness import Brightness
from .controls import Controls
from .curve import Curve, Output
from .logic import LIMIT_IN_THE_DARK, Ceiling
from .overrides import Overrides
from .request import Hold, Request, Reset, Set, SetPower, SetPreset, Wake
from .undo import Undo


class Moment(NamedTuple):
    """The facts from outside that one decision needs."""

    time: float  # on the monotonic clock
    unix_time: float
    curve: Curve
    target: Output  # where the light is going
    shown: float | None = None  # the brightness on the wire while a fade runs, and otherwise None
    fade_left_s: float = 0.0


class LightState:
    """Everything that the decision knows about one backlight, apart from the rules' own state.

    `is_a_screen` is False for a keyboard light, which can be dark without locking anybody out.
    """

    def __init__(
        self, preset: float, zones: int, overrides: Overrides, is_a_screen: bool, time: float
    ) -> None:
        self.brightness = Brightness(preset)
        self.controls = Controls(zones)
        self.activity = Activity(time)
        self.overrides = overrides
        self.undo = Undo()
        self.is_a_screen = is_a_screen
        self.ceilings: dict[str, Ceiling] = {}  # by name
        self.fade_replaced_at = -math.inf  # when a request last replaced the fade

    def update(self, request: Request, time: float) -> None:
        """Apply a request that carries a simple change."""
        change, is_a_write = request.change, request.source.kind == "sysfs"
        self.activity.update(request, time)
        self.controls.update(change, time)
        before = self.brightness.preset, self.brightness.hold
        match change:
            case SetPreset(percent):
                # We read only the latest write to a device, so one may be the end of a ramp.
                self.brightness.set_preset(percent, time, may_have_missed_steps=is_a_write)
            case Hold(percent):
                self.brightness.hold = percent
            case Set(setting, value):
                self.overrides.set(setting, value)
            case Reset(group):
                self.overrides.reset(group)
        if before != (self.brightness.preset, self.brightness.hold) and not is_a_write:
            self.undo.forget()
        asks_for_light = change == SetPower(True) or (isinstance(change, Wake) and self.is_a_screen)
        if asks_for_light and (percent := self._way_out_of_the_dark):
            self.brightness.hold = percent

    @property
    def _way_out_of_the_dark(self) -> float:
        """The hold that lights a panel which a soft limit of 0 keeps dark (law 6), or else 0."""
        is_dark = self.brightness.hold is None and not self.brightness.limit
        return min(self.brightness.preset, LIMIT_IN_THE_DARK) if is_dark else 0.0

    @property
    def hard_limit_in_use(self) -> float:
        """The lowest hard limit while a person is at the panel."""
        ceilings = self.ceilings.values()
        return min((each.hard for each in ceilings if not each.yields_to_activity), default=100.0)

    @property
    def in_use_brightness(self) -> float:
        """The brightness that shows while the power is on and a person is at the panel."""
        brightness = self.brightness.value or self._way_out_of_the_dark * self.is_a_screen
        return min(brightness, self.hard_limit_in_use)

    def lasting_target(self, with_activity: bool = False) -> Output:
        """Return the target without a trial or a timed wake, which must leave no trace."""
        controls = self.controls
        if not controls.power or controls.suspended:
            return Output(0.0, controls.zones)
        if with_activity:
            return Output(self.in_use_brightness, controls.zones)
        limits = [each.hard for each in self.ceilings.values()]
        return Output(min([self.brightness.value, *limits]), controls.zones)

    def target(self, with_activity: bool = False) -> Output:
        """Return the target. With `with_activity`, return the target that a touch would give."""
        controls = self.controls
        if controls.trial and not controls.suspended:
            limits = [each.hard for each in self.ceilings.values() if each.protects_hardware]
            return controls.trial._replace(brightness=min([controls.trial.brightness, *limits]))
        if controls.timed_wake and controls.power and not controls.suspended:
            wanted = max(controls.timed_wake[0], self.in_use_brightness)
            return Output(min(wanted, self.hard_limit_in_use), controls.zones)
        return self.lasting_target(with_activity)

    @property
    def needs_input(self) -> bool:
        """Whether user activity could change the light, so that input must be watched."""
        if self.activity.asleep or self.activity.idle_after_s < math.inf:
            return True
        is_dark = not self.lasting_target().lit
        return self.is_a_screen and is_dark and self.lasting_target(with_activity=True).lit
