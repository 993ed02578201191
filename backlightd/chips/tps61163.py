"""TPS61163 Dual-Channel WLED Driver for Smart Phones, revision D: sections 7.3-7.6, 8.3-8.5."""

from .. import values
from ..circuit import Boost, Circuit
from ..curve import PWM_STEPS, Scale
from ..easyscale.frames import tps61163_frame
from ..easyscale.link import KEYS, Link, uses_easyscale
from ..table import Table
from .base import Chip
from .terminals import Dimmer, Switch

PWM_HZ = values.quantity("Hz", 10e3, 100e3)  # 7.3
DEFAULT_HZ = 40e3  # as in the datasheet's waveforms
DIMMEST_PWM = PWM_STEPS // 100  # 1: 100:1
CODES = range(512)  # 8.4.1, equation 2
EN_REST_S = 0.004  # 7.5: t_EN_SD is 2.5 ms
PWM_REST_S = 0.022  # 7.5: t_PWM_SD is 20 ms
EASYSCALE_REST_S = 0.101  # the TPS61163A needs over 100 ms (SLVSC26B, 6.3.3)

ISET_V, ISET_GAIN, SINK_LIMIT_A = 1.229, 1030, 0.030  # 8.3.5
BOOST = Boost(
    vin_v=(2.7, 6.5),  # 7.3
    inductor_h=(4.7e-6, 10e-6),
    c_out_f=(1e-6, 2.2e-6),
    strings=2,
    headroom_v=0.09,  # 7.5
    overvoltage_v=36,
    switch_limit_a=(1.0, 1.5),
    switching_hz=(1.0e6, 1.2e6),
    inductor_tolerance=0.3,  # 9.2.2.1
    efficiency=0.8,
)


class Tps61163(Chip):
    name = "tps61163"
    packages = "yff[rt]?"
    keys = (*KEYS, "pwm", "frequency", "enable")
    current_resistor = "r_iset"

    def __init__(self, table: Table) -> None:
        # Either way the PWM pin comes up first, and EN starts the chip (8.4.1, 8.4.2).
        if uses_easyscale(table):
            self.dimming = "easyscale"
            self.scale = Scale(1, CODES[-1], CODES)  # code 0 is not known to be dark
            self.rest_s = EASYSCALE_REST_S
            link = Link(table, "EN", tps61163_frame, self.rest_s)
            self.sequence = [Switch(table, "enable", "PWM"), link]
        else:
            self.scale = Scale(DIMMEST_PWM, PWM_STEPS)
            dimmer = Dimmer(table, "pwm", "PWM", table.get("frequency", PWM_HZ, DEFAULT_HZ))
            enable = Switch(table, "enable", "EN")
            self.rest_s = EN_REST_S if enable.address else PWM_REST_S
            self.sequence = [dimmer, enable]

    def analyse(self, circuit: Circuit) -> None:
        if ohms := circuit.get("r_iset", "Ω", 1e3, 10e6):
            circuit.full_scale("r_iset", ISET_V / ohms * ISET_GAIN, SINK_LIMIT_A)
        BOOST.analyse(circuit)
