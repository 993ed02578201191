"""The fade of one backlight: where the light is going, by which path, and where it is now.

A backlight has only one fade. A decision starts it (`head_for`), and a new fade replaces the old
one. The driver then repeats three things: it reads the output for the present time (`leg.at`),
stores that in `position` and writes it to the chip, and calls `arrived`.

A fade is normally one *leg*: a linear change of brightness from the present output to the target.
It starts from what the chip shows and not from the old target, so the light never flashes (law 1).
If the present output is not known, as after a fault, the light goes to the target at once.

The thermal limit can split a fade into two legs (`keep_under`). For example, a fade from 100 to 20
has 60 s to go when the limit falls to 50. The first leg goes down to 50 within the limit's own
short fade time. The second leg goes on to 20, and ends when the original fade would have ended.
"""

from typing import NamedTuple

from ..common.alarm import now
from ..decision.curve import Curve, Output
from ..decision.saved import Snapshot


class Leg(NamedTuple):
    """A linear part of a fade. `starts` and `ends` are times on the monotonic clock."""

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
        """Return the output at that time."""
        origin, target = self.origin, self.target
        if time >= self.ends:
            return target
        brightness = self.brightness_at(time)
        if origin.zones == target.zones or not brightness:
            return Output(brightness, target.zones)
        progress = (time - self.starts) / (self.ends - self.starts)
        # A zone's current is its share multiplied by the light's current. If one rises while the
        # other falls, the product could overshoot both its start and its end value (law 1). So each
        # share is clamped to keep the product between the two. `sorted(...)[1]` is the clamp.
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
    """The target of one backlight, the leg that leads to it, and the output at present."""

    def __init__(self, target: Output) -> None:
        self.target = target
        self.ends = 0.0  # when the last leg ends, on the monotonic clock
        self.leg = Leg(target, target)
        # What the chip shows, or is being set to. The driver keeps it up to date. It is None before
        # the first write, and while a fault or a failed pin overrides the fade.
        self.position: Output | None = None
        self.fading = False  # True until the last step has been written
        self.lit: bool | None = None  # whether the last write lit the chip; None if not known
        # The thermal limit, and the time by which the light must be under it.
        self._limit, self._limit_due = 100.0, 0.0

    def head_for(self, target: Output, fade_s: float, curve: Curve, time: float) -> None:
        """Start a fade from the present output to `target`.

        If both give the same setpoint, there is nothing to see and the fade takes no time.
        """
        origin = self.position
        if fade_s and origin and origin.zones == target.zones == self.leg.target.zones:
            # Include the old fade's progress since the last write, clamped between `position` and
            # the new target. A dragged slider can send requests faster than the steps are written,
            # and the light would otherwise never move.
            origin = sorted((origin, self.leg.at(time, curve), target))[1]
        if fade_s and origin and curve.setpoint(origin) != curve.setpoint(target):
            self.leg, self.fading = Leg(origin, target, time, time + fade_s), True
        else:
            self.leg = Leg(target, target)
        self.target, self.ends = target, self.leg.ends

    def keep_under(self, limit: float, within_s: float, time: float) -> bool:
        """Reroute a running fade so that it is under `limit` in time. Return True if it changed.

        The deadline is `within_s` after the call in which the limit last fell.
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
        """Record that `position` has been written, and start the second leg if the first is over.

        Return True if `fading` or `lit` changed.
        """
        before, position = (self.fading, self.lit), self.position
        if not position:
            self.leg, self.ends = Leg(self.target, self.target), 0.0
        elif position == self.leg.target != self.target:
            self.leg = Leg(position, self.target, time, self.ends)
        self.fading &= position not in (None, self.target)
        self.lit = position.lit if position else None
        return before != (self.fading, self.lit)

    def snapshot(self) -> Snapshot:
        position = self.position if self.fading else self.position and self.target
        return {
            "fade": position and (position, self.target, self.ends),
            "limit": (self._limit, self._limit_due),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Resume a saved fade from its last written step, so that it ends at its original time."""
        self._limit, self._limit_due = snapshot.get("limit", (self._limit, self._limit_due))
        if not snapshot.get("fade"):
            return
        *outputs, ends = snapshot["fade"][:3]
        position, target = (Output(brightness, tuple(zones)) for brightness, zones in outputs)
        if len(target.zones) == len(self.target.zones):  # the wiring may have changed
            self.position, self.target, self.fading = position, target, position != target
            self.ends = ends
            self.leg = Leg(position, target, now(), ends)
