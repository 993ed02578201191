"""TPS61165 High Brightness White LED Driver, revision B, whose sections have no numbers."""

import asyncio

from .. import values
from ..circuit import Boost, Circuit
from ..curve import PWM_STEPS, Scale
from ..easyscale.frames import TPS61165_LOWEST_CODE, tps61165_frame
from ..easyscale.link import KEYS, Link, uses_easyscale
from ..table import Table
from .base import Chip
from .terminals import Dimmer, Switch

PWM_HZ = values.quantity("Hz", 5e3, 100e3)  # Recommended Operating Conditions
ADVISED_HZ = 6.5e3  # TI support: below this, a low at start can select EasyScale
DEFAULT_HZ = 20e3
FEEDBACK_HZ = values.quantity("Hz", 100, 100e3)
REST_S = 0.004  # Shutdown: CTRL low for 2.5 ms
# Table 1, Selectable FB Voltage
FEEDBACK_MV = (
    0, 5, 8, 11, 14, 17, 20, 23, 26, 29, 32, 35, 38, 44, 50, 56,
    62, 68, 74, 80, 86, 92, 98, 104, 116, 128, 140, 152, 164, 176, 188, 200,
)  # fmt: skip

REFERENCE_V = 0.2  # Current Program, equation 1
BOOST = Boost(
    vin_v=(3, 18),  # Recommended Operating Conditions
    inductor_h=(10e-6, 22e-6),
    c_out_f=(1e-6, 10e-6),
    strings=1,  # parallel strings share the one sense resistor
    headroom_v=REFERENCE_V,
    overvoltage_v=37,  # Electrical Characteristics
    switch_limit_a=(0.96, 1.2),
    switching_hz=(1.0e6, 1.2e6),
    inductor_tolerance=0.4,  # Inductor Selection
    efficiency=0.85,  # fits both examples under Maximum Output Current
    diode_v=0.2,
)


class Feedback(Dimmer):
    """Figure 17: PWM filtered into FB, where more duty means less current."""

    def __init__(self, table: Table) -> None:
        self.dark_duty, self.settle_s = 1.0, 0.1
        if isinstance(table.data["feedback"], dict):
            details = table.table("feedback")
            details.require("dark_duty", '"90%", the duty at which the LED current reaches zero')
            self.dark_duty = details.get("dark_duty", values.number(1, 100, "%"), 100.0) / 100
            self.settle_s = details.get("settle", values.quantity("s", 0, 2), self.settle_s)
        else:
            table.error(
                "feedback", 'this takes a table; write { line = "pwmchip0:0", dark_duty = 90 }'
            )
        super().__init__(table, "feedback", "FB", table.get("frequency", FEEDBACK_HZ, 1e3))

    async def drive(self, level: int) -> None:
        await self.set_duty(self.dark_duty * (1 - level / PWM_STEPS))


class Tps61165(Chip):
    name = "tps61165"
    packages = "(dbv|drv)[rt]?(g4)?"
    keys = (*KEYS, "pwm", "frequency", "feedback")
    current_resistor = "r_set"

    def __init__(self, table: Table) -> None:
        self.rest_s = REST_S
        self._feedback = Feedback(table) if "feedback" in table else None
        if self._feedback:
            table.require("enable", '"GPIO17", as only CTRL can shut the chip down')
            for key in ("pwm", *KEYS):
                table.refuse(key, "with feedback, CTRL is only an enable pin")
            self.sequence = [self._feedback, Switch(table, "enable", "CTRL")]
            self.straps = (("dark_duty", self._feedback.dark_duty),)
            self.scale = Scale(PWM_STEPS // 100, PWM_STEPS)
            self.default_min_level = PWM_STEPS // 20  # the network's tolerances add up near zero
            return
        if uses_easyscale(table):
            self.dimming = "easyscale"
            self.scale = Scale(TPS61165_LOWEST_CODE, len(FEEDBACK_MV) - 1, FEEDBACK_MV)
            self.sequence = [Link(table, "CTRL", tps61165_frame, REST_S)]
            return
        hz = table.get("frequency", PWM_HZ, DEFAULT_HZ)
        if hz < ADVISED_HZ:
            table.warn("frequency", "the chip may start in EasyScale mode; use 6.5 kHz or more")
        dimmer = Dimmer(table, "pwm", "CTRL", hz)
        self.sequence = [dimmer]
        self.scale = Scale(dimmer.lowest_level, PWM_STEPS)
        self.default_min_level = PWM_STEPS // 100  # the datasheet names no dimmest duty

    async def light(self, level: int, shares: tuple[float, ...]) -> None:
        if self._feedback and not self.lit:  # an empty filter would mean full current
            await self._feedback.drive(level)
            await asyncio.sleep(self._feedback.settle_s)
        await super().light(level, shares)

    def analyse(self, circuit: Circuit) -> None:
        if self._feedback:
            circuit.table.refuse("r_set", "with feedback, this alone does not give the current")
        elif ohms := circuit.get("r_set", "Ω", 0.05, 1e3):
            circuit.full_scale("r_set", REFERENCE_V / ohms)
        BOOST.analyse(circuit)
