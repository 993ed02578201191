"""The one fade of a light, and how far along it the wire is."""

from typing import Any, NamedTuple

from ..alarm import now
from ..memory import Memory
from .curve import Curve, Look


class Fade(NamedTuple):
    origin: Look
    target: Look
    starts: float = 0.0
    ends: float = 0.0

    def at(self, time: float, curve: Curve) -> Look:
        origin, target = self.origin, self.target
        if time >= self.ends:
            return target
        progress = (time - self.starts) / (self.ends - self.starts)
        brightness = origin.brightness + (target.brightness - origin.brightness) * progress
        if origin.zones == target.zones or not brightness:
            return Look(brightness, target.zones)
        # As a zone's share rises and the brightness falls, their product could pass both ends.
        first, present, last = (
            curve.scale.current(curve.level(each))
            for each in (origin.brightness, brightness, target.brightness)
        )
        zones = (
            sorted((old * first / present, old + (new - old) * progress, new * last / present))[1]
            for old, new in zip(origin.zones, target.zones, strict=True)
        )
        return Look(brightness, tuple(min(100.0, zone) for zone in zones))


class Course:
    def __init__(self, target: Look, memory: Memory) -> None:
        self.fade = Fade(target, target)
        self.position: Look | None = None  # on the wire, or on its way there; None if unseen
        self.fading = False  # until the last step is on the wire
        self.lit: bool | None = None  # on the wire; None if unseen
        memory.keep(self, "_way_to_go")

    @property
    def _way_to_go(self) -> tuple[Look, Look, float] | None:
        position = self.position if self.fading else self.position and self.fade.target
        return position and (position, self.fade.target, self.fade.ends)

    @_way_to_go.setter
    def _way_to_go(self, noted: Any) -> None:
        """The wire has stood still meanwhile, so the fade goes on from there and ends on time."""
        if noted and len(noted[0][1]) == len(self.fade.target.zones):
            self.position, target = (Look(each[0], tuple(each[1])) for each in noted[:2])
            self.fade = Fade(self.position, target, now(), noted[2])
            self.fading = self.position != target

    def head_for(self, target: Look, fade_s: float, curve: Curve) -> None:
        """From where the light is. What nobody would see takes no time."""
        origin, time = self.position, now()
        if fade_s and origin and origin.zones == target.zones == self.fade.target.zones:
            # Keep what was gained since the last step, or a dragged slider would never move.
            origin = sorted((origin, self.fade.at(time, curve), target))[1]
        if fade_s and origin and curve.setpoint(origin) != curve.setpoint(target):
            self.fade, self.fading = Fade(origin, target, time, time + fade_s), True
        else:
            self.fade = Fade(target, target)

    def arrived(self) -> bool:
        """The position is on the wire. Returns whether that is news."""
        before = self.fading, self.lit
        if not self.position:
            self.fade = Fade(self.fade.target, self.fade.target)
        self.fading &= self.position not in (None, self.fade.target)
        self.lit = self.position.lit if self.position else None
        return before != (self.fading, self.lit)
