"""Judges the fault lines by their levels with the chip off and with it on.

A healthy line is held by a resistor or a transistor, so the board's own weak pull-up and pull-down
cannot move it. It is inactive while the chip runs.

The TPS61183's FAULT (the key `isolation`) is also active while the chip is off. So it is the only
line that this test sees in both of its states.
"""

from ...chips.faults import ISOLATED
from ...chips.wiring import SenseWiring
from ...measurements import FaultLines, LineLevels
from .step import Result, Step, Subject

STEADY = 0.02  # a line is steady if no more than this share of its samples differ


def steps(subject: Subject) -> list[Step]:
    """Return a step for each fault line."""
    lines = subject.tester.read_fault_lines()
    return [_line(subject, sense, lines) for sense in subject.wiring.senses]


def _line(subject: Subject, sense: SenseWiring, lines: FaultLines) -> Step:
    assert sense.address
    off, on = lines.off[sense.key], lines.on.get(sense.key)
    observed = f"{sense.address.name} is {_in_words(off)} with the chip off"
    observed += f", and {_in_words(on)} with it on." if on else "."
    result, advice = _judge(subject, sense, off, on)
    measured = {"off": off._asdict(), "on": on and on._asdict()}
    return Step(f"{sense.label} line", result, observed, advice, measured)


def _in_words(levels: LineLevels) -> str:
    if _floats(levels):
        return "floating"
    if STEADY < levels.high < 1 - STEADY:
        return f"high for {levels.high:.0%} of the time"
    return "high" if levels.high > 0.5 else "low"


def _floats(levels: LineLevels) -> bool:
    """Return True if the line follows the board's pull-up and pull-down.

    If the chip drives a wave on a line that has no pull-up, only the high phases follow. So a small
    share of highs under the pull-up is enough.
    """
    if levels.pulled_up is None or levels.pulled_down is None:
        return False
    return levels.pulled_down <= STEADY and levels.pulled_up > 5 * STEADY


def _judge(
    subject: Subject, sense: SenseWiring, off: LineLevels, on: LineLevels | None
) -> tuple[Result, str]:
    """Return the result for one line, and the advice. `on` is None if the chip was not lit."""
    assert sense.address
    key, name, active_low = sense.key, sense.address.name, sense.address.active_low
    invert = f'write {key} = {{ line = "{name}", active_low = {str(not active_low).lower()} }}'

    def is_active(levels: LineLevels) -> bool:
        return levels.high <= STEADY if active_low else levels.high >= 1 - STEADY

    if _floats(off) or (on and _floats(on)):
        return "failed", (
            f"Nothing holds the line. Fit a pull-up of 10 kΩ to 3.3 V, and check that {key} "
            f"names the pin that {sense.label} is wired to."
        )
    if sense.fault and on and STEADY < on.high < 1 - STEADY:
        return "failed", f"It should be steady. Check its pull-up, and that {key} names its pin."
    if sense.fault == ISOLATED and on:
        return _judge_isolation(is_active(off), is_active(on), subject.wiring.restartable, invert)
    if is_active(off) and (not on or is_active(on)):
        return "failed", (
            "It is active even with the chip off, so the LEDs are not the cause. Either its "
            f"polarity is the other one: {invert}. Or it is stuck: check that its pull-up goes to "
            "3.3 V, and look for a short."
        )
    if not on:
        return "not verified", "A shorted FET is latched. Repair it, and run: backlightctl clear"
    if is_active(on):
        swapped = " Or fault and isolation are swapped." * (len(subject.wiring.senses) > 1)
        return "failed", f"The chip reports a fault as it starts: check the LED strings.{swapped}"
    if off.pulled_down is None:
        return "not verified", (
            "It was not tested for floating, as that takes its guard away and the supply is in "
            "use. Switch off the other backlights on that supply, and test again."
        )
    return "passed", ""


def _judge_isolation(
    active_off: bool, active_on: bool, is_switched: bool, invert: str
) -> tuple[Result, str]:
    """Judge the TPS61183's FAULT, which should be active with the chip off and inactive with it on.

    `is_switched` is False if EN is tied high, so that the chip never shuts down. `invert` is the
    advice on how to change the line's polarity.
    """
    if active_on and not active_off:
        return "failed", f"That is the wrong way round: {invert}."
    if active_on:
        return "failed", (
            "It should let go while the chip runs. Check that the chip is there and has power, "
            "that enable reaches EN, the level shifter, and that fault and isolation are not "
            "swapped." + f" Or {invert}." * (not is_switched)
        )
    if is_switched and not active_off:
        return "failed", (
            "It should be active while the chip is off, so it is stuck. Check the level shifter, "
            "and that isolation and enable name the right pins."
        )
    return "passed", ""
