"""The state of a light, and the target that follows from it."""

from collections.abc import Iterable

from .activity import Activity
from .ceiling import Ceiling
from .controls import Controls
from .curve import Curve, Output
from .fade import FadeState


class LightState:
    """All that the decision knows about a light.

    The target is the chosen brightness under `dim` and every ceiling, or dark if the power is off.
    For example, a brightness of 80 under a schedule entry of 20 gives 20. A hold of 25 replaces
    both and gives 25, and `dim 10` on top of that gives 10.
    """

    def __init__(self, controls: Controls, curve: Curve, time: float) -> None:
        self.controls = controls
        self.curve = curve
        self.activity = Activity(time)
        self.fade = FadeState(Output(controls.brightness, controls.zones))
        self.ceilings: dict[str, Ceiling] = {}  # by name
        self.hold: float | None = None

    @property
    def chosen(self) -> float:
        """The brightness, or the hold that replaces it."""
        return self.controls.brightness if self.hold is None else self.hold

    def target(self) -> Output:
        return self._under([ceiling.percent for ceiling in self.ceilings.values()])

    def target_in_use(self) -> Output:
        """What a touch would make the target."""
        return self._under(ceiling.in_use for ceiling in self.ceilings.values())

    def _under(self, ceilings: Iterable[float]) -> Output:
        controls = self.controls
        on = controls.power and not controls.suspended
        return Output(min(self.chosen, controls.dim, *ceilings) if on else 0.0, controls.zones)
