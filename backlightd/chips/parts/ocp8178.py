"""Orient Chip's OCP8178, the backlight driver of the ClockworkPi uConsole and DevTerm.

No datasheet was read, and none of this has been tried on the chip. ClockworkPi's schematic and
kernel driver show that it has the TPS61165's pins, frame, detection and shutdown. Its steps, its
0.2 V reference and its PWM range are assumed to be the TPS61165's too.
"""

from ...common.scale import Scale
from ...parse.table import Table
from ..circuit import Circuit
from ..easyscale import KEYS, easyscale, uses_easyscale
from ..wiring import SUPPLY_KEYS, Wiring
from . import tps61165

# The short and the long phase of a bit, as in ClockworkPi's driver.
SHORT_NS, LONG_NS = 10_000, 50_000


class Ocp8178(tps61165.Tps61165):
    """The OCP8178, which is driven as a TPS61165 with slower bits.

    Its limits are not known, so its circuit is not checked.
    """

    packages = ""
    keys = (*KEYS, "pwm", "frequency", *SUPPLY_KEYS)
    lowest_code = 1  # the lowest code that ClockworkPi's driver sends

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        wiring = cls._by_easyscale(table) if uses_easyscale(table) else tps61165.by_pwm(table)
        if ohms := circuit.get("r_set", "Ω", 0.05, 1e3):
            circuit.full_scale("r_set", tps61165.REFERENCE_V / ohms)
        if "max_current" in table:
            table.warn(
                "max_current",
                "this chip's reference and steps are assumed to be the TPS61165's; "
                "measure the LED current at full brightness",
            )
        return tps61165.with_supply(wiring, table)

    @classmethod
    def _by_easyscale(cls, table: Table) -> Wiring:
        ctrl = easyscale(table, "CTRL")
        if ctrl.timing.pulse_ns is None:
            slower = ctrl.timing._replace(least_pulse_ns=SHORT_NS, least_long_ns=LONG_NS)
            ctrl = ctrl._replace(timing=slower)
        steps = tps61165.FEEDBACK_MV
        return Wiring(
            sequence=(ctrl,),
            scale=Scale(cls.lowest_code, len(steps) - 1, steps),
            rest_s=tps61165.REST_S,
            # Rising from a lower code can destroy a TPS61165. ClockworkPi's driver does not show
            # that this chip is safe from that, as it shuts the chip down before every change.
            default_min_level=tps61165.LOWEST_CODE,
        )
