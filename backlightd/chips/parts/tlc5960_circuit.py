"""The TLC5960's design equations. iHVM is how it steers the LED supply's converter."""

import math
from typing import NamedTuple

from ...parse.values import show
from ..circuit import Circuit
from ..leds import LEAKAGE, LedString

SENSE_V = 0.6  # equation 2
HVM_HIGHEST_V, HVM_START_V, HVM_LOWEST_V = 1.25, 0.7, 0.14  # equations 9 to 11
HVM_SLEW_V_PER_S = 10  # equation 20
SHORT_V, SHORT_GAIN = 19.2, 8  # equations 4 and 5
# Electrical Characteristics
HELD_DRAIN_V = (1.6, 2.6)  # where iHVM holds the drains
OPEN_V = 0.9  # V_LOD at its highest
LOWEST_SHORT_SHARE = 18.0 / 19.2  # V_LSD at its lowest, over its typical value
# Recommended Operating Conditions
VIN_V = (10, 28)
HIGHEST_DRAIN_V = 34
BREAKING_DRAIN_V = 38  # Absolute Maximum Ratings
LINEAR_FROM = 0.1  # Constant Current Control

# For a circuit that does not say: the longest string that the D pins can take, the manual's divider
# on HVM4, and R1 / R3 as in the datasheet's examples.
LONGEST_STRING = LedString((HIGHEST_DRAIN_V - HELD_DRAIN_V[1]) / (1 - LEAKAGE))
DRAWN_SHORT_V = 10
USUAL_HVM_GAIN = 10


class LedSupply(NamedTuple):
    lowest_v: float  # that iHVM is sure to reach
    starts_v: tuple[float, float]  # at least and at most
    highest_v: float


class Headroom(NamedTuple):
    """What VADJ must keep within. Less current lifts the drains, and more lowers them."""

    string_v: float
    floor: float  # the least share of the current that does not latch led-short
    lowest_supply_v: float
    slew_v_per_s: float


def analyse(circuit: Circuit, zones: int, has_vadj: bool) -> Headroom:
    circuit.input_v(VIN_V)
    if ohms := circuit.get("r_sense", "Ω", 0.1, 1e3):
        circuit.full_scale("r_sense", SENSE_V / ohms)
    string = circuit.string()
    string_v = string.rated_v if string else None
    if string_v:
        circuit.figure("string voltage", string_v, "V")
    led_supply = _led_supply(circuit)
    short_v = _short_threshold(circuit, zones)
    drain_v = HELD_DRAIN_V[1]
    if led_supply and string_v:
        drain_v = max(drain_v, led_supply.lowest_v - string_v)
        if string_v + HELD_DRAIN_V[0] > led_supply.highest_v:
            highest = show(led_supply.highest_v, "V")
            circuit.error("leds", f"iHVM reaches only {highest}; raise the range with r1")
        else:
            _check_start(circuit, led_supply, string_v, short_v)
    _check_fets(circuit, circuit.get("v_drain", "V", SENSE_V, 100) or drain_v, short_v)
    _check_capacitor(circuit)
    if string:
        _check_drains_when_off(circuit, string, _supply_v(circuit, string, led_supply))
    headroom = _headroom(circuit, string, led_supply, short_v or DRAWN_SHORT_V)
    if has_vadj:
        guess = "" if string else " (leds and led_vf may allow less)"
        circuit.figures["VADJ dims down to"] = f"{headroom.floor:.0%} of the current{guess}"
    return headroom


def _supply_v(circuit: Circuit, string: LedString, led_supply: LedSupply | None) -> float:
    """At its highest: where it starts, or where iHVM holds it at full current."""
    drain_v = max(HELD_DRAIN_V[1], circuit.parts.get("v_drain", 0))
    return max(string.rated_v + drain_v, led_supply.starts_v[1] if led_supply else 0)


def _check_drains_when_off(circuit: Circuit, string: LedString, supply_v: float) -> None:
    drain_v = supply_v - string.leakage_v
    circuit.figure("D pins with the FET off", drain_v, "V")
    if drain_v > HIGHEST_DRAIN_V:
        circuit.warn(
            "leds",
            f"with the FET off the string drops only about {show(string.leakage_v, 'V')}, which "
            f"leaves {show(drain_v, 'V')} on the D pin; it is made for {HIGHEST_DRAIN_V} V and "
            f"breaks above {BREAKING_DRAIN_V} V, so use fewer LEDs in each string",
        )


def _headroom(
    circuit: Circuit, string: LedString | None, led_supply: LedSupply | None, short_v: float
) -> Headroom:
    """The floor holds even before iHVM has moved, so the current may fall to it at once."""
    supply_v = _supply_v(circuit, string or LONGEST_STRING, led_supply if string else None)
    lowest_supply_v = led_supply.lowest_v if led_supply and string else 0
    string = string or LONGEST_STRING
    floor = string.share(supply_v - LOWEST_SHORT_SHARE * short_v)
    floor = max(LINEAR_FROM, math.ceil(100 * floor) / 100)
    r1, r3 = circuit.parts.get("r1"), circuit.parts.get("r3")
    gain = r1 / r3 if r1 and r3 and lowest_supply_v else USUAL_HVM_GAIN
    return Headroom(string.rated_v, floor, lowest_supply_v, gain * HVM_SLEW_V_PER_S)


def _led_supply(circuit: Circuit) -> LedSupply | None:
    r1, r2, r3 = (circuit.get(key, "Ω", 10, 10e6) for key in ("r1", "r2", "r3"))
    reference_v = circuit.get("v_ref", "V", 0.1, 5)
    diode_v = circuit.get("hvm_diode", "V", 0.05, 1) or 0
    if not (r1 and r2 and r3 and reference_v):
        return None
    untouched_v = (r1 + r2) / r2 * reference_v
    lowest_v, start_v, highest_v = (
        untouched_v + r1 / r3 * (reference_v - diode_v - hvm_v)  # equations 8 and 13
        for hvm_v in (HVM_HIGHEST_V, HVM_START_V, HVM_LOWEST_V)
    )
    if diode_v:
        # By equation 13 a diode can only raise the supply, yet the example after equation 16
        # goes as low as equation 15 gives. So allow for both.
        unpulled_v = max(start_v, untouched_v)
        found = LedSupply(untouched_v, (start_v, unpulled_v), highest_v)
        lowest_v = min(start_v, untouched_v)
    else:
        found = LedSupply(lowest_v, (start_v, start_v), highest_v)
    span = f"{show(lowest_v, 'V')} to {show(highest_v, 'V')}"
    starts = " to ".join(dict.fromkeys(show(volts, "V") for volts in found.starts_v))
    circuit.figures["iHVM voltage range"] = f"{span} (starts at {starts})"
    return found


def _short_threshold(circuit: Circuit, zones: int) -> float | None:
    if zones > 2:
        circuit.table.refuse("hvm4", "with three or four zones HVM4 is an output")
        short_v = SHORT_V
    elif hvm4_v := circuit.get("hvm4", "V", 0.1, 6):
        short_v = SHORT_GAIN * hvm4_v
    else:
        if circuit.table.data:
            circuit.warn(
                "hvm4",
                "with one or two zones HVM4 sets the short threshold, and left open it makes every "
                'string latch led-short; wire it, and give its voltage here, such as "1.25 V"',
            )
        return None
    if circuit.table.data:
        circuit.figure("LED short threshold", short_v, "V")
    return short_v


def _check_start(
    circuit: Circuit, led_supply: LedSupply, string_v: float, short_v: float | None
) -> None:
    """A fault latches in 26 µs, long before iHVM has moved the supply."""
    least_v, most_v = (volts - string_v for volts in led_supply.starts_v)
    limit_v = LOWEST_SHORT_SHARE * short_v if short_v else HIGHEST_DRAIN_V
    if least_v < OPEN_V:
        circuit.warn(
            "leds",
            f"the supply starts at {show(led_supply.starts_v[0], 'V')}, too low for the string, "
            "so led-open latches before iHVM can raise it; use fewer LEDs or a larger r1",
        )
    elif most_v > limit_v:
        circuit.warn(
            "leds",
            f"the supply starts {show(most_v, 'V')} above the string, so led-short latches "
            "before iHVM can lower it; use more LEDs or a smaller r1",
        )


def _check_capacitor(circuit: Circuit) -> None:
    farads = circuit.get("c_out", "F", 1e-8, 1)
    r1, r3 = circuit.parts.get("r1"), circuit.parts.get("r3")
    if r1 and r3 and circuit.full_scale_a:
        most_f = circuit.full_scale_a / HVM_SLEW_V_PER_S * r3 / r1
        circuit.figure("output capacitor limit", most_f, "F")
        if farads and farads >= most_f:
            limit = show(most_f, "F")
            circuit.warn("c_out", f"iHVM is stable only below {limit}; use a smaller one")


def _check_fets(circuit: Circuit, drain_v: float, short_v: float | None) -> None:
    for limit_v, what in ((short_v, "short threshold"), (HIGHEST_DRAIN_V, "pins' limit")):
        if limit_v and drain_v > limit_v:
            circuit.error(
                "v_drain",
                f"{show(drain_v, 'V')} on the drains is above the {what} of "
                f"{show(limit_v, 'V')}; lower the LED supply",
            )
    rating_w = circuit.get("fet_rating", "W", 0.01, 100)
    if circuit.full_scale_a:
        watts = (drain_v - SENSE_V) * circuit.full_scale_a  # equation 12
        circuit.figure("FET dissipation", watts, "W", f"at {show(drain_v, 'V')} on the drain")
        if rating_w and watts > rating_w * (1 + 1e-9):
            circuit.error(
                "fet_rating",
                f"{show(watts, 'W')} is above the FETs' rating of {show(rating_w, 'W')}; "
                "match the strings better or use larger FETs",
            )
