"""TPS61183 White-LED Driver With PWM Interface, revision D: sections 6.3, 6.5, 7.3, 7.4."""

import asyncio
import math
from collections.abc import Callable
from functools import partial

from .. import values
from ..circuit import Boost, Circuit
from ..curve import PWM_STEPS, Scale
from ..pins import Input
from ..table import Table
from .base import Chip, Monitor
from .terminals import Dimmer, Sense, Switch

LOWEST_HZ, HIGHEST_HZ, HIGHEST_DIRECT_HZ = 100, 22e3, 50e3  # 6.3
DIRECT_PULSE_NS = 500  # 1: 100:1 at 20 kHz, 10000:1 at 200 Hz
OUTPUT_PULSE_S = 5e-6  # 6.3, note 1
DECODER_STEPS = 256  # 7.4.1
REST_S = 0.01  # the datasheet gives no time for toggling EN
QUIET_S = 1.0  # after an edge, poll for this long, so that chatter raises no interrupts

ISET_V, ISET_GAIN, SINK_LIMIT_A = 1.229, 980, 0.030  # 7.3.3
SWITCHING_HZ_OHMS = 5e11  # 7.3.2
DIMMING_HZ_OHMS = 1.818e8  # 7.4.2
CLAMP_V, LOWEST_CLAMP_V = 1.95, 1.9  # 7.4.5, 6.5
BOOST = Boost(
    vin_v=(4.5, 24),  # 6.3
    inductor_h=(10e-6, 47e-6),
    c_out_f=(1e-6, 10e-6),
    strings=6,
    headroom_v=0.35,  # 7.3.2
    overvoltage_v=38,
    switch_limit_a=(2, 2),  # 6.5 gives no typical value
    switching_hz=None,
    inductor_tolerance=0.2,  # 8.2.2.1
    efficiency=0.9,
)


class Tps61183(Chip):
    name = "tps61183"
    packages = "rtj[rt]?"
    keys = (
        "mode", "pwm", "frequency", "output_frequency", "enable", "fault", "isolation", "blanking",
    )  # fmt: skip
    current_resistor = "r_iset"
    rest_s = REST_S

    def __init__(self, table: Table) -> None:
        table.require("mode", '"direct" (RFPWM/MODE tied to VDDIO) or "programmable"')
        table.require("pwm", '"pwmchip0:0"')
        self._direct = table.get("mode", values.choice("direct", "programmable"), "") != (
            "programmable"
        )
        highest_hz = HIGHEST_DIRECT_HZ if self._direct else HIGHEST_HZ
        default_hz = 20e3 if self._direct else 1e3
        hz = table.get("frequency", values.quantity("Hz", LOWEST_HZ, highest_hz), default_hz)
        if hz > HIGHEST_HZ:
            table.warn("frequency", "the datasheet also limits PWMIN to 22 kHz; prefer that")
        dimmer = Dimmer(table, "pwm", "PWMIN", hz, DIRECT_PULSE_NS)
        self.scale = Scale(dimmer.lowest_level, PWM_STEPS)
        if self._direct:
            table.refuse("output_frequency", "in direct mode the LEDs follow the input")
            self._output_hz = None
        else:
            in_range = values.quantity("Hz", LOWEST_HZ, HIGHEST_HZ)
            self._output_hz = table.get("output_frequency", in_range, None)
        self._input_lowest = dimmer.lowest_level

        enable = Switch(table, "enable", "EN")
        self.sequence = [enable, dimmer]  # 7.3.4
        self.restartable = enable.address is not None
        self._lines = {
            "protection": Sense(table, "fault", "FPO", active_low=True),
            "isolated": Sense(table, "isolation", "FAULT", active_low=False),
        }
        self.senses = tuple(sense for sense in self._lines.values() if sense.address)
        self._blanking_s = table.get("blanking", values.quantity("s", 0.001, 5), 0.1)

    def _program(self, output_hz: float) -> None:
        """Keep the output pulse long enough, whether the decoder counts to 255 or 256."""
        count = math.ceil(OUTPUT_PULSE_S * output_hz * DECODER_STEPS)
        lowest = math.ceil(PWM_STEPS * count / (DECODER_STEPS - 1))
        self.scale = Scale(max(lowest, self._input_lowest), PWM_STEPS)
        self.straps = (("output_hz", output_hz),)

    async def shut_down(self) -> None:
        await self._unwatch()  # FAULT is high in a normal shutdown too (8.2.2.3)
        await super().shut_down()

    def _to_watch(self) -> list[Callable[[], Monitor]]:
        return [
            partial(self._monitor, kind, sense.pin)
            for kind, sense in self._lines.items()
            if sense.address and self.lit
        ]

    async def _monitor(self, kind: str, line: Input) -> None:
        await asyncio.sleep(self._blanking_s)
        active = await line.stuck(0)
        while True:
            self.report(kind, active)
            if active:
                await line.wait(False)
                await asyncio.sleep(QUIET_S)
            else:
                await line.wait(True)
            active = await line.stuck(QUIET_S)

    def analyse(self, circuit: Circuit) -> None:
        boost = BOOST
        if ohms := circuit.get("r_iset", "Ω", 1e3, 10e6):
            circuit.full_scale("r_iset", ISET_V / ohms * ISET_GAIN, SINK_LIMIT_A)
        if ohms := circuit.get("r_fsw", "Ω", 1e3, 100e6):
            hz = SWITCHING_HZ_OHMS / ohms
            circuit.figure("switching frequency", hz, "Hz")
            circuit.recommend("r_fsw", hz, "Hz", 280e3, 1e6)  # 6.3
            boost = boost._replace(
                switching_hz=(0.8 * hz, hz),  # 6.5
                inductor_h=(10e-6 if hz >= 595e3 else 22e-6, 22e-6 if hz > 605e3 else 47e-6),
            )
        upper = circuit.get("r_upper", "Ω", 1e3, 100e6)
        lower = circuit.get("r_down", "Ω", 100, 10e6)
        if upper and lower:
            ratio = upper / lower + 1
            circuit.figure("clamp voltage", ratio * CLAMP_V, "V")
            if ratio * CLAMP_V > BOOST.overvoltage_v:
                (circuit.error if ratio * CLAMP_V > 40 else circuit.warn)(  # 6.1: SW takes 40 V
                    "r_down", "the clamp is above the output's limit of 38 V; use a larger r_down"
                )
            boost = boost._replace(overvoltage_v=min(BOOST.overvoltage_v, ratio * LOWEST_CLAMP_V))
        boost.analyse(circuit)
        if self._direct:
            circuit.table.refuse("r_fpwm", "in direct mode RFPWM/MODE has no resistor")
            return
        output_hz = self._output_hz
        if ohms := circuit.get("r_fpwm", "Ω", 2e3, 10e6):
            hz = DIMMING_HZ_OHMS / ohms
            circuit.figure("dimming frequency", hz, "Hz")
            circuit.recommend("r_fpwm", hz, "Hz", LOWEST_HZ, HIGHEST_HZ)
            if output_hz and abs(output_hz / hz - 1) > 0.05:
                circuit.warn("r_fpwm", "this disagrees with output_frequency; keep just one")
            output_hz = max(hz, output_hz or 0)
        self._program(output_hz or HIGHEST_HZ)  # unknown, so assume the worst
