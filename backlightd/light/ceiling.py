"""The interface between a backlight and its rules: each rule returns a `Ceiling`."""

import math
from typing import NamedTuple, Protocol

from .request import Request, Source


class Now:
    """The time of one decision, in seconds, on the monotonic clock and as Unix time."""

    def __init__(self, monotonic: float, unix: float) -> None:
        self.monotonic, self.unix = monotonic, unix


class Ceiling(NamedTuple):
    """A named upper limit on a light. It leaves the user's brightness setting unchanged."""

    source: Source  # who sets it; `source.kind` is the ceiling's name on D-Bus
    percent: float
    fade_s: float = 0.0  # how long the light takes to follow, when the ceiling moves by itself
    # User activity would raise the ceiling to this. It has no effect if it is below `percent`.
    after_activity: float = 0.0
    # The monotonic time at which the ceiling will next change without any request.
    deadline: float = math.inf
    # True for the thermal limit. The chip's output must be under such a ceiling within `fade_s`,
    # whatever fade is running (law 6). It also stays when the daemon exits and leaves the light on.
    protects_hardware: bool = False
    # The last two fields are for the schedule only. A step sets a hold, instead of changing the
    # brightness, if the brightness or the step's result is above `hold_above`.
    hold_above: float = math.inf
    is_hold: bool = False  # `percent` replaces the brightness instead of limiting it

    @property
    def with_activity(self) -> float:
        """The ceiling, in percent, while a person is at the panel."""
        return max(self.percent, self.after_activity)


class CeilingRule(Protocol):
    """The part of a rule that the decision and D-Bus call. `rules.Rule` describes the methods."""

    def update(self, request: Request, now: Now) -> Ceiling | None: ...

    def properties(self) -> dict[str, object]: ...
