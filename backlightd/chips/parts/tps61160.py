"""The TPS61160 and TPS61161, which have the TPS61165's frame and pins.

Numbers in comments are sections of their datasheet, SLVS791E.
"""

from ...parse.table import Table
from ..circuit import Circuit
from ..wiring import Wiring
from .tps61165 import BOOST, Tps61165

# The figures that the two chips have in common, where they differ from the TPS61165's.
SHARED = BOOST._replace(
    vin_v=(2.7, 18),  # 6.5
    c_out_f=(0.47e-6, 10e-6),  # 6.3
    most_duty=0.93,  # 6.5
    switch_limit_a=(0.56, 0.7),
    switching_hz=(500e3, 600e3),
)


class Tps61160(Tps61165):
    """The TPS61160: a TPS61165 with a smaller switch and a lower overvoltage threshold."""

    packages = "drv[rt]?(g4)?"
    boost = SHARED._replace(overvoltage_v=25)  # 6.5

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        if "easyscale" in table and "max_current" in table:
            table.warn(
                "max_current",
                "this chip's EasyScale steps are assumed to be the TPS61165's; "
                "measure the LED current at full brightness",
            )
        return super().read(table, circuit)


class Tps61161(Tps61160):
    """The TPS61161: a TPS61160 with a higher overvoltage threshold."""

    packages = "(q?drv[rt]?(g4)?)?(-?q1)?"
    boost = SHARED._replace(overvoltage_v=37)  # 38 V, with the TPS61160's tolerance
