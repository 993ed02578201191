"""The kinds of fault, and the text that explains each one to the user."""

from typing import NamedTuple

FET_SHORT = "fet-short-or-overheat"
NO_ACK = "no-ack"
PROTECTION, ISOLATED = "protection", "isolated"
SUPPLY_CUT = "supply-cut"

# These two are messages for the user, and not kinds of fault.
POWER_CYCLE = "No enable pin is wired, so only a power cycle of the chip clears this fault."
NO_REALTIME = (
    "Real-time priority was refused, so an EasyScale frame or the cut of a shorted FET may be "
    "late; check LimitRTPRIO in the unit, and CONFIG_RT_GROUP_SCHED in the kernel."
)


class Kind(NamedTuple):
    """The description of one kind of fault."""

    dark: bool  # True if it turns the whole panel dark, and False if some strings stay lit
    meaning: str  # what has happened
    check: str  # what the user should check


# By the name that appears on D-Bus and in the log.
KINDS = {
    "led-open": Kind(
        False,
        "An LED string is open; the other strings stay lit.",
        "Check the panel's connector and cable, and that the LED supply is high enough.",
    ),
    "led-short": Kind(
        False,
        "LEDs in one string are shorted; the other strings stay lit.",
        "Compare the strings' voltages, and check the short threshold on HVM4.",
    ),
    "fet-open": Kind(
        False,
        "A string's FET does not conduct; the other strings stay lit.",
        "Check the FETs, their gate connections and the sense resistors.",
    ),
    "unreadable-code": Kind(
        False,
        "The chip reports a failed string, but the code on XFLT is unreadable.",
        "A slow pull-up stretches the code: fit 4.7k from XFLT to 3.3 V, and remove any capacitor.",
    ),
    FET_SHORT: Kind(
        True,
        "A FET is shorted or the chip overheated; it stays dark until the fault is cleared.",
        "Remove the LED supply, then check the FETs, the cooling and the pull-up on XFLT.",
    ),
    SUPPLY_CUT: Kind(
        True,
        "Another chip on the same supply has a shorted FET, so the supply is cut.",
        "Repair and clear that backlight; this one then lights by itself.",
    ),
    PROTECTION: Kind(
        True,
        "The chip reports overvoltage, overcurrent or overtemperature, and may have shut down.",
        "Check for an unplugged panel, an open string, a shorted output and poor cooling.",
    ),
    ISOLATED: Kind(
        True,
        "The chip opened its isolation FET while it should be running.",
        "Check for a short from the boost output to ground, and the level shifter on FAULT.",
    ),
    NO_ACK: Kind(
        True,
        "The chip does not acknowledge EasyScale frames.",
        "Check its supply, the pull-up on the line, and for an open LED string.",
    ),
}
