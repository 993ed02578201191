"""The laws of docs/architecture.md, over random sequences. LAW_STEPS asks for more of them.

A daemon with a planted break gets the same sequences as the real one, and no more of them.
"""

import os

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test
from judge import Broken
from machine import Light

from backlightd.light import compound, request
from backlightd.light.activity import Activity
from backlightd.light.activity_watcher import ActivityWatcher
from backlightd.light.controls import Controls
from backlightd.light.decision import Decider
from backlightd.light.fade import FadeState
from backlightd.light.history import History
from backlightd.light.idleness import Idleness
from backlightd.memory.ring import RingFile
from backlightd.rules.schedule import Schedule

BUDGET = int(os.environ.get("LAW_STEPS", 20_000))
STEPS_A_RUN = 50
ROUND = 10  # runs; after so many, Hypothesis mostly varies those it has made


def play_the_budget(phases):
    options = settings(
        max_examples=ROUND, stateful_step_count=STEPS_A_RUN, phases=phases, database=None,
        deadline=None, suppress_health_check=list(HealthCheck), report_multiple_bugs=False,
    )  # fmt: skip
    number, began = int(os.environ.get("LAW_SEED", 0)), Light.steps
    while Light.steps - began < BUDGET:
        number += 1
        run_state_machine_as_test(seed(number)(lambda: Light()), settings=options)


def test_the_laws_hold():
    play_the_budget([Phase.generate, Phase.shrink])


def fades_from_the_old_target(head_for):
    def broken(self, target, *more):
        if self.position and target <= self.position < self.target:
            self.position = self.target
        head_for(self, target, *more)

    return broken


def a_touch_waits_for_the_fade(simplify):
    def broken(self, change, time):
        is_touch = isinstance(change, request.Touch)
        return (request.OngoingActivity(),) if is_touch else simplify(self, change, time)

    return broken


def dark_goes_by_the_target(arrived):
    def broken(self, time):
        news = arrived(self, time)
        self.lit = self.target.lit
        return news

    return broken


def the_end_of_a_fade_is_no_news(arrived):
    return lambda self, time: arrived(self, time) and False


def input_is_watched_ever_after_a_sleep(is_listening):
    def broken(self):
        self._has_table |= is_listening.fget(self)
        return self._has_table

    return property(broken)


def forgetting(key):
    return lambda restore: lambda self, entry: restore(
        self, {name: value for name, value in entry.items() if name != key}
    )


def a_step_starts_from_the_brightness(step):
    def broken(change, state, time):
        return (request.SetBrightness(state.curve.step(state.controls.brightness, change.delta)),)

    return broken


def a_step_up_hurries_a_ceiling(fade_s):
    return lambda self, request, target, time: request.fade_s or 0.0


def a_level_is_rounded(set_level):
    return lambda change, state, time: (
        request.SetBrightness(state.curve.brightness(change.level)),
    )


def leaving_out(kind):
    def wrap(add):
        def broken(self, time, source, *more):
            if source.kind != kind:
                add(self, time, source, *more)

        return broken

    return wrap


def always(value):
    return lambda original: lambda *args: value


ANY = [1, 2, 3, 4, 5, 6, "history"]  # for a break that offends against whichever is judged first
BREAKS = {
    "no flash": ([1], FadeState, "head_for", fades_from_the_old_target),
    "a person wins": ([2, 3], Decider, "_simplify", a_touch_waits_for_the_fade),
    "the fade is left alone": (ANY, request.Recheck, "replaces_fade", lambda original: True),
    "swallowing": ([3], FadeState, "arrived", dark_goes_by_the_target),
    "Fading": (ANY, FadeState, "arrived", the_end_of_a_fade_is_no_news),
    "an earlier sleep": (
        ANY,
        ActivityWatcher,
        "_is_listening",
        input_is_watched_ever_after_a_sleep,
    ),
    "dim carries over": (ANY, Controls, "restore", forgetting("dim")),
    "the last use carries over": (ANY, Activity, "restore", forgetting("used_at")),
    "inhibitors carry over": (ANY, Activity, "restore", forgetting("inhibitors")),
    "the fade carries over": (ANY, FadeState, "restore", forgetting("fade")),
    "a hold carries over": (ANY, Schedule, "restore", forgetting("hold")),
    "idle settings carry over": (ANY, Idleness, "restore", forgetting("idle")),
    "a step": ([5], compound._MEANINGS, request.Step, a_step_starts_from_the_brightness),
    "a step up": ([5], Decider, "_fade_s", a_step_up_hurries_a_ceiling),
    "writing back": ([5], compound._MEANINGS, request.SetLevel, a_level_is_rounded),
    "a scene": ([5], compound._MEANINGS, request.TurnOnAt, lambda original: compound._turn_on),
    "the thermal limit": ([6], FadeState, "keep_under", always(False)),
    "idleness in the history": (["history"], History, "add", leaving_out("idle")),
    "faults in the history": (["history"], History, "add", leaving_out("fault")),
    "the history carries over": (["history"], RingFile, "load", always([])),
}


@pytest.mark.parametrize(("laws", "owner", "name", "spoil"), BREAKS.values(), ids=BREAKS)
def test_a_daemon_that_breaks_a_law_is_caught(laws, owner, name, spoil, monkeypatch):
    if isinstance(owner, dict):
        monkeypatch.setitem(owner, name, spoil(owner[name]))
    else:
        monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    began = Light.steps
    with pytest.raises(Broken) as caught:
        play_the_budget([Phase.generate])
    print(f"caught after {Light.steps - began} steps")
    assert caught.value.law in laws
