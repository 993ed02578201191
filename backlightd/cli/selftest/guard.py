"""Tests the guard, the process that cuts a TLC5960's LED supply when a FET is shorted.

The person connects XFLT to ground, which is how the chip signals a shorted FET. The test then
checks that the short is latched and that the outputs are off, and asks the person to measure the
supply.
"""

import time

from ...chips.faults import FET_SHORT
from .step import HALF, Step, Subject

GROUNDING_TIMEOUT_S = 20.0
POLL_S = 0.2
GUARD, SUPPLY = "guard", "supply switch"


def steps(subject: Subject) -> list[Step]:
    """Test the guard, and then the supply's switch.

    The daemon clears the latch afterwards, even if this command is killed.
    """
    tester, talk, name = subject.tester, subject.talk, subject.wiring.pins["fault"].name
    tester.end()
    if talk.attended:
        talk.say(f"To test the guard, you join XFLT ({name}) to ground with a wire.")
    if not subject.ask("Do that now?"):
        advice = "Run this without --yes, and ground XFLT when it asks."
        return [Step(GUARD, "not verified", "XFLT was not grounded.", advice)]
    problem = subject.show(HALF)
    if problem or not all(tester.read_wire().read_back.values()):
        return [Step(GUARD, "not verified", f"The chip is not on. {problem}".strip())]

    tester.expect_short()
    talk.say(f"Ground XFLT within {GROUNDING_TIMEOUT_S:g} seconds, and keep it so.")
    if _wait_for_the_latch(subject):
        found = [_judge_the_cut(subject), _judge_the_supply(subject)]
    elif subject.ask("No short was reported. Was XFLT grounded?"):
        advice = f'The wire does not reach that pin. Check fault = "{name}".'
        found = [Step(GUARD, "failed", "XFLT was grounded, and nothing was cut.", advice)]
    else:
        found = [Step(GUARD, "not verified", "XFLT was not grounded in time.")]
    subject.ask("Take the wire off XFLT. Is it off?")
    tester.end()
    if FET_SHORT in tester.properties()["Faults"]:
        advice = "Take the wire off XFLT, and run: backlightctl clear"
        found.append(Step("latch", "failed", "XFLT is still low, so the chip stays off.", advice))
    return found


def _wait_for_the_latch(subject: Subject) -> bool:
    """Keep the chip lit until the daemon reports a short. Return False on a timeout."""
    deadline = time.monotonic() + GROUNDING_TIMEOUT_S
    while FET_SHORT not in subject.tester.properties()["Faults"]:
        if time.monotonic() > deadline:
            return False
        subject.show(HALF)  # this renews the test level's timeout
        subject.talk.pause(POLL_S)
    return True


def _judge_the_cut(subject: Subject) -> Step:
    """Check that the chip's GPIO outputs, such as `supply` and `enable`, read back as off."""
    switches = subject.tester.read_wire().read_back
    if still_on := " and ".join(key for key, on in switches.items() if on):
        advice = f"Something else holds that pin. Check {subject.driven_keys}."
        return Step(GUARD, "failed", f"The short was latched, but {still_on} is still on.", advice)
    if not switches:
        advice = "Wire supply, so that it has something to cut."
        return Step(GUARD, "not verified", "The short was latched, and no pin is cut.", advice)
    observed = f"The short was latched, and the board reads {' and '.join(switches)} as off."
    return Step(GUARD, "passed", observed)


def _judge_the_supply(subject: Subject) -> Step:
    """Ask the person to measure whether the LED supply has gone off.

    A dark panel does not prove that. No FET is really shorted in this test, so EN alone darkens it.
    """
    if not subject.wiring.supply:
        advice = "Only a switched LED supply stops a shorted FET. Fit one, and name it as supply."
        return Step(SUPPLY, "not verified", "There is none.", advice)
    is_off = subject.ask("Measure the LED supply. Has it gone off?")
    if is_off is None:
        return Step(SUPPLY, "not verified", "The LED supply was not measured.")
    if is_off:
        return Step(SUPPLY, "passed", "The LED supply was measured, and had gone off.")
    advice = "Check the load switch, the pin that supply names, and its active_low."
    return Step(SUPPLY, "failed", "The LED supply was measured, and had stayed on.", advice)
