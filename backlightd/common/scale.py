"""A chip's levels and the LED current at each, and the CIE curve of perceived brightness."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

PWM_STEPS = 10_000  # the highest level of a chip that is dimmed by PWM, so a level is 0.01%

# CIE lightness is a cube root, with a straight line below this knee.
KNEE_LIGHTNESS, KNEE_SLOPE = 8, 24389 / 27


def luminance(percent: float) -> float:
    """Return the share of full light, from 0 to 1, that has a CIE lightness of `percent`."""
    return ((percent + 16) / 116) ** 3 if percent > KNEE_LIGHTNESS else percent / KNEE_SLOPE


def lightness(share: float) -> float:
    """Return how bright a share of full light looks: its CIE lightness, from 0 to 100."""
    if share * KNEE_SLOPE <= KNEE_LIGHTNESS:
        return share * KNEE_SLOPE
    return float(116 * share ** (1 / 3) - 16)


class Setpoint(NamedTuple):
    """The level that a lit chip should show, and how it is divided between the zones."""

    level: int
    shares: tuple[float, ...] = (1.0,)  # each zone's share of the level's current, from 0 to 1


class Scale(NamedTuple):
    """The levels at which a chip is lit, from `lowest` to `highest` inclusive.

    `steps[level]` is proportional to the LED current, and its last item is full scale. Every
    current here is a share of full scale, from 0 to 1.
    """

    lowest: int
    highest: int
    steps: Sequence[float] = range(PWM_STEPS + 1)

    def current(self, level: int) -> float:
        """Return the current at a level."""
        return self.steps[level] / self.steps[-1]

    def nearest(self, current: float) -> int:
        """Return the level, from `lowest` to `highest`, whose current is nearest to `current`."""
        step = current * self.steps[-1]
        level = bisect_left(self.steps, step, self.lowest, self.highest)
        if level > self.lowest and step - self.steps[level - 1] < self.steps[level] - step:
            return level - 1
        return level

    def at_least(self, current: float) -> int:
        """Return the lowest level that draws at least `current`. It may be below `lowest`."""
        return bisect_left(self.steps, current * self.steps[-1] * (1 - 1e-9))

    def at_most(self, current: float) -> int:
        """Return the highest level that draws at most `current`. It may be below `lowest`."""
        step = current * self.steps[-1] * (1 + 1e-9)  # so that a rounding error loses no level
        return bisect_right(self.steps, step) - 1
