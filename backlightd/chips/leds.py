"""A string of LEDs, whose voltage falls with its current.

No driver's datasheet has these figures. They are a typical white LED's, at its worst: of its 3.2 V
it loses 0.5 V at a tenth of its current, and 0.9 V at leakage. Its voltage varies by 5%
from part to part, and falls by 2 mV for each kelvin that it warms up.
"""

import math
from typing import NamedTuple

# As shares of the rated voltage: a junction, and a resistance in series.
PER_DECADE, RESISTIVE = 0.12 / 3.2, 0.423 / 3.2
LEAKAGE = 2.3 / 3.2
SPREAD = 0.05
WARMING = 60 * 0.002 / 3.2  # from 25 °C to 85 °C


class LedString(NamedTuple):
    """LEDs in series. `rated_v` is their voltage at full current."""

    rated_v: float

    @property
    def highest(self) -> "LedString":
        """The same string, made of LEDs at the top of their spread."""
        return LedString(self.rated_v * (1 + SPREAD))

    @property
    def lowest(self) -> "LedString":
        """The same string, made of warm LEDs at the bottom of their spread."""
        return LedString(self.rated_v * (1 - SPREAD - WARMING))

    @property
    def leakage_v(self) -> float:
        """Above this it glows."""
        return self.rated_v * LEAKAGE

    def volts(self, share: float) -> float:
        """At a share of its rated current."""
        return self.rated_v * (1 + PER_DECADE * math.log10(share) - RESISTIVE * (1 - share))

    def share(self, volts: float) -> float:
        """Of its rated current, from next to nothing to 1."""
        low, high = 0.0, 1.0
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if self.volts(middle) < volts else (low, middle)
        return high
