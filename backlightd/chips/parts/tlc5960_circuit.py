"""The TLC5960's design equations, which check a circuit and work out the limits for VADJ.

Each LED string runs from the LED supply to the drain of a FET, and a sense resistor joins the FET's
source to ground. The chip measures each drain on a D pin. A drain's voltage is the supply's minus
the string's, so it rises when the current falls. While a string is lit, the chip latches led-open
if its drain is too low, and led-short if it is too high.

iHVM is the chip's headroom voltage monitor. Its HVM output feeds the feedback divider (R1, R2) of
the supply's converter through R3, and so moves the supply until the drains are between 1.6 V and
2.6 V. A lower voltage on HVM gives a higher supply.

A "share" is a fraction of the full-scale current. Comments name the datasheet's sections and
equations.
"""

import math
from typing import NamedTuple

from ...parse.values import show
from ..circuit import Circuit
from ..leds import LEAKAGE, LedString

SENSE_V = 0.6  # across a sense resistor at full current: equation 2
HVM_HIGHEST_V, HVM_START_V, HVM_LOWEST_V = 1.25, 0.7, 0.14  # equations 9 to 11
HVM_SLEW_V_PER_S = 10  # how fast the HVM output moves: equation 20
SHORT_V = 19.2  # the short threshold with three or four zones: equation 4
SHORT_GAIN = 8  # with fewer zones, the threshold is this times the voltage on HVM4: equation 5
# Electrical Characteristics
LIFTED_DRAIN_V, HELD_DRAIN_V = 1.6, 2.6  # V_DREF- and V_DREF+: iHVM's window for the drains
LOWEST_HELD_V, HIGHEST_HELD_V = 1.55, 2.7  # V_DREF- at its lowest, and V_DREF+ at its highest
HVM_LIMIT_V = 1.3  # V_HVM at its highest
OFFSET_V = 0.010  # V_OFFSET: the voltage on a sense resistor can be this much too low
OPEN_V = 0.9  # the open threshold, V_LOD, at its highest
LOWEST_SHORT_SHARE = 18.0 / 19.2  # V_LSD at its lowest, over its typical value
LOWEST_VREG_SHARE = 4.75 / 5  # the same for V_REG, from which HVM4 is divided
# Recommended Operating Conditions
VIN_V = (10, 28)
HIGHEST_DRAIN_V = 34  # V_D
BREAKING_DRAIN_V = 38  # Absolute Maximum Ratings
# The lowest share for which VADJ is specified to be linear: Constant Current Control.
LINEAR_FROM = 0.1
# The PWM pin's high level may be as low as this share of the key `high`. VADJ falls with it.
LOWEST_RAIL_SHARE = 0.95

# What is assumed if the circuit does not give a value. The string is the longest that the D pins
# can withstand. HVM4 and R1 / R3 are those of the examples at equations 5 and 11.
LONGEST_STRING = LedString((HIGHEST_DRAIN_V - HELD_DRAIN_V) / (1 - LEAKAGE))
USUAL_HVM4_V = 1.25
USUAL_HVM_GAIN = 10


class LedSupply(NamedTuple):
    """The range of voltages over which iHVM can move the LED supply."""

    lowest_v: float  # the lowest that every chip can reach
    starts_v: tuple[float, float]  # before iHVM has moved it: at least, and at most
    highest_v: float  # the highest that every chip can reach
    bottom_v: float  # the lowest that any chip can reach


class ShortThreshold(NamedTuple):
    """The voltage on a drain above which the chip latches led-short."""

    typical_v: float
    lowest_v: float

    @classmethod
    def set_by(cls, hvm4_v: float) -> "ShortThreshold":
        """Return the threshold that a voltage on HVM4 sets.

        The datasheet gives a tolerance only for the fixed threshold. The same one is assumed here,
        together with that of V_REG.
        """
        typical_v = SHORT_GAIN * hvm4_v
        return cls(typical_v, typical_v * LOWEST_SHORT_SHARE * LOWEST_VREG_SHARE)


class Headroom(NamedTuple):
    """The limits within which VADJ must move the current.

    Less current raises the drains towards the short threshold, and more current lowers them towards
    the open threshold. The fields' names are also keys in `Wiring.straps`.
    """

    string_v: float  # the string's voltage at full current, at its highest
    floor: float  # the lowest share of the current that does not latch led-short
    lowest_supply_v: float  # the LED supply never goes below this; 0 if it is not known
    slew_v_per_s: float  # how fast iHVM moves the LED supply


def analyse(circuit: Circuit, zones: int, has_vadj: bool) -> Headroom:
    """Add the figures, warnings and errors to `circuit`, and return the limits for VADJ.

    It is an error if the circuit fails with the LEDs as given, at full current. It is a warning if
    it fails only at a corner of the tolerances, or only in part of VADJ's range.
    """
    circuit.input_v(VIN_V)
    if ohms := circuit.get("r_sense", "Ω", 0.1, 1e3):
        circuit.full_scale("r_sense", SENSE_V / ohms)
    string = circuit.string()
    if string:
        circuit.figure("string voltage", string.rated_v, "V")
    led_supply = _led_supply(circuit)
    short = _short_threshold(circuit, zones)
    circuit.get("v_drain", "V", SENSE_V, 100)
    headroom = _headroom(circuit, string, led_supply, short or ShortThreshold.set_by(USUAL_HVM4_V))
    floor = headroom.floor if has_vadj else 1.0
    if led_supply and string and _check_range(circuit, led_supply, string):
        _check_start(circuit, led_supply, string, short, floor)
    _check_drains(circuit, _drain_v(circuit, string, led_supply, share=1), short)
    _check_fets(circuit, string, led_supply, floor)
    _check_capacitor(circuit, floor)
    if string:
        _check_drains_when_off(circuit, string, led_supply)
    if has_vadj:
        _report_floor(circuit, floor, is_a_guess=not string)
    return headroom


def _report_floor(circuit: Circuit, floor: float, is_a_guess: bool) -> None:
    guess = " (leds and led_vf may allow less)" if is_a_guess else ""
    circuit.figures["VADJ dims down to"] = f"{floor:.0%} of the current{guess}"
    if floor == 1:
        circuit.warn(
            "leds",
            "any less current could lift the drains past the short threshold, so vadj stays at "
            "full current; raise that threshold, or start the supply nearer the string's voltage",
        )


def _supply_v(circuit: Circuit, string: LedString, led_supply: LedSupply | None) -> float:
    """Return the LED supply's highest voltage: at its start, or as iHVM holds it when fully lit."""
    drain_v = max(HIGHEST_HELD_V, circuit.parts.get("v_drain", 0))
    return max(string.rated_v + drain_v, led_supply.starts_v[1] if led_supply else 0)


def _drain_v(
    circuit: Circuit, string: LedString | None, led_supply: LedSupply | None, share: float
) -> float:
    """Return a drain's voltage at a share of the current, after iHVM has lowered the supply."""
    given_v = circuit.parts.get("v_drain")
    if not string:
        return given_v or HELD_DRAIN_V
    lowest_v = led_supply.lowest_v if led_supply else string.rated_v + HELD_DRAIN_V
    full_v, dimmed_v = (max(HELD_DRAIN_V, lowest_v - string.volts(each)) for each in (1, share))
    return (given_v or full_v) + (dimmed_v - full_v)


def _check_drains_when_off(
    circuit: Circuit, string: LedString, led_supply: LedSupply | None
) -> None:
    """Check the voltage on a D pin while its FET is off, when the string drops the least."""
    typical_v, *corners_v = (
        _supply_v(circuit, each, led_supply) - each.leakage_v
        for each in (string, string.lowest, string.highest)
    )
    worst = show(max(corners_v), "V")
    circuit.figure("D pins with the FET off", typical_v, "V", f"{worst} at worst")
    if max(corners_v) > HIGHEST_DRAIN_V:
        circuit.warn(
            "leds",
            f"with the FET off the string drops only about {show(string.leakage_v, 'V')}, which "
            f"leaves up to {worst} on the D pin; it is made for {HIGHEST_DRAIN_V} V and "
            f"breaks above {BREAKING_DRAIN_V} V, so use fewer LEDs in each string",
        )


def _headroom(
    circuit: Circuit, string: LedString | None, led_supply: LedSupply | None, short: ShortThreshold
) -> Headroom:
    """Work out the limits for VADJ.

    The floor is safe even with the supply at its highest, before iHVM has lowered it. So the
    current may fall to the floor at once.
    """
    if not string:
        string, led_supply = LONGEST_STRING, None
    least_share = max(
        each.share(_supply_v(circuit, each, led_supply) - short.lowest_v)
        for each in (string.lowest, string.highest)
    )
    floor = (least_share + OFFSET_V / SENSE_V) / LOWEST_RAIL_SHARE
    floor = min(1.0, max(LINEAR_FROM, math.ceil(100 * floor) / 100))
    gain = circuit.parts["r1"] / circuit.parts["r3"] if led_supply else USUAL_HVM_GAIN
    bottom_v = led_supply.bottom_v if led_supply else 0
    return Headroom(string.highest.rated_v, floor, bottom_v, gain * HVM_SLEW_V_PER_S)


def _led_supply(circuit: Circuit) -> LedSupply | None:
    """Return the supply's range, and add it as a figure. Return None if a value is missing."""
    r1, r2, r3 = (circuit.get(key, "Ω", 10, 10e6) for key in ("r1", "r2", "r3"))
    reference_v = circuit.get("v_ref", "V", 0.1, 5)
    diode_v = circuit.get("hvm_diode", "V", 0.05, 1) or 0
    if not (r1 and r2 and r3 and reference_v):
        return None
    untouched_v = (r1 + r2) / r2 * reference_v  # the supply with no current through R3
    bottom_v, lowest_v, start_v, highest_v = (
        untouched_v + r1 / r3 * (reference_v - diode_v - hvm_v)  # equations 8 and 13
        for hvm_v in (HVM_LIMIT_V, HVM_HIGHEST_V, HVM_START_V, HVM_LOWEST_V)
    )
    if diode_v:
        # The datasheet disagrees with itself, so allow for both readings. By equation 13, HVM can
        # only raise the supply through a diode. But the example after equation 16 goes as low as
        # equation 15 gives.
        unpulled_v = max(start_v, untouched_v)
        found = LedSupply(untouched_v, (start_v, unpulled_v), highest_v, min(bottom_v, untouched_v))
        lowest_v = min(start_v, untouched_v)
    else:
        found = LedSupply(lowest_v, (start_v, start_v), highest_v, bottom_v)
    span = f"{show(lowest_v, 'V')} to {show(highest_v, 'V')}"
    starts = " to ".join(dict.fromkeys(show(volts, "V") for volts in found.starts_v))
    circuit.figures["iHVM voltage range"] = f"{span} (starts at {starts})"
    return found


def _short_threshold(circuit: Circuit, zones: int) -> ShortThreshold | None:
    """Return the short threshold, or None if HVM4 sets it and `hvm4` is not given."""
    if zones > 2:
        circuit.table.refuse("hvm4", "with three or four zones HVM4 is an output")
        short = ShortThreshold(SHORT_V, SHORT_V * LOWEST_SHORT_SHARE)
    elif hvm4_v := circuit.get("hvm4", "V", 0.1, 6):
        short = ShortThreshold.set_by(hvm4_v)
    else:
        if circuit.table.data:
            circuit.warn(
                "hvm4",
                "with one or two zones HVM4 sets the short threshold, and left open it makes every "
                'string latch led-short; wire it, and give its voltage here, such as "2.4 V"',
            )
        return None
    if circuit.table.data:
        lowest = show(short.lowest_v, "V")
        circuit.figure("LED short threshold", short.typical_v, "V", f"{lowest} at worst")
    return short


def _check_range(circuit: Circuit, led_supply: LedSupply, string: LedString) -> bool:
    """Check that the supply can go high enough. Return False if not even for typical LEDs."""
    highest = show(led_supply.highest_v, "V")
    if string.rated_v + LIFTED_DRAIN_V > led_supply.highest_v:
        circuit.error("leds", f"iHVM reaches only {highest}; raise the range with r1")
        return False
    if string.highest.rated_v + LIFTED_DRAIN_V > led_supply.highest_v:
        circuit.warn(
            "leds",
            f"iHVM reaches only {highest}, too little for LEDs that are 5% above led_vf; "
            "raise the range with r1",
        )
    return True


def _check_start(
    circuit: Circuit,
    led_supply: LedSupply,
    string: LedString,
    short: ShortThreshold | None,
    first_share: float,
) -> None:
    """Check that the supply's starting voltage latches neither led-open nor led-short.

    A fault latches in 26 µs, long before iHVM has moved the supply. `first_share` is the share of
    the current at which the strings are first lit.
    """
    least_v, most_v = led_supply.starts_v
    string_v = string.highest.volts(first_share)
    if least_v - string_v < OPEN_V:
        circuit.warn(
            "leds",
            f"the supply starts at {show(least_v, 'V')}, too low for a string that may need "
            f"{show(string_v, 'V')}, so led-open can latch before iHVM raises it; "
            "use fewer LEDs or a larger r1",
        )
    drain_v = most_v - string.lowest.rated_v
    if drain_v > (short.lowest_v if short else HIGHEST_DRAIN_V):
        circuit.warn(
            "leds",
            f"the supply starts up to {show(drain_v, 'V')} above a warm string, so led-short can "
            "latch before iHVM lowers it; use a higher short threshold, more LEDs or a smaller r1",
        )


def _check_capacitor(circuit: Circuit, floor: float) -> None:
    """Check that the supply's output capacitor is small enough for iHVM to be stable.

    This is equation 20 at the lowest current, which discharges the capacitor most slowly.
    """
    farads = circuit.get("c_out", "F", 1e-8, 1)
    r1, r3 = circuit.parts.get("r1"), circuit.parts.get("r3")
    if r1 and r3 and circuit.full_scale_a:
        most_f = floor * circuit.full_scale_a / HVM_SLEW_V_PER_S * r3 / r1
        circuit.figure("output capacitor limit", most_f, "F", "at VADJ's floor" * (floor < 1))
        if farads and farads >= most_f:
            limit = show(most_f, "F")
            circuit.warn("c_out", f"iHVM is stable only below {limit}; use a smaller one")


def _check_drains(circuit: Circuit, drain_v: float, short: ShortThreshold | None) -> None:
    """Check a lit string's drain voltage against the short threshold and the D pins' limit."""
    drains = f"{show(drain_v, 'V')} on the drains"
    limits = ((short and short.typical_v, "short threshold"), (HIGHEST_DRAIN_V, "pins' limit"))
    for limit_v, what in limits:
        if limit_v and drain_v > limit_v:
            text = f"{drains} is above the {what} of {show(limit_v, 'V')}; lower the LED supply"
            circuit.error("v_drain", text)
    if short and short.lowest_v < drain_v <= short.typical_v:
        circuit.warn(
            "v_drain",
            f"{drains} may count as a short, as the threshold can be as low as "
            f"{show(short.lowest_v, 'V')}; lower the LED supply",
        )


def _check_fets(
    circuit: Circuit, string: LedString | None, led_supply: LedSupply | None, floor: float
) -> None:
    """Work out the power that a FET dissipates, and check it against `fet_rating`.

    Less current raises the drain's voltage, so with VADJ the power can be highest below full
    current. Every percent from full current down to `floor` is tried.
    """
    rating_w = circuit.get("fet_rating", "W", 0.01, 100)
    if not (full_a := circuit.full_scale_a):
        return

    def watts(leds: LedString | None, share: float) -> float:  # equations 1 and 12
        return (_drain_v(circuit, leds, led_supply, share) - SENSE_V * share) * full_a * share

    shares = [percent / 100 for percent in range(100, round(100 * floor) - 1, -1)]
    hottest = max(shares, key=lambda share: watts(string, share))
    typical_w = watts(string, hottest)
    corners = (string.lowest, string.highest) if string else ()
    worst_w = max([typical_w, *(watts(each, share) for each in corners for share in shares)])
    note = f"at {show(_drain_v(circuit, string, led_supply, hottest), 'V')} on the drain"
    if hottest < 1:
        note += f" and {hottest:.0%} of the current"
    if worst_w > typical_w:
        note += f"; {show(worst_w, 'W')} at worst"
    circuit.figure("FET dissipation", typical_w, "W", note)

    if not rating_w or worst_w <= rating_w * (1 + 1e-9):
        return
    above = f"above the FETs' rating of {show(rating_w, 'W')}"
    if watts(string, 1) > rating_w * (1 + 1e-9):
        text = f"{show(watts(string, 1), 'W')} is {above}"
        circuit.error("fet_rating", f"{text}; match the strings better or use larger FETs")
    else:
        circuit.warn(
            "fet_rating",
            f"a FET dissipates up to {show(typical_w, 'W')}, or {show(worst_w, 'W')} with the "
            f"LEDs' spread, which is {above}; let iHVM lower the supply further or use larger FETs",
        )
