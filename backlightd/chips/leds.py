"""A model of a string of LEDs, whose voltage falls with its current.

No driver's datasheet has these figures. They are the worst case for a typical white LED that is
rated at 3.2 V. Its voltage is 0.5 V lower at a tenth of its rated current, and 0.9 V lower when
only leakage current flows. The voltage varies by 5% from part to part, and falls by 2 mV for each
kelvin that the LED warms up.
"""

import math
from typing import NamedTuple

# An LED is modelled as a junction with a resistance in series. All are shares of its rated voltage.
PER_DECADE = 0.12 / 3.2  # the junction's change for ten times the current
RESISTIVE = 0.423 / 3.2  # across the resistance, at the rated current
LEAKAGE = 2.3 / 3.2  # across the LED, when only leakage current flows
SPREAD = 0.05  # from part to part, in each direction
WARMING = 60 * 0.002 / 3.2  # the fall from 25 °C to 85 °C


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
        """The voltage above which the string glows."""
        return self.rated_v * LEAKAGE

    def volts(self, share: float) -> float:
        """Return the string's voltage at a share of its rated current. The share must be over 0."""
        return self.rated_v * (1 + PER_DECADE * math.log10(share) - RESISTIVE * (1 - share))

    def share(self, volts: float) -> float:
        """Return the share of the rated current that flows at a voltage: above 0, and at most 1.

        This is the inverse of `volts`, found by bisection.
        """
        low, high = 0.0, 1.0
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if self.volts(middle) < volts else (low, middle)
        return high
