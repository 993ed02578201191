"""Tests the guards, the processes that cut a TLC5960's LED supply when a FET is shorted.

The person connects each XFLT to ground in turn, which is how a chip signals a shorted FET. The test
then checks that the short is latched and that the outputs are off, and asks the person to measure
the supply.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

from ...chips.wiring import SenseWiring
from ...common.errors import BacklightError
from .step import HALF, Step, Subject

GROUNDING_TIMEOUT_S = 20.0
POLL_S = 0.2
GUARD, SUPPLY = "guard", "supply switch"


def steps(subject: Subject) -> Iterator[Step]:
    """Yield a step for the guard of each XFLT line, and one for the supply's switch at each cut."""
    for sense in subject.wiring.guarded:
        yield from _test_a_guard(subject, sense)


def _test_a_guard(subject: Subject, sense: SenseWiring) -> list[Step]:
    """Have one line grounded. The daemon clears the latch, even if this command is killed."""
    assert sense.address
    tester, talk, xflt = subject.tester, subject.talk, f"XFLT ({sense.address.name})"
    way_back = f"If the panel stays dark, take the wire off XFLT, and run: {subject.clear_command}"
    tester.end()
    if talk.attended:
        # Say this first, as the terminal may be on the panel, and a killed test can say nothing.
        talk.say(f"To test its guard, you join {xflt} to ground with a wire.", way_back)
    if not subject.ask("Do that now?"):
        advice = "Run this without --yes, and ground XFLT when it asks."
        return [Step(GUARD, "not verified", f"{xflt} was not grounded.", advice)]
    is_cleared = False
    try:
        found = _watch_the_cut(subject, sense.key, xflt)
        subject.ask("Take the wire off XFLT. Is it off?")
        tester.end()
        is_cleared = not subject.is_shorted
        return found
    finally:
        if not is_cleared:
            talk.say("", way_back)


def _watch_the_cut(subject: Subject, key: str, xflt: str) -> list[Step]:
    subject.show(HALF)
    read_back = subject.tester.read_wire().read_back
    subject.tester.expect_short()
    subject.talk.say(f"Ground XFLT within {GROUNDING_TIMEOUT_S:g} seconds, and keep it so.")
    if _wait_for_the_latch(subject):
        return [_judge_the_cut(subject, xflt, read_back), _judge_the_supply(subject)]
    if subject.ask("No short was reported. Was XFLT grounded?"):
        advice = f"The wire does not reach that pin. Check it, and the pin that {key} names."
        return [Step(GUARD, "failed", f"{xflt} was grounded, and nothing was cut.", advice)]
    return [Step(GUARD, "not verified", f"{xflt} was not grounded in time.")]


def _wait_for_the_latch(subject: Subject) -> bool:
    """Keep the chip lit until the daemon reports a short. Return False on a timeout."""
    deadline = time.monotonic() + GROUNDING_TIMEOUT_S
    while time.monotonic() < deadline:
        is_latched = subject.is_shorted
        # This renews the test level's timeout. After the latch it fails, once the chip is off.
        with suppress(BacklightError):
            subject.show(HALF)
        if is_latched:
            return True
        subject.talk.pause(POLL_S)
    return False


def _judge_the_cut(subject: Subject, xflt: str, before: dict[str, bool]) -> Step:
    """Check that the GPIO outputs, which read back as `before` while lit, now read back as off."""
    latched = f"The short on {xflt} was latched"
    if not before:
        advice = "Wire supply, so that it has something to cut."
        return Step(GUARD, "not verified", f"{latched}, and no pin is cut.", advice)
    after = subject.tester.read_wire().read_back
    # On some boards an output always reads back as low, so a low that never changed proves nothing.
    pins = subject.wiring.pins
    unread = [key for key, on in after.items() if on == before[key] == pins[key].active_low]
    if still_on := " and ".join(key for key, on in after.items() if on and key not in unread):
        advice = f"Something else holds that pin. Check {subject.driven_keys}."
        return Step(GUARD, "failed", f"{latched}, but {still_on} is still on.", advice)
    if unread or not all(before.values()):
        advice = "Measure its pins while XFLT is grounded."
        return Step(GUARD, "not verified", f"{latched}, but no cut could be read back.", advice)
    return Step(GUARD, "passed", f"{latched}, and the board reads {' and '.join(after)} as off.")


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
    advice = (
        "Nothing would stop a shorted FET. Remove the LED supply. Check the load switch, its wire "
        "from the pin that supply names, and which level turns it off."
    )
    return Step(SUPPLY, "failed", "The LED supply was measured, and had stayed on.", advice)
