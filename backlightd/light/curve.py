"""Converts between brightness, which is how a light looks, and the levels of its chip."""

from typing import NamedTuple

from ..chips.scale import Scale, Setpoint, lightness, luminance


class Output(NamedTuple):
    """What a light shows: a brightness, and each zone's share of it, all in percent."""

    brightness: float
    zones: tuple[float, ...]

    @property
    def lit(self) -> bool:
        return self.brightness > 0 and any(self.zones)


class Curve:
    """Spreads brightness over the currents of a scale, so that no part of a slider is dead.

    With a `gamma` of None, brightness is CIE lightness.
    """

    def __init__(self, scale: Scale, gamma: float | None) -> None:
        self.scale = scale
        self._gamma = gamma
        self._floor = scale.current(scale.lowest)
        self._span = scale.current(scale.highest) - self._floor
        self._last = 0.0, 0  # a brightness and its level, as one is asked for several times

    def level(self, brightness: float) -> int:
        """The level that is nearest to a brightness. Only a brightness of 0 gives level 0."""
        if brightness <= 0:
            return 0
        if brightness != self._last[0]:
            light = (brightness / 100) ** self._gamma if self._gamma else luminance(brightness)
            self._last = brightness, self.scale.nearest(self._floor + light * self._span)
        return self._last[1]

    def setpoint(self, output: Output) -> Setpoint | None:
        """What the chip must be set to for an output. None is dark."""
        if not output.lit:
            return None
        level, zones = self.level(output.brightness), output.zones
        if len(zones) > 1:
            return Setpoint(level, tuple(zone / 100 for zone in zones))
        if zones[0] < 100:
            level = self.scale.nearest(self.scale.current(level) * zones[0] / 100)
        return Setpoint(level)

    def brightness(self, level: int) -> float:
        """A brightness that gives this level."""
        scale = self.scale
        if level == 0:
            return 0.0
        if max(level, scale.lowest) >= scale.highest:
            return 100.0
        if level <= scale.lowest:  # 0 would be dark, so go a little towards the next level
            return min(1.0, self.brightness(scale.lowest + 1) / 32)
        light = (scale.current(level) - self._floor) / self._span
        if self._gamma:
            return float(100 * light ** (1 / self._gamma))
        return lightness(light)

    def step(self, brightness: float, delta: float) -> float:
        """Add `delta` to a brightness, moving at least one level and never going dark."""
        target = min(100.0, brightness + delta)
        if delta < 0:
            dimmest = min(brightness, self.brightness(self.scale.lowest))
            target = max(target, dimmest)
        level = self.level(brightness)
        neighbour = level + 1 if delta > 0 else level - 1
        if self.level(target) == level and self.scale.lowest <= neighbour <= self.scale.highest:
            return self.brightness(neighbour)
        return target
