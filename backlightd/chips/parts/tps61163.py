"""The TPS61163: a boost converter with current sinks for two LED strings.

It is dimmed by EasyScale on EN, or by PWM on its PWM terminal. The other of the two terminals is
then an enable input, with the key `enable`.

Numbers in comments are sections of the datasheet, revision D. Mainly 7.3 to 7.6 and 8.3 to 8.5
apply.
"""

from ...common.scale import PWM_STEPS, Scale
from ...hardware.pins import Frame
from ...parse import values
from ...parse.table import Table
from ..base import Chip
from ..boost import Boost
from ..circuit import Circuit
from ..easyscale import KEYS, easyscale, uses_easyscale
from ..wiring import SUPPLY_KEYS, Wiring, dimmer, supply, switch

PWM_HZ = values.quantity("Hz", 10e3, 100e3)  # 7.3
DEFAULT_HZ = 40e3  # as in the datasheet's waveforms
DIMMEST_PWM = PWM_STEPS // 100  # section 1 gives a dimming ratio of 100:1
CODES = range(512)  # 8.4.1, equation 2
DEVICE_ADDRESS = 0x8F  # 8.5.1
EN_REST_S = 0.004  # 7.5: t_EN_SD is 2.5 ms
PWM_REST_S = 0.022  # 7.5: t_PWM_SD is 20 ms
EASYSCALE_REST_S = 0.101  # the TPS61163A needs over 100 ms (SLVSC26B, 6.3.3)

ISET_V = 1.229  # 8.3.5: the voltage on ISET at full scale
ISET_GAIN = 1030  # 8.3.5: a string's current, divided by the current out of ISET
SINK_LIMIT_A = 0.030  # 8.3.5: for each string
BOOST = Boost(
    vin_v=(2.7, 6.5),  # 7.3
    inductor_h=(4.7e-6, 10e-6),  # 7.3
    c_out_f=(1e-6, 2.2e-6),  # 7.3
    strings=2,
    headroom_v=0.09,  # 7.5
    overvoltage_v=36,  # 7.5: V_OVP_SW
    most_duty=0.91,  # 7.5: D_max
    switch_limit_a=(1.0, 1.5),  # 7.5: I_LIM
    switching_hz=(1.0e6, 1.2e6),  # 7.5: f_SW
    inductor_tolerance=0.3,  # 9.2.2.1
    efficiency=0.8,  # 9.2.2.1
)


class Tps61163(Chip):
    """A TPS61163, dimmed by EasyScale or by PWM."""

    packages = "yff[rt]?"
    keys = (*KEYS, "pwm", "frequency", "enable", *SUPPLY_KEYS)
    full_scale_key = "r_iset"
    boost = BOOST

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        # In both modes the PWM terminal is driven first, and then EN starts the chip (8.4.1,
        # 8.4.2).
        wiring = _by_easyscale(table) if uses_easyscale(table) else _by_pwm(table)
        if ohms := circuit.get("r_iset", "Ω", 1e3, 10e6):
            circuit.full_scale("r_iset", ISET_V / ohms * ISET_GAIN, SINK_LIMIT_A)
        cls.boost.analyse(circuit)
        return wiring._replace(supply=supply(table))

    @classmethod
    def frame(cls, code: int, ack: bool) -> Frame:
        """Return a frame of 24 bits, least significant first (8.5.1, Table 1)."""
        if code not in CODES[1:]:
            raise ValueError(f"{code} is not a lit TPS61163 code")
        word = DEVICE_ADDRESS << 16 | ack << 10 | code
        symbols = f"{word:024b}"[::-1] + "E"
        # The address comes last, so a late frame can always be finished with a wrong address, which
        # makes the chip ignore it.
        return Frame(symbols, harmless=symbols[:16] + "11111111E", exposed=len(symbols))


def _by_easyscale(table: Table) -> Wiring:
    enable = easyscale(table, "EN")
    scale = Scale(1, CODES[-1], CODES)  # code 0 is not known to be dark
    return Wiring((switch(table, "enable", "PWM"), enable), scale, EASYSCALE_REST_S)


def _by_pwm(table: Table) -> Wiring:
    pwm = dimmer(table, "pwm", "PWM", table.get("frequency", PWM_HZ, DEFAULT_HZ))
    enable = switch(table, "enable", "EN")
    rest_s = EN_REST_S if enable.address else PWM_REST_S
    return Wiring((pwm, enable), Scale(DIMMEST_PWM, PWM_STEPS), rest_s)
