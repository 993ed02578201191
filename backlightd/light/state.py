"""The state of a light, and the target that follows from it."""

from .activity import Activity
from .ceiling import Ceiling
from .controls import Controls
from .curve import Curve, Output
from .fade import FadeState
from .idleness import Idleness


class LightState:
    """Everything that the decision knows about one backlight.

    The target is the lowest of the chosen brightness, `dim` and every ceiling. It is dark if the
    power is off. For example, a brightness of 80 under a schedule entry of 20 gives 20. A hold of
    25 replaces both and gives 25, and `dim 10` on top of that gives 10.
    """

    def __init__(self, controls: Controls, curve: Curve, time: float) -> None:
        self.controls = controls
        self.curve = curve
        self.activity = Activity(time)
        self.idleness = Idleness(self.activity)
        self.fade = FadeState(Output(controls.brightness, controls.zones))
        self.ceilings: dict[str, Ceiling] = {}  # by name
        self.hold: float | None = None  # the schedule's hold, in percent

    @property
    def chosen(self) -> float:
        """The brightness, or the hold that replaces it."""
        return self.controls.brightness if self.hold is None else self.hold

    @property
    def in_use_brightness(self) -> float:
        """The brightness that shows while the power is on and a person is at the panel."""
        ceilings = (each.with_activity for each in self.ceilings.values())
        return min(self.chosen, self.controls.dim, *ceilings)

    def target(self, with_activity: bool = False) -> Output:
        """Return the target. With `with_activity`, return the target that a touch would give."""
        controls = self.controls
        if controls.trial and not controls.suspended:
            limits = [each.percent for each in self.ceilings.values() if each.protects_hardware]
            return controls.trial._replace(brightness=min([controls.trial.brightness, *limits]))
        if not controls.power or controls.suspended:
            return Output(0.0, controls.zones)
        brightness = min(self.chosen, controls.dim)
        for ceiling in self.ceilings.values():
            brightness = min(
                brightness, ceiling.with_activity if with_activity else ceiling.percent
            )
        return Output(brightness, controls.zones)
