"""What a rule tells its light: a ceiling on the brightness, and when that will next change."""

import math
from typing import NamedTuple, Protocol

from .request import Request, Source


class Now:
    """The time of a decision, on both clocks."""

    def __init__(self, monotonic: float, unix: float) -> None:
        self.monotonic, self.unix = monotonic, unix


class Ceiling(NamedTuple):
    """A limit on a light, which leaves the user's brightness as it is."""

    source: Source  # whose it is; the kind is the ceiling's name on D-Bus
    percent: float
    fade_s: float = 0.0  # how long the light takes to follow, when the ceiling moves by itself
    once_used: float = 0.0  # what use would raise it to, if that is higher
    deadline: float = math.inf  # when the passing of time alone will move it
    # True if the wire must be under it within `fade_s`, whatever fade is running (law 6). Such a
    # ceiling also stays when the daemon exits and leaves the light on.
    protects_hardware: bool = False
    hold_above: float = math.inf  # a step sets a hold if the light would be above this
    is_hold: bool = False  # `percent` replaces the brightness instead of limiting it

    @property
    def in_use(self) -> float:
        """The ceiling while a person is at the panel."""
        return max(self.percent, self.once_used)


class CeilingRule(Protocol):
    """A rule, as its light sees it. `rules.Rule` describes these methods."""

    def update(self, request: Request, now: Now) -> Ceiling | None: ...

    def properties(self) -> dict[str, object]: ...
