"""The steps that check what the service itself reports: its pins and its priority."""

from ... import __version__
from ...light.protection import settings_digest
from .step import Step, Subject

RESTART = "Run: sudo systemctl restart backlightd"


def pins(subject: Subject) -> Step:
    """Check that the service runs the same version and wiring, and has opened all of its pins."""
    found, light = subject.at_the_start, subject.settings.light
    if found.version != __version__:
        return Step("pins", "failed", f"The service is still version {found.version}.", RESTART)
    if found.wiring != settings_digest(light):
        return Step("pins", "failed", "The service runs another wiring than the file's.", RESTART)
    if light.circuit.errors:
        advice = (
            "Correct the board before you light it. Its circuit table must give the real parts."
        )
        return Step("pins", "failed", " ".join(light.circuit.errors), advice)
    properties = subject.tester.properties()
    if properties["State"] == "unavailable":
        advice = f"Check {subject.driven_keys}, and run: sudo backlightd doctor"
        return Step("pins", "failed", " ".join(properties["Notices"]), advice)
    if doubts := [found.doubts[t.key] for t in subject.wiring.inputs if t.key in found.doubts]:
        return Step("pins", "failed", " ".join(doubts), f"It has {subject.driven_keys}.")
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
