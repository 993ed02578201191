"""Shows dark, dimmest, half and each zone alone, and has a light sensor or the person judge each.

A light sensor judges only if it clearly sees the panel. It reads every scene, and reads them all
again until two rounds agree, so that a change in the room is not taken for the panel's. A sensor
that sees no change proves nothing, as it may simply face away from the panel or from that zone. The
person is asked about any scene that the sensor cannot judge.
"""

import math
from typing import NamedTuple

from ...common.errors import BacklightError
from ..remote_tester import DIMMEST
from .step import HALF, Scene, Step, Subject

LEVELS = {"dark": Scene(0.0), "dimmest": Scene(DIMMEST), "half": Scene(HALF)}
SENSOR_SETTLES_S = 1.0
SHOWN_FOR_S = 2.0  # how long the person sees each scene
# Two readings agree if they differ by no more than MIN_LUX, or by MIN_SHARE of the reading.
MIN_LUX, MIN_SHARE = 1.0, 0.02
MOST_ROUNDS = 4  # enough for two in a row to agree, wherever one reading was disturbed
DRIFT_FACTOR = 3  # a change must also be this many times the drift between the last two rounds

QUESTIONS = {
    "dark": "Was the panel completely dark?",
    "dimmest": "Was it lit, however faintly?",
    "half": "Was it clearly brighter than at its dimmest?",
}


class Lux(NamedTuple):
    """What the light sensor read, in lux."""

    of: dict[str, float]  # by the scene's name
    noise: float  # two readings that differ by no more than this count as equal


def steps(subject: Subject) -> list[Step]:
    """Return a step for each scene."""
    scenes, wires = LEVELS | subject.zones_alone, {}
    for name, scene in scenes.items():
        subject.show(*scene)
        wires[name] = subject.tester.read_wire()
    # With a narrow range, or a device that is only on or off, the two lit levels look alike.
    look_alike = wires["half"].current < 2 * wires["dimmest"].current
    lux = _read_the_sensor(subject, scenes)
    found = _judged_by_sensor(subject, lux, look_alike) if lux else {}
    left = {name: scene for name, scene in scenes.items() if name not in found}
    found |= _judged_by_person(subject, left, look_alike)
    return [
        found[name]._replace(measured={"level": wire.level, **found[name].measured})
        for name, wire in wires.items()
    ]


def _read_the_sensor(subject: Subject, scenes: dict[str, Scene]) -> Lux | None:
    """Read the sensor in each scene. Return None if there is none, or it does not see the panel."""
    if "ambient" not in dict(subject.settings.rules):
        return None
    rounds: list[dict[str, float]] = []
    while len(rounds) < 2 or not (len(rounds) == MOST_ROUNDS or _agree(*rounds[-2:])):
        rounds.append({name: _read(subject, scene) for name, scene in scenes.items()})
        if not all(map(math.isfinite, rounds[-1].values())):
            return None
    before, lux = rounds[-2:]
    drift = max(abs(lux[name] - before[name]) for name in scenes)
    noise = max(MIN_LUX, MIN_SHARE * lux["dark"], DRIFT_FACTOR * drift)
    return Lux(lux, noise) if abs(lux["half"] - lux["dark"]) > noise else None


def _read(subject: Subject, scene: Scene) -> float:
    """Show a scene, and return the sensor's reading, or NaN if it cannot be read."""
    subject.show(*scene)
    subject.talk.pause(SENSOR_SETTLES_S)
    try:
        return subject.tester.read_lux()
    except BacklightError:  # the person can still judge
        return math.nan


def _agree(one: dict[str, float], other: dict[str, float]) -> bool:
    return all(math.isclose(one[n], other[n], rel_tol=MIN_SHARE, abs_tol=MIN_LUX) for n in one)


def _judged_by_sensor(subject: Subject, lux: Lux, look_alike: bool) -> dict[str, Step]:
    """Return the steps that the sensor can judge, by the scene's name.

    The dimmest level or a zone is left out if the sensor does not see it. With `look_alike`, half
    need not be brighter than the dimmest level.
    """
    dark, dimmest, half = (lux.of[name] for name in LEVELS)
    observed = ", ".join(f"{reading:.4g} lx at {name}" for name, reading in lux.of.items())
    # A scene with no advice has passed.
    advice = {name: "" for name, reading in lux.of.items() if reading > dark + lux.noise}
    advice["dark"] = _not_dark(subject) if dark > min(dimmest, half) + lux.noise else ""
    fails_to_dim = half < dark or (not look_alike and half <= dimmest + lux.noise)
    advice["half"] = _does_not_dim(subject) if fails_to_dim else ""
    return {
        name: Step(
            name,
            "failed" if text else "passed",
            f"The sensor read {observed}.",
            text,
            {"lux": lux.of[name]},
        )
        for name, text in advice.items()
    }


def _judged_by_person(
    subject: Subject, scenes: dict[str, Scene], look_alike: bool
) -> dict[str, Step]:
    """Show each of these scenes to the person, and return the steps by the scene's name."""
    questions = {name: f"Was {name} lit, and no other zone?" for name in subject.zones_alone}
    questions |= QUESTIONS | ({"half": "Was it lit?"} if look_alike else {})
    answers = {name: _show_and_ask(subject, name, scenes[name], questions[name]) for name in scenes}
    never_lit = answers.get("dimmest") is False and answers.get("half") is False
    advice = dict.fromkeys(subject.zones_alone, _wrong_zone(subject)) | {
        "dark": _not_dark(subject),
        "dimmest": "Raise min_level. sudo backlightd setup finds the dimmest level that shows.",
        "half": _never_lit(subject) if never_lit or look_alike else _does_not_dim(subject),
    }
    found = {}
    for name, answer in answers.items():
        if answer is None:
            how = "Run this without --yes, or let the light sensor see it."
            found[name] = Step(name, "not verified", "Nobody has judged it.", how)
        elif never_lit and name != "half" and (answer or name != "dark"):
            found[name] = Step(name, "not verified", "The panel did not light at any level.")
        else:
            observed = f"{questions[name]} The answer was {'yes' if answer else 'no'}."
            result = Step(name, "passed", observed)
            found[name] = result if answer else Step(name, "failed", observed, advice[name])
    return found


def _show_and_ask(subject: Subject, name: str, scene: Scene, question: str) -> bool | None:
    """Show one scene, and ask about it. Return None if it was not judged.

    The light is restored before the question, as the terminal may be on the panel under test.
    """
    if not subject.talk.attended:
        return None
    subject.tester.end()
    subject.talk.say(f"Watch the panel. It will show {name} for {SHOWN_FOR_S:g} seconds.")
    subject.talk.pause(SHOWN_FOR_S)
    subject.show(*scene)
    subject.talk.pause(SHOWN_FOR_S)
    subject.tester.end()
    return subject.ask(question)


def _not_dark(subject: Subject) -> str:
    return (
        "A pin does not reach the chip, or is inverted on its way. Measure at the chip: with the "
        f"light off, its inputs must be low. It has {subject.driven_keys}. A boost also lights "
        "LEDs that need less than its input: see backlightd check."
    )


def _never_lit(subject: Subject) -> str:
    return (
        "The chip is missing or has no power, the LEDs are not connected, pins are swapped, or a "
        f"PWM is not routed to its pin. Check {subject.driven_keys}. --probe measures each pin."
    )


def _wrong_zone(subject: Subject) -> str:
    return (
        "Its strings are not connected, or its PWM is swapped with another or does not reach the "
        f"chip. Check {subject.driven_keys}. --probe measures each pin."
    )


def _does_not_dim(subject: Subject) -> str:
    causes = {
        "easyscale": "The chip does not hear the frames: pins are swapped, or chip is wrong.",
        "pwm": "The PWM is inverted on its way to the chip, or does not reach it.",
        "kernel": "The device belongs to another panel, or its driver does not dim.",
    }
    return f"{causes[subject.wiring.dimming]} Check {subject.driven_keys}."
