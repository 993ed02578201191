"""The TPS61162A and TPS61163A, the TPS61163's successors, which have its frame and pins.

Numbers in comments are sections of their datasheet, SLVSC26B.
"""

from .tps61163 import BOOST, Tps61163

# Only the typical figures of these chips are confirmed. Except for the overvoltage threshold, they
# are the same as the TPS61163's. So we assume the TPS61163's tolerances, and its advice on the
# inductor, the capacitor and the duty cycle.
OVERVOLTAGE_TOLERANCE_V = 1.5


class Tps61162a(Tps61163):
    """The TPS61162A: a TPS61163 with a typical overvoltage threshold of 26.5 V."""

    boost = BOOST._replace(overvoltage_v=26.5 - OVERVOLTAGE_TOLERANCE_V)  # section 1


class Tps61163a(Tps61163):
    """The TPS61163A, which has the TPS61163's typical overvoltage threshold of 37.5 V."""

    boost = BOOST._replace(overvoltage_v=37.5 - OVERVOLTAGE_TOLERANCE_V)  # section 1
