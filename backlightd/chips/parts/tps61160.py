"""TPS61160 and TPS61161 (SLVS791E). They share the TPS61165's frame and pins."""

from ...parse.table import Table
from ..circuit import Circuit
from ..wiring import Wiring
from .tps61165 import BOOST, Tps61165

SHARED = BOOST._replace(
    vin_v=(2.7, 18),  # 6.5
    c_out_f=(0.47e-6, 10e-6),  # 6.3
    most_duty=0.93,  # 6.5
    switch_limit_a=(0.56, 0.7),
    switching_hz=(500e3, 600e3),
)


class Tps61160(Tps61165):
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
    packages = "(q?drv[rt]?(g4)?)?(-?q1)?"
    boost = SHARED._replace(overvoltage_v=37)  # 38 V, with the TPS61160's tolerance
