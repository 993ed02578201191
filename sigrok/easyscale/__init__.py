"""EasyScale is TI's one-wire protocol for dimming LED drivers such as the TPS61163 and TPS61165.

Sample at 2 MHz or more, and start while the line is idle. Choose the chip whose frame is used:
tps61163 also suits the TPS61162A and TPS61163A, and tps61165 the TPS61160, TPS61161 and
OCP8178.
"""

from .pd import Decoder

__all__ = ["Decoder"]
