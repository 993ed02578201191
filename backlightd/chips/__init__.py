"""One file for each chip: its datasheet as constants, levels, sequences and faults."""

from .base import Chip
from .tlc5960 import Tlc5960
from .tps61163 import Tps61163
from .tps61165 import Tps61165
from .tps61183 import Tps61183

CHIPS: dict[str, type[Chip]] = {chip.name: chip for chip in (Tps61163, Tps61165, Tps61183, Tlc5960)}
