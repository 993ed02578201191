"""The laws of docs/architecture.md, over random sequences. LAW_STEPS asks for more of them.

A daemon with a planted break gets the same sequences as the real one, and no more of them.
"""

import os

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test
from judge import Broken
from machine import Light

from backlightd.decision import compound, decider, request
from backlightd.decision.activity import Activity
from backlightd.decision.brightness import Brightness
from backlightd.decision.controls import Controls
from backlightd.decision.overrides import Overrides
from backlightd.light.activity_watcher import ActivityWatcher
from backlightd.light.fade import FadeState
from backlightd.light.history import History
from backlightd.memory.slots import SlotFile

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


def a_step_starts_from_the_preset(step):
    def broken(delta, state, now):
        return [request.Wake(), request.Hold(now.curve.step(state.brightness.preset, delta))]

    return broken


def a_level_is_rounded(meaning):
    return lambda level, now: (meaning(level, now)[0], lambda exact: False)


def there_is_no_night(choose):
    def broken(self, *args):
        self._night_limit = 100
        return choose(self, *args)

    return broken


def nobody_overrides_a_soft_limit(choose):
    return lambda self, percent, *more: choose(self, min(percent, self.limit), *more)


def a_timed_wake_is_user_activity(update):
    def broken(self, asked, time):
        is_timed = isinstance(asked.change, request.WakeFor) and asked.change.seconds
        update(self, asked._replace(change=request.Wake()) if is_timed else asked, time)

    return broken


def leaving_out(kind):
    def wrap(add):
        def broken(self, time, asked, *more):
            if asked.source.kind != kind:
                add(self, time, asked, *more)

        return broken

    return wrap


def always(value):
    return lambda original: lambda *args: value


ANY = [1, 2, 3, 4, 5, 6, "history"]  # for a break that offends against whichever is judged first
BREAKS = {
    "no flash": ([1], FadeState, "head_for", fades_from_the_old_target),
    "a person wins": ([2, 3], compound, "_touch", always([request.Wake(ends_the_fade=False)])),
    "the fade is left alone": (ANY, request.Reading, "replaces_fade", lambda original: True),
    "swallowing": ([3], FadeState, "arrived", dark_goes_by_the_target),
    "Fading": (ANY, FadeState, "arrived", the_end_of_a_fade_is_no_news),
    "an earlier sleep": (
        ANY,
        ActivityWatcher,
        "_is_listening",
        input_is_watched_ever_after_a_sleep,
    ),
    "dim carries over": (ANY, Overrides, "restore", forgetting("dim")),
    "the last use carries over": (ANY, Activity, "restore", forgetting("used_at")),
    "inhibitors carry over": (ANY, Activity, "restore", forgetting("inhibitors")),
    "the fade carries over": (ANY, FadeState, "restore", forgetting("fade")),
    "a hold carries over": (ANY, Brightness, "restore", forgetting("hold")),
    "idle settings carry over": (ANY, Overrides, "restore", forgetting("idle")),
    "a timed wake carries over": (ANY, Controls, "restore", forgetting("timed_wake")),
    "a step": ([5], compound, "_step", a_step_starts_from_the_preset),
    "a step up": (
        [5],
        decider,
        "_requested_fade_s",
        lambda _: lambda asked, *more: asked.fade_s or 0,
    ),
    "writing back": ([5], compound, "_meaning_of_level", a_level_is_rounded),
    "what is set shows": ([5], Brightness, "choose", nobody_overrides_a_soft_limit),
    "the morning": ([5], Brightness, "choose", there_is_no_night),
    "dazzling": ([5], Brightness, "panel_is_dark", always(None)),
    "a timed wake": (ANY, Activity, "update", a_timed_wake_is_user_activity),
    "the thermal limit": ([6], FadeState, "keep_under", always(False)),
    "idleness in the history": (["history"], History, "add", leaving_out("idle")),
    "faults in the history": (["history"], History, "add", leaving_out("fault")),
    "the history carries over": (["history"], SlotFile, "load", always([])),
}


@pytest.mark.parametrize(("laws", "owner", "name", "spoil"), BREAKS.values(), ids=BREAKS)
def test_a_daemon_that_breaks_a_law_is_caught(laws, owner, name, spoil, monkeypatch):
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    began = Light.steps
    with pytest.raises(Broken) as caught:
        play_the_budget([Phase.generate])
    print(f"caught after {Light.steps - began} steps")
    assert caught.value.law in laws
