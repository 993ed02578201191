"""The four laws of docs/architecture.md, over random sequences. LAW_STEPS asks for more of them."""

import os

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test
from judge import Broken
from machine import Light

from backlightd.light.backlight import Backlight
from backlightd.light.fade import Course
from backlightd.memory import Memory

STEPS_A_RUN = 50
ROUND = 10  # runs; after so many, Hypothesis mostly varies those it has made


def play(number, phases=(Phase.generate, Phase.shrink)):
    options = settings(
        max_examples=ROUND, stateful_step_count=STEPS_A_RUN, phases=phases, database=None,
        deadline=None, suppress_health_check=list(HealthCheck), report_multiple_bugs=False,
    )  # fmt: skip
    run_state_machine_as_test(seed(number)(lambda: Light()), settings=options)


def test_the_laws_hold():
    number, began = int(os.environ.get("LAW_SEED", 0)), Light.steps
    while Light.steps - began < int(os.environ.get("LAW_STEPS", 5000)):
        play(number := number + 1)
    print(f"{Light.steps - began} steps")


def fades_from_the_old_target(head_for):
    def broken(self, target, fade_s, curve):
        if self.position and target <= self.position < self.fade.target:
            self.position = self.fade.target
        head_for(self, target, fade_s, curve)

    return broken


def a_touch_waits_for_the_fade(wake):
    return lambda self, began_at=0: self._decide(0.0, use=True)


def every_reading_ends_the_fade(reconsider):
    return lambda self: self._decide(0.0, asked=True)


def dark_goes_by_the_target(arrived):
    def broken(self):
        news = arrived(self)
        self.lit = self.fade.target.lit
        return news

    return broken


def the_end_of_a_fade_is_no_news(arrived):
    return lambda self: arrived(self) and False


def forgetting(forgotten):
    def wrap(keep):
        def broken(self, owner, attribute, *args, **options):
            if attribute != forgotten:
                keep(self, owner, attribute, *args, **options)

        return broken

    return wrap


BREAKS = {
    "no flash": ([1], Course, "head_for", fades_from_the_old_target),
    "a person wins": ([2], Backlight, "wake", a_touch_waits_for_the_fade),
    "the fade is left alone": ([2], Backlight, "reconsider", every_reading_ends_the_fade),
    "swallowing": ([3], Course, "arrived", dark_goes_by_the_target),
    "Fading": ([3], Course, "arrived", the_end_of_a_fade_is_no_news),
    # What is forgotten shows on the wire, as a break of whichever law is judged first.
    **{
        f"{name} carries over": ([1, 2, 3, 4], Memory, "keep", forgetting(name))
        for name in ("dim", "used_at", "_way_to_go", "first_inhibitors")
    },
}


@pytest.mark.parametrize(("laws", "owner", "method", "spoil"), BREAKS.values(), ids=BREAKS)
def test_a_daemon_that_breaks_a_law_is_caught(laws, owner, method, spoil, monkeypatch):
    monkeypatch.setattr(owner, method, spoil(getattr(owner, method)))
    for number in range(200):
        try:
            play(number, phases=[Phase.generate])
        except Broken as error:
            if error.law in laws:  # one break may offend against several
                return
    pytest.fail("it went unnoticed")
