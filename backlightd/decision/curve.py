"""Converts between brightness (percent, as the eye sees it) and level (the chip's own steps)."""

from typing import NamedTuple

from ..common.scale import Scale, Setpoint, lightness, luminance


class Output(NamedTuple):
    """What a light shows: a brightness, and each zone's share of it, all in percent."""

    brightness: float
    zones: tuple[float, ...]

    @property
    def lit(self) -> bool:
        return self.brightness > 0 and any(self.zones)


class Curve:
    """The mapping from brightness to level for one backlight.

    Brightness from just above 0 to 100 is spread over the LED currents from the lowest level of
    `scale` to its highest. So a floor or a maximum leaves no part of a slider without effect.
    `gamma` is the exponent of the curve. If it is None, brightness is CIE lightness.
    """

    def __init__(self, scale: Scale, gamma: float | None) -> None:
        self.scale = scale
        self._gamma = gamma
        self._floor = scale.current(scale.lowest)
        self._span = scale.current(scale.highest) - self._floor
        self._last = 0.0, 0  # a cache of the last brightness and its level

    def level(self, brightness: float) -> int:
        """Return the level nearest to a brightness. Only a brightness of 0 gives level 0."""
        if brightness <= 0:
            return 0
        if brightness != self._last[0]:
            light = (brightness / 100) ** self._gamma if self._gamma else luminance(brightness)
            self._last = brightness, self.scale.nearest(self._floor + light * self._span)
        return self._last[1]

    def setpoint(self, output: Output) -> Setpoint | None:
        """Return what the chip must be set to for an output, or None if it must be dark."""
        if not output.lit:
            return None
        level, zones = self.level(output.brightness), output.zones
        if len(zones) > 1:
            return Setpoint(level, tuple(zone / 100 for zone in zones))
        if zones[0] < 100:
            level = self.scale.nearest(self.scale.current(level) * zones[0] / 100)
        return Setpoint(level)

    def brightness(self, level: int) -> float:
        """Return a brightness that gives this level."""
        scale = self.scale
        if level == 0:
            return 0.0
        if max(level, scale.lowest) >= scale.highest:
            return 100.0
        # The lowest level lies at brightness 0, but 0 means dark. So go a little way towards the
        # next level.
        if level <= scale.lowest:
            return min(1.0, self.brightness(scale.lowest + 1) / 32)
        light = (scale.current(level) - self._floor) / self._span
        if self._gamma:
            return float(100 * light ** (1 / self._gamma))
        return lightness(light)

    def step(self, brightness: float, delta: float) -> float:
        """Return `brightness + delta`, adjusted to move at least one level and never to go dark."""
        target = min(100.0, brightness + delta)
        if delta < 0:
            dimmest = min(brightness, self.brightness(self.scale.lowest))
            target = max(target, dimmest)
        level = self.level(brightness)
        neighbour = level + 1 if delta > 0 else level - 1
        if self.level(target) == level and self.scale.lowest <= neighbour <= self.scale.highest:
            return self.brightness(neighbour)
        return target
