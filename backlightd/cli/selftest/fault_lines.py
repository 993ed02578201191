"""Judges the fault lines by their levels with the chip off and with it on.

A line passes only if it is steadily inactive while the chip runs, and something is seen to hold it.
That is so if it goes to its other level when the chip is off, as the TPS61183's FAULT does. It is
also so if the GPIO's own weak pull-up and pull-down cannot move it, where those are known to work.

A line that is always active looks the same as one with the wrong polarity. Inverting a stuck line
would hide every fault from then on, so no advice here changes a polarity on that evidence.
"""

from collections.abc import Iterator

from ...chips.faults import FET_SHORT, ISOLATED, KINDS
from ...chips.wiring import SenseWiring
from ...hardware.measurements import LineLevels
from ...linux.gpio.probe import Probe, has_pull_resistors
from .step import Result, Step, Subject

STEADY = 0.002  # a line is steady if no more than this share of its samples differ
FOLLOWS = 0.1  # it follows a pull-up if that makes this share of its samples high
# For the outputs whose polarity depends on the board, or is not in the datasheet.
POLARITY = (
    "Change its active_low only if you have measured one level in a real fault and the other "
    "without one: inverting a stuck line hides every fault."
)


def steps(subject: Subject, probe: Probe | None) -> Iterator[Step]:
    """Yield a step for each fault line."""
    lines = subject.tester.read_fault_lines()
    for sense in subject.wiring.senses:
        assert sense.address
        off, on = lines.off[sense.key], lines.on.get(sense.key)
        observed = f"{sense.address.name} is {_in_words(off)} with the chip off"
        observed += f", and {_in_words(on)} with it on." if on else "."
        result: Result = "failed"
        if not (advice := _what_is_wrong(subject, sense, off, on)):
            doubt = subject.at_the_start.doubts.get(sense.key)  # as for a line that is slow to read
            advice = doubt or _what_is_unproven(sense, off, on, probe)
            result = "not verified" if advice else "passed"
        measured = {"line": sense.address.name, "off": off._asdict(), "on": on and on._asdict()}
        yield Step(f"{sense.label} line", result, observed, advice, measured)


def _in_words(levels: LineLevels) -> str:
    if _floats(levels):
        return "floating"
    if not _is_steady(levels):
        return f"high for {levels.high:.1%} of the time"
    return "high" if levels.high > 0.5 else "low"


def _is_steady(levels: LineLevels) -> bool:
    return not STEADY < levels.high < 1 - STEADY


def _is_active(sense: SenseWiring, levels: LineLevels) -> bool:
    assert sense.address
    return _is_steady(levels) and (levels.high < 0.5) == sense.address.active_low


def _floats(levels: LineLevels) -> bool:
    """Return True if the line follows the board's pull-up and pull-down.

    If the chip drives a wave on a line that has no pull-up, only the high phases follow. So a small
    share of highs under the pull-up is enough.
    """
    if levels.pulled_up is None or levels.pulled_down is None:
        return False
    return levels.pulled_down <= STEADY and levels.pulled_up > FOLLOWS


def _what_is_wrong(
    subject: Subject, sense: SenseWiring, off: LineLevels, on: LineLevels | None
) -> str:
    """Return the advice for a line that fails, or else "". `on` is None if the chip was not lit."""
    assert sense.address
    is_xflt, names_its_pin = sense.has_guard, f"that {sense.key} names the pin of {sense.label}"
    if is_xflt and not sense.address.active_low:
        return (
            "The chip pulls XFLT low for a shorted FET (its Table 2), but this line is configured "
            "as active high, so the guard would feed a short. Remove the LED supply, and check the "
            "FETs. Wire XFLT to the GPIO with no inverter, and leave it active low."
        )
    if _floats(off) or (on and _floats(on)):
        return (
            f"Nothing holds the line. Fit a pull-up of 10 kΩ to 3.3 V, and check {names_its_pin}."
        )
    if not _is_steady(on or off):
        code = "Either the chip reports a failed string, or" if is_xflt else "Perhaps"
        return (
            f"It should be steady. {code} the line touches another signal. Check {names_its_pin}."
        )
    if is_xflt and (_is_active(sense, off) or _is_active(sense, on or off)):
        return f"That signals a shorted FET or an overheat. {KINDS[FET_SHORT].check}"
    if not on:
        return ""
    if sense.fault == ISOLATED:
        return _wrong_with_isolation(subject, _is_active(sense, off), _is_active(sense, on))
    if not _is_active(sense, on):
        return ""
    if _is_active(sense, off):
        return (
            "It is always active, so the chip has a lasting fault or the line is stuck. "
            f"{KINDS[sense.fault].check} Check that the line's pull-up goes to 3.3 V, and look for "
            f"a short. {POLARITY}"
        )
    swapped = " Or fault and isolation are swapped." * (len(subject.wiring.senses) > 1)
    return f"The chip reports a fault as it starts: check the LED strings.{swapped}"


def _wrong_with_isolation(subject: Subject, active_off: bool, active_on: bool) -> str:
    """Judge the TPS61183's FAULT, which is active while the chip is shut down, and only then."""
    if active_on:
        return (
            "It should let go while the chip runs. Look for a short on the boost's output. Check "
            "that the chip is there and has power, that enable reaches EN, the level shifter, and "
            f"that fault and isolation are not swapped. {POLARITY}"
        )
    if subject.wiring.restartable and not active_off:  # with EN tied high it never shuts down
        return (
            "It should be active while the chip is off, so it is stuck. Check the level shifter, "
            "and that isolation and enable name the right pins."
        )
    return ""


def _what_is_unproven(
    sense: SenseWiring, off: LineLevels, on: LineLevels | None, probe: Probe | None
) -> str:
    """Return why a line that looks healthy may not be, and how to verify it. Or else return ""."""
    assert sense.address
    if not on:
        return "The chip was not lit, as a shorted FET has cut its supply. Repair that first."
    if _is_active(sense, off):  # so it has been seen at both levels
        return ""
    if off.pulled_down is None:
        return (
            "It was not tested for floating, as that takes its guard away and the supply is in "
            "use. Switch off the other backlights on that supply, and test again."
        )
    if not has_pull_resistors(sense.address, probe):
        return (
            "It may be floating, as this GPIO is not known to have pull resistors to test that "
            "with. Measure its pull-up. Or test with --probe, and leave that GPIO unconnected "
            "until you are asked for the jumper."
        )
    return ""
