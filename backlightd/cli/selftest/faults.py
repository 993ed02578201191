"""The step `faults`, which fails if anything went wrong in the service at any time in the test.

The daemon records every fault and every failure of a pin, from the test's first call on. So no
other step has to look out for them, and none can excuse one.
"""

from ...chips import chip_class
from ...chips.faults import KINDS
from ...common.scale import Setpoint
from .step import HALF, Step, Subject

NAME = "faults"
DETECTION_S = 0.7  # the time to detect a fault; a TLC5960's fault code is read twice a second


def give_time_to_report(subject: Subject, lines_work: bool) -> Step:
    """Keep the chip lit for as long as it needs to signal a fault.

    Return the step as it stands if the daemon then has nothing `recorded`. `lines_work` is False if
    the step of a fault line has failed.
    """
    wiring, chip = subject.wiring, chip_class(subject.settings.light.chip)
    if "fault" not in chip.keys:
        return Step(NAME, "passed", "The service had no fault and no failed write.")
    if not wiring.senses:
        advice = "If the chip has a fault output, wire it to a GPIO, and name that as fault."
        return Step(NAME, "not verified", "No fault line is wired.", advice)
    subject.show(HALF)
    subject.talk.pause(max(each.blanking_s for each in wiring.senses) + DETECTION_S)
    if not lines_work:
        return Step(NAME, "not verified", "A fault line has failed.", "Repair it, and test again.")
    setpoint = Setpoint(subject.tester.read_wire().level, (1.0,) * wiring.zones)
    if blind_spots := chip.notices(wiring, setpoint):
        advice = "A lower frequency gives a longer on-time."
        return Step(NAME, "not verified", " ".join(blind_spots), advice)
    return Step(NAME, "passed", "The chip reported none, and no write failed.")


def stopped_by(error: Exception) -> Step:
    """Return the step for a test that could not go on."""
    advice = "The other steps were left out. Run: sudo backlightd doctor"
    return Step(NAME, "failed", f"The test could not go on. {error}", advice)


def recorded(subject: Subject) -> Step | None:
    """Return a failed step with all that has gone wrong since the test began, or else None."""
    record = subject.tester.describe()
    if record.began != subject.at_the_start.began:
        observed = "The service was restarted or reloaded, so a fault may have gone unnoticed."
        return Step(NAME, "failed", observed, "Test again.")
    if not (record.faults or record.failures):
        return None
    meanings = [
        f"{kind}{lines and f' on {lines}'}: {KINDS[kind].meaning}"
        for kind, lines in record.faults.items()
    ]
    advice = [KINDS[kind].check for kind in record.faults]
    if record.faults:
        advice.append(f"After the repair, run: {subject.clear_command}")
    else:
        advice.append(f"Check {subject.driven_keys}, and run: sudo backlightd doctor")
    observed = " ".join([*meanings, *record.failures])
    return Step(NAME, "failed", observed, " ".join(advice), {"faults": list(record.faults)})
