"""Shows three levels (dark, dimmest and half), and has a light sensor or the person judge each.

A light sensor judges only if it clearly sees the panel. It reads dark and half twice each, and the
difference between the levels must be much larger than the drift between the two readings of one
level. A sensor that sees no change proves nothing, as it may simply face away from the panel. The
person is asked about any level that the sensor cannot judge.
"""

import math
from typing import NamedTuple

from ...bus.client import NotRunning
from ...errors import BacklightError
from ...measurements import Wire
from ..remote_tester import DIMMEST
from .step import HALF, Step, Subject

LEVELS = {"dark": 0.0, "dimmest": DIMMEST, "half": HALF}
SENSOR_SETTLES_S = 1.0
SHOWN_FOR_S = 2.0  # how long the person sees each level
# A change of the sensor's reading counts as noise unless it exceeds all of these: MIN_LUX,
# MIN_SHARE of the reading in the dark, and DRIFT_FACTOR times the drift.
MIN_LUX, MIN_SHARE = 1.0, 0.02
DRIFT_FACTOR = 3

QUESTIONS = {
    "dark": "Was the panel completely dark?",
    "dimmest": "Was it lit, however faintly?",
    "half": "Was it clearly brighter than at its dimmest?",
}


class Lux(NamedTuple):
    """What the light sensor read at each level, in lux."""

    dark: float
    dimmest: float
    half: float
    noise: float  # two readings that differ by no more than this count as equal


def steps(subject: Subject) -> list[Step]:
    """Return a step for each level."""
    wires = {}
    for name, percent in LEVELS.items():
        if problem := subject.show(percent):
            return [Step(each, "not verified", f"It cannot be lit. {problem}") for each in LEVELS]
        wires[name] = subject.tester.read_wire()
    # With a narrow range, or a device that is only on or off, the two lit levels look alike.
    look_alike = wires["half"].current < 2 * wires["dimmest"].current
    lux = _read_the_sensor(subject)
    found = _judged_by_sensor(subject, lux, look_alike) if lux else {}
    left = [name for name in LEVELS if name not in found]
    found |= _judged_by_person(subject, left, look_alike)
    return [_with_level(found[name], wires[name]) for name in LEVELS]


def _with_level(step: Step, wire: Wire) -> Step:
    return step._replace(measured={"level": wire.level, **step.measured})


def _read_the_sensor(subject: Subject) -> Lux | None:
    """Read the sensor at each level. Return None if there is none, or it does not see the panel."""
    if "ambient" not in dict(subject.settings.rules):
        return None

    def read(name: str) -> float:
        subject.show(LEVELS[name])
        subject.talk.pause(SENSOR_SETTLES_S)
        return subject.tester.read_lux()

    try:
        readings = [read(name) for name in ("dark", "half", "dark", "dimmest", "half")]
    except NotRunning:
        raise
    except BacklightError:  # the person can still judge
        return None
    first_dark, first_half, dark, dimmest, half = readings
    drift = max(abs(dark - first_dark), abs(half - first_half))
    noise = max(MIN_LUX, MIN_SHARE * dark, DRIFT_FACTOR * drift)
    if not all(map(math.isfinite, readings)) or abs(half - dark) <= noise:
        return None
    return Lux(dark, dimmest, half, noise)


def _judged_by_sensor(subject: Subject, lux: Lux, look_alike: bool) -> dict[str, Step]:
    """Return the steps that the sensor can judge, by the level's name.

    The dimmest level is left out if it is too faint for the sensor. With `look_alike`, half need
    not be brighter than the dimmest level.
    """
    observed = (
        f"The sensor read {lux.dark:.4g} lx at dark, {lux.dimmest:.4g} at the dimmest "
        f"and {lux.half:.4g} at half."
    )
    advice = {"dark": "", "half": ""}  # a level with no advice has passed
    if lux.dark > min(lux.dimmest, lux.half) + lux.noise:
        advice["dark"] = _not_dark(subject)
    if lux.dimmest > lux.dark + lux.noise:
        advice["dimmest"] = ""
    if lux.half < lux.dark or (not look_alike and lux.half <= lux.dimmest + lux.noise):
        advice["half"] = _does_not_dim(subject)
    readings = lux._asdict()
    return {
        name: Step(name, "failed" if text else "passed", observed, text, {"lux": readings[name]})
        for name, text in advice.items()
    }


def _judged_by_person(subject: Subject, names: list[str], look_alike: bool) -> dict[str, Step]:
    """Show each of the named levels to the person, and return the steps by the level's name."""
    questions = QUESTIONS | ({"half": "Was it lit?"} if look_alike else {})
    answers = {name: _show_and_ask(subject, name, questions[name]) for name in names}
    never_lit = answers.get("dimmest") is False and answers.get("half") is False
    advice = {
        "dark": _not_dark(subject),
        "dimmest": "Raise min_level. sudo backlightd setup finds the dimmest level that shows.",
        "half": _never_lit(subject) if never_lit or look_alike else _does_not_dim(subject),
    }
    found = {}
    for name, answer in answers.items():
        if answer is None:
            how = "Run this without --yes, or let the light sensor see the panel."
            found[name] = Step(name, "not verified", "Nobody has judged it.", how)
        elif never_lit and name != "half" and (answer or name == "dimmest"):
            found[name] = Step(name, "not verified", "The panel did not light at any level.")
        else:
            observed = f"{questions[name]} The answer was {'yes' if answer else 'no'}."
            result = Step(name, "passed", observed)
            found[name] = result if answer else Step(name, "failed", observed, advice[name])
    return found


def _show_and_ask(subject: Subject, name: str, question: str) -> bool | None:
    """Show one level, and ask about it. Return None if it was not shown or not judged.

    The light is restored before the question, as the terminal may be on the panel under test.
    """
    if not subject.talk.attended:
        return None
    subject.tester.end()
    subject.talk.say(f"Watch the panel. It will show {name} for {SHOWN_FOR_S:g} seconds.")
    subject.talk.pause(SHOWN_FOR_S)
    problem = subject.show(LEVELS[name])
    subject.talk.pause(SHOWN_FOR_S)
    subject.tester.end()
    return None if problem else subject.ask(question)


def _not_dark(subject: Subject) -> str:
    return (
        f"A pin does not reach the chip, or is inverted. Check {subject.driven_keys}, and their "
        "active_low. A boost also lights LEDs that need less than its input: see backlightd check."
    )


def _never_lit(subject: Subject) -> str:
    return (
        "The chip is missing or has no power, the LEDs are not connected, pins are swapped, or a "
        f"PWM is not routed to its pin. Check {subject.driven_keys}. --probe measures each pin."
    )


def _does_not_dim(subject: Subject) -> str:
    causes = {
        "easyscale": "The chip does not hear the frames: pins are swapped, or chip is wrong.",
        "pwm": "The PWM is inverted, which active_low corrects, or it does not reach the chip.",
        "kernel": "The device belongs to another panel, or its driver does not dim.",
    }
    return f"{causes[subject.wiring.dimming]} Check {subject.driven_keys}."
