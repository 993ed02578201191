"""The one fade of a light, and how far along it the wire is.

A fade is a straight line from where the light is to its target. The thermal limit is the one
exception: if that line would stay above the limit for too long, the fade first goes quickly down
to the limit. A second leg then goes on to the target, and still ends on time.
"""

from typing import NamedTuple

from ..alarm import now
from ..memory import Entry
from .curve import Curve, Output


class Leg(NamedTuple):
    """A straight stretch of a fade, between two times on the monotonic clock."""

    origin: Output
    target: Output
    starts: float = 0.0
    ends: float = 0.0

    def brightness_at(self, time: float) -> float:
        if time >= self.ends:
            return self.target.brightness
        progress = (time - self.starts) / (self.ends - self.starts)
        return self.origin.brightness + (self.target.brightness - self.origin.brightness) * progress

    def at(self, time: float, curve: Curve) -> Output:
        """What the light is to show at that time."""
        origin, target = self.origin, self.target
        if time >= self.ends:
            return target
        brightness = self.brightness_at(time)
        if origin.zones == target.zones or not brightness:
            return Output(brightness, target.zones)
        # A zone's current is its share times the light's. If one rises while the other falls, the
        # product could pass both its ends (law 1), so each share is kept between those ends.
        progress = (time - self.starts) / (self.ends - self.starts)
        first, present, last = (
            curve.scale.current(curve.level(each))
            for each in (origin.brightness, brightness, target.brightness)
        )
        zones = (
            sorted((old * first / present, old + (new - old) * progress, new * last / present))[1]
            for old, new in zip(origin.zones, target.zones, strict=True)
        )
        return Output(brightness, tuple(min(100.0, zone) for zone in zones))


class FadeState:
    """Where a light is going, and where it is. The driver keeps `position` up to date."""

    def __init__(self, target: Output) -> None:
        self.target = target
        self.ends = 0.0
        self.started_by = ""  # the kind of source
        self.leg = Leg(target, target)
        # What is on the wire, or is being written to it. None if a fault or a lost pin hides that.
        self.position: Output | None = None
        self.fading = False  # until the last step is on the wire
        self.lit: bool | None = None  # on the wire; None if that is not known
        self._limit, self._limit_due = 100.0, 0.0

    def head_for(
        self, target: Output, fade_s: float, curve: Curve, time: float, started_by: str
    ) -> None:
        """Start a fade from where the light is. A fade that nobody could see takes no time."""
        origin = self.position
        if fade_s and origin and origin.zones == target.zones == self.leg.target.zones:
            # Keep what was gained since the last step, or a dragged slider would never move.
            origin = sorted((origin, self.leg.at(time, curve), target))[1]
        if fade_s and origin and curve.setpoint(origin) != curve.setpoint(target):
            self.leg, self.fading = Leg(origin, target, time, time + fade_s), True
        else:
            self.leg = Leg(target, target)
        self.target, self.ends, self.started_by = target, self.leg.ends, started_by

    def keep_under(self, limit: float, within_s: float, time: float) -> bool:
        """See that the light is under `limit` within that time of the limit's last fall.

        Return True if the fade had to be bent for it.
        """
        if limit < self._limit:
            self._limit_due = time + within_s
        self._limit = limit
        if not (self.fading and self.position):
            return False
        due = max(time, self._limit_due)
        if self.leg.brightness_at(due) <= limit:
            return False
        self.leg = Leg(self.position, Output(limit, self.position.zones), time, due)
        if self.leg.target == self.target:
            self.ends = due
        return True

    def arrived(self, time: float) -> bool:
        """Note that `position` is now on the wire. Return True if `fading` or `lit` changed."""
        before, position = (self.fading, self.lit), self.position
        if not position:
            self.leg, self.ends = Leg(self.target, self.target), 0.0
        elif position == self.leg.target != self.target:
            self.leg = Leg(position, self.target, time, self.ends)
        self.fading &= position not in (None, self.target)
        self.lit = position.lit if position else None
        return before != (self.fading, self.lit)

    def snapshot(self) -> Entry:
        position = self.position if self.fading else self.position and self.target
        return {
            "fade": position and (position, self.target, self.ends, self.started_by),
            "limit": (self._limit, self._limit_due),
        }

    def restore(self, entry: Entry) -> None:
        """The wire has stood still meanwhile, so the fade goes on from there and ends on time."""
        self._limit, self._limit_due = entry.get("limit", (self._limit, self._limit_due))
        if not entry.get("fade"):
            return
        *outputs, ends, started_by = entry["fade"]
        position, target = (Output(brightness, tuple(zones)) for brightness, zones in outputs)
        if len(target.zones) == len(self.target.zones):  # or the wiring has changed
            self.position, self.target, self.fading = position, target, position != target
            self.ends, self.started_by = ends, started_by
            self.leg = Leg(position, target, now(), ends)
