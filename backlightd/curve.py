"""Brightness, LED current and hardware levels, and the way between them."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

PWM_STEPS = 10_000


class Scale(NamedTuple):
    """The lit levels of a chip. `steps[level]` is proportional to the LED current."""

    lowest: int
    highest: int
    steps: Sequence[int] = range(PWM_STEPS + 1)

    def current(self, level: int) -> float:
        """As a share of full scale."""
        return self.steps[level] / self.steps[-1]

    def nearest(self, current: float) -> int:
        step = current * self.steps[-1]
        level = bisect_left(self.steps, step, self.lowest, self.highest)
        if level > self.lowest and step - self.steps[level - 1] < self.steps[level] - step:
            return level - 1
        return level


class Curve:
    """Spreads brightness over the currents of a scale, so that no part of a slider is dead."""

    def __init__(self, scale: Scale, gamma: float | None) -> None:
        """Without a gamma, brightness is CIE lightness."""
        self.scale = scale
        self._gamma = gamma
        self._floor = scale.current(scale.lowest)
        self._span = scale.current(scale.highest) - self._floor

    def level(self, brightness: float) -> int:
        if brightness <= 0:
            return 0
        if self._gamma:
            light = (brightness / 100) ** self._gamma
        else:
            light = ((brightness + 16) / 116) ** 3 if brightness > 8 else brightness * 27 / 24389
        return self.scale.nearest(self._floor + light * self._span)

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
        return float(116 * light ** (1 / 3) - 16) if light > 216 / 24389 else light * 24389 / 27


class Fade(NamedTuple):
    """A straight line through time."""

    target: float
    origin: float = 0.0
    starts: float = 0.0
    ends: float = 0.0

    def at(self, time: float) -> float:
        if time >= self.ends:
            return self.target
        progress = (time - self.starts) / (self.ends - self.starts)
        return self.origin + (self.target - self.origin) * progress

    def towards(self, target: float, time: float, duration_s: float) -> "Fade":
        return Fade(target, self.at(time), time, time + duration_s)
