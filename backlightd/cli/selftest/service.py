"""The steps that check what the service itself reports: its pins, its priority and its faults."""

from ... import __version__
from ...chips import chip_class
from ...chips.faults import KINDS, NO_ACK
from ...chips.scale import Setpoint
from ...light.protection import settings_digest
from .step import HALF, Step, Subject

RESTART = "Run: sudo systemctl restart backlightd"
DETECTION_S = 0.7  # the time to detect a fault; a TLC5960's fault code is read twice a second


def pins(subject: Subject) -> Step:
    """Check that the service runs the same version and wiring, and has opened all of its pins."""
    found, light = subject.tester.describe(), subject.settings.light
    if found.version != __version__:
        return Step("pins", "failed", f"The service is still version {found.version}.", RESTART)
    if found.wiring != settings_digest(light):
        return Step("pins", "failed", "The service runs another wiring than the file's.", RESTART)
    if light.circuit.errors:
        advice = "Correct the board or its circuit table before you light it."
        return Step("pins", "failed", " ".join(light.circuit.errors), advice)
    properties = subject.tester.properties()
    if properties["State"] == "unavailable":
        advice = f"Check {subject.driven_keys}, and run: sudo backlightd doctor"
        return Step("pins", "failed", " ".join(properties["Notices"]), advice)
    if found.doubts:
        return Step("pins", "failed", " ".join(found.doubts), f"It has {subject.driven_keys}.")
    return Step("pins", "passed", f"The service has opened {subject.driven_keys}.")


def priority(subject: Subject) -> list[Step]:
    """Check that the EasyScale writer or the guard has real-time priority.

    Return no step if the backlight has neither.
    """
    granted, name = subject.tester.statistics().get("realtime"), "real-time priority"
    who = "EasyScale writer" if subject.wiring.dimming == "easyscale" else "guard"
    if granted is None:
        return []
    if granted:
        return [Step(name, "passed", f"The {who} has it.")]
    advice = (
        "The unit needs LimitRTPRIO=60, and a daemon that is run by hand needs ulimit -r 60. "
        "A kernel with CONFIG_RT_GROUP_SCHED refuses it too, unless the cgroup has a budget."
    )
    return [Step(name, "failed", f"The {who} was refused it.", advice)]


def faults(subject: Subject) -> Step:
    """Light the chip at half brightness, and check that its fault lines then report no fault."""
    wiring, name = subject.wiring, "faults"
    problem = subject.show(HALF)
    subject.talk.pause(max(each.blanking_s for each in wiring.senses) + DETECTION_S)
    level, active = subject.tester.read_wire().level, subject.tester.properties()["Faults"]
    if kinds := [kind for kind in active if kind != NO_ACK]:
        meanings = " ".join(f"{kind}: {KINDS[kind].meaning}" for kind in kinds)
        checks = " ".join(KINDS[kind].check for kind in kinds)
        return Step(name, "failed", meanings, f"{checks} Then run: backlightctl clear")
    if level <= 0:
        return Step(name, "not verified", f"The chip was not lit. {problem}".strip())
    setpoint = Setpoint(level, (1.0,) * wiring.zones)
    if blind_spots := chip_class(subject.settings.light.chip).notices(wiring, setpoint):
        advice = "A lower frequency gives a longer on-time."
        return Step(name, "not verified", " ".join(blind_spots), advice)
    return Step(name, "passed", "The chip reports none at half brightness.")
