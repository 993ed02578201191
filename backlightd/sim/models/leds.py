"""The models' LED string, from a table for a typical white LED in the worst case."""

from collections.abc import Mapping
from itertools import pairwise

# Each point is a share of the rated current, and the voltage of an LED that is rated at 3.2 V.
CURVE = (
    (0.0, 2.3), (0.001, 2.42), (0.01, 2.54), (0.05, 2.642), (0.1, 2.7), (0.2, 2.778),
    (0.3, 2.841), (0.5, 2.952), (0.7, 3.054), (1.0, 3.2),
)  # fmt: skip
# The voltage of real LEDs, as a share of the rated one: typical, 5% high, 5% low, and 5% low when
# 60 K of warmth takes a further 2 mV/K off.
VOLTAGES = (1.0, 1.05, 0.95, 0.95 - 60 * 0.002 / 3.2)


def _interpolate(points: list[tuple[float, float]], x: float) -> float:
    for (x0, y0), (x1, y1) in pairwise(points):
        if x <= x1:
            return y0 + (y1 - y0) * max(0.0, x - x0) / (x1 - x0)
    return points[-1][1]


class Leds:
    """The string that a circuit's `parts` describe, at `off_by` times its rated voltage."""

    def __init__(self, parts: Mapping[str, float], off_by: float) -> None:
        scale = off_by * parts["leds"] * parts["led_vf"] / 3.2
        self._points = [(share, volts * scale) for share, volts in CURVE]

    @staticmethod
    def given(parts: Mapping[str, float]) -> bool:
        """Return True if `parts` has the values that describe a string."""
        return "leds" in parts and "led_vf" in parts

    def volts(self, share: float) -> float:
        """Return the string's voltage at a share of its rated current."""
        return _interpolate(self._points, share)

    def share(self, volts: float) -> float:
        """Return the share of its rated current that flows at a voltage."""
        return _interpolate([(y, x) for x, y in self._points], volts)
