"""The TPS61183: a boost converter with current sinks for six LED strings, dimmed by PWM.

In direct mode the sinks follow the input PWMIN. In programmable mode the chip measures the input's
duty with 8 bits, and pulses the sinks at a frequency that a resistor sets. It has two fault
outputs: FPO signals a protection, and FAULT drives the FET that isolates it from its supply.

Numbers in comments are sections of the datasheet, revision D. Mainly 6.3, 6.5, 7.3 and 7.4 apply.
"""

import math

from ...common.scale import PWM_STEPS, Scale
from ...parse import values
from ...parse.table import Table
from ...parse.values import show
from ..base import Chip
from ..boost import Boost
from ..circuit import Circuit
from ..faults import ISOLATED, PROTECTION
from ..wiring import SUPPLY_KEYS, Wiring, dimmer, sense, steady_senses, supply, switch

LOWEST_HZ, HIGHEST_HZ, HIGHEST_DIRECT_HZ = 100, 22e3, 50e3  # 6.3
# The shortest pulse follows from the dimming ratios in section 1: 100:1 at 20 kHz, and 10000:1 at
# 200 Hz.
DIRECT_PULSE_NS = 500
OUTPUT_PULSE_S = 5e-6  # 6.3, note 1: the shortest on-time in programmable mode
DECODER_STEPS = 256  # 7.4.1: the duty is kept in 8 bits
REST_S = 0.01  # the datasheet gives no time for toggling EN

ISET_V = 1.229  # 7.3.3: the voltage on ISET
ISET_GAIN = 980  # 7.3.3: a string's current, divided by the current out of ISET
SINK_LIMIT_A = 0.030  # 7.3.3: for each string
SWITCHING_HZ_OHMS = 5e11  # 7.3.2: the switching frequency times `r_fsw`
DIMMING_HZ_OHMS = 1.818e8  # 7.4.2: the dimming frequency times `r_fpwm`
# 7.4.5, 6.5: the voltage on OVP at which the output is clamped.
CLAMP_V, LOWEST_CLAMP_V, HIGHEST_CLAMP_V = 1.95, 1.9, 2.0
IFB_OFF_V = 12  # 6.5: V_OVP_IFB at its lowest, above which a string's sink may be turned off
IFB_BREAKS_V = 20  # 6.1: the absolute maximum on an IFB pin
HIGHEST_SW_V = 40  # 6.1
BOOST = Boost(
    vin_v=(4.5, 24),  # 6.3
    inductor_h=(10e-6, 47e-6),  # 6.3
    c_out_f=(1e-6, 10e-6),  # 6.3
    strings=6,
    headroom_v=0.35,  # 7.3.2
    overvoltage_v=38,  # 6.3: the highest output
    most_duty=0.94,  # 6.5 gives only this typical value
    switch_limit_a=(2, 2),  # 6.5 gives no typical value
    switching_hz=None,  # `r_fsw` sets it
    inductor_tolerance=0.2,  # 8.2.2.1
    efficiency=0.9,  # 8.2.2.1
)


class Tps61183(Chip):
    """A TPS61183, in direct or programmable PWM mode."""

    packages = "rtj[rt]?"
    keys = (
        "mode", "pwm", "frequency", "output_frequency", "enable", "fault", "isolation", "blanking",
        *SUPPLY_KEYS,
    )  # fmt: skip
    full_scale_key = "r_iset"

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        table.require("mode", '"direct" (RFPWM/MODE tied to VDDIO) or "programmable"')
        table.require("pwm", '"pwmchip0:0"')
        direct = table.get("mode", values.choice("direct", "programmable"), "direct") == "direct"
        pwmin = dimmer(table, "pwm", "PWMIN", _input_hz(table, direct))
        pwmin = pwmin._replace(shortest_high_ns=DIRECT_PULSE_NS)
        enable = switch(table, "enable", "EN")
        switched = supply(table)
        outputs = {
            PROTECTION: sense(table, "fault", "FPO", active_low=True),
            ISOLATED: sense(table, "isolation", "FAULT", active_low=False),
        }
        wiring = Wiring(
            sequence=(enable, pwmin),  # 7.3.4
            scale=Scale(pwmin.lowest_level, PWM_STEPS),
            rest_s=REST_S if enable.address or not switched else REST_S + switched.settle_s,
            supply=switched,
            senses=steady_senses(table, outputs),
            restartable=bool(enable.address or switched),
        )
        _analyse(circuit)
        if direct:
            table.refuse("output_frequency", "in direct mode the LEDs follow the input")
            circuit.table.refuse("r_fpwm", "in direct mode RFPWM/MODE has no resistor")
            return wiring
        return _programmed(wiring, _output_hz(table, circuit))


def _input_hz(table: Table, direct: bool) -> float:
    highest_hz = HIGHEST_DIRECT_HZ if direct else HIGHEST_HZ
    default_hz = 20e3 if direct else 1e3
    hz = table.get("frequency", values.quantity("Hz", LOWEST_HZ, highest_hz), default_hz)
    if hz > HIGHEST_HZ:
        table.warn("frequency", "the datasheet also limits PWMIN to 22 kHz; prefer that")
    return hz


def _output_hz(table: Table, circuit: Circuit) -> float:
    """Return the frequency at which the sinks pulse in programmable mode.

    If in doubt, return the higher one, as it gives the shorter pulses.
    """
    given_hz = table.get("output_frequency", values.quantity("Hz", LOWEST_HZ, HIGHEST_HZ), None)
    ohms = circuit.get("r_fpwm", "Ω", 2e3, 10e6)
    if not ohms:
        return given_hz or HIGHEST_HZ  # unknown, so assume the worst
    hz = DIMMING_HZ_OHMS / ohms
    circuit.figure("dimming frequency", hz, "Hz")
    circuit.recommend("r_fpwm", hz, "Hz", LOWEST_HZ, HIGHEST_HZ)
    if given_hz and abs(given_hz / hz - 1) > 0.05:
        circuit.warn("r_fpwm", "this disagrees with output_frequency; keep just one")
    return max(hz, given_hz or 0)


def _programmed(wiring: Wiring, output_hz: float) -> Wiring:
    """Return the wiring for programmable mode, whose lowest level gives a long enough pulse.

    That holds whether the chip's decoder takes 255 or 256 as a duty of 100%.
    """
    count = math.ceil(OUTPUT_PULSE_S * output_hz * DECODER_STEPS)
    lowest = math.ceil(PWM_STEPS * count / (DECODER_STEPS - 1))
    scale = Scale(max(lowest, wiring.scale.lowest), PWM_STEPS)
    return wiring._replace(scale=scale, straps=(("output_hz", output_hz),))


def _analyse(circuit: Circuit) -> None:
    if ohms := circuit.get("r_iset", "Ω", 1e3, 10e6):
        circuit.full_scale("r_iset", ISET_V / ohms * ISET_GAIN, SINK_LIMIT_A)
    boost = _with_clamp(_with_frequency(BOOST, circuit), circuit)
    boost.analyse(circuit)
    _check_an_open_string(circuit)


def _with_frequency(boost: Boost, circuit: Circuit) -> Boost:
    """Return `boost` with the switching frequency that `r_fsw` sets, and the inductors for it."""
    ohms = circuit.get("r_fsw", "Ω", 1e3, 100e6)
    if not ohms:
        return boost
    hz = SWITCHING_HZ_OHMS / ohms
    circuit.figure("switching frequency", hz, "Hz")
    circuit.recommend("r_fsw", hz, "Hz", 280e3, 1e6)  # 6.3
    # 6.3 gives one range of inductors above 600 kHz, and another below.
    least_h = 10e-6 if hz >= 595e3 else 22e-6
    most_h = 22e-6 if hz > 605e3 else 47e-6
    return boost._replace(switching_hz=(0.8 * hz, hz), inductor_h=(least_h, most_h))  # 6.5


def _clamp_ratio(circuit: Circuit) -> float | None:
    """Return the output voltage divided by that on OVP (equation 4), or None if it is unknown."""
    upper = circuit.get("r_upper", "Ω", 1e3, 100e6)
    lower = circuit.get("r_down", "Ω", 100, 10e6)
    return upper / lower + 1 if upper and lower else None


def _check_an_open_string(circuit: Circuit) -> None:
    """Warn if one open string would put too high a voltage on the IFB pins of the others.

    An open string drives the output up to the clamp (7.4.5). The voltage that the other strings do
    not need then appears on their IFB pins.
    """
    ratio, string = _clamp_ratio(circuit), circuit.string()
    if not (ratio and string) or circuit.parts.get("strings") == 1:
        return
    typical_v = ratio * CLAMP_V - string.rated_v
    worst_v = ratio * HIGHEST_CLAMP_V - string.lowest.rated_v
    if worst_v > IFB_OFF_V:
        circuit.warn(
            "r_down",
            f"one open string lifts the output to the clamp, which puts {typical_v:.0f} V on the "
            f"other IFB pins, and {show(worst_v, 'V')} at worst; from {IFB_OFF_V} V the chip may "
            f"turn those strings off too, and above {IFB_BREAKS_V} V the pins can break, so lower "
            "the clamp with a larger r_down",
        )


def _with_clamp(boost: Boost, circuit: Circuit) -> Boost:
    """Check the output's clamp, and return `boost` with its overvoltage limit lowered to it."""
    if not (ratio := _clamp_ratio(circuit)):
        return boost
    clamp_v = ratio * CLAMP_V
    circuit.figure("clamp voltage", clamp_v, "V")
    if clamp_v > boost.overvoltage_v:
        report = circuit.error if clamp_v > HIGHEST_SW_V else circuit.warn
        report("r_down", "the clamp is above the output's limit of 38 V; use a larger r_down")
    return boost._replace(overvoltage_v=min(boost.overvoltage_v, ratio * LOWEST_CLAMP_V))
