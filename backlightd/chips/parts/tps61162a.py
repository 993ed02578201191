"""TPS61162A and TPS61163A (SLVSC26B), the TPS61163's successors. They share its frame and pins."""

from .tps61163 import BOOST, Tps61163

# Only typical figures are confirmed, and but for the threshold they are the TPS61163's. So its
# tolerances are assumed, and so is its advice on the inductor, capacitor and duty cycle.
OVERVOLTAGE_TOLERANCE_V = 1.5


class Tps61162a(Tps61163):
    boost = BOOST._replace(overvoltage_v=26.5 - OVERVOLTAGE_TOLERANCE_V)  # 1


class Tps61163a(Tps61163):
    boost = BOOST._replace(overvoltage_v=37.5 - OVERVOLTAGE_TOLERANCE_V)  # 1
