"""The judge must be able to fail: each of these bugs has to draw its verdict."""

import errno
from functools import partial

import pytest
from failing import SimulatedRig
from fake_sysfs import PWM, SysfsRig
from harness import HMI, KEYPAD, TV
from life import RULES, fail_every_call

from backlightd.chips.base import Chip
from backlightd.chips.rail import Guarding, Rail
from backlightd.common.alarm import RetryGate
from backlightd.light.driver import Driver
from backlightd.linux import sysfs
from backlightd.rules.thermal import Thermal


def gaps(seconds):
    return [(RetryGate, "FIRST_GAP_S", seconds), (RetryGate, "LONGEST_GAP_S", seconds)]


async def do_nothing(self):
    pass


async def take_any_guard_for_started(self, key, supply, start=Rail._start_guard):
    error, line = await start(self, key, supply), self.lines[key]
    if not line.pin:
        return error
    line.state, line.pin.broken = Guarding.WATCHING, False
    return None


BUGS = {
    "retries come fast": (HMI, gaps(0.05), "more than three flashes"),
    "retries never slow down": (HMI, gaps(1), "nothing backs off"),
    "retries stop": (HMI, gaps(3600), "although the failure has ended"),
    "the other pins stay on": (HMI, [(Chip, "reset", do_nothing)], "could be turned off"),
    "nobody is told": (HMI, [(Driver, "_become_unavailable", lambda *_: None)], "law 7"),
    "no reading is cold": (
        KEYPAD | {"thermal": RULES["thermal"]},
        [(Thermal, "on_reading", lambda *_: None)],
        "not limited",
    ),
    "a guard is optional": (TV, [(Rail, "_start_guard", take_any_guard_for_started)], "law 8"),
}


@pytest.mark.parametrize(("keys", "patches", "verdict"), BUGS.values(), ids=BUGS)
def test_a_bug_behind_the_board_is_found(keys, patches, verdict, monkeypatch):
    for patch in patches:
        monkeypatch.setattr(*patch)
    assert any(verdict in each for each in fail_every_call({"a": keys}, SimulatedRig))


def test_a_read_that_mistakes_eagain_is_found(tmp_path, monkeypatch):
    def read(path, really_read=sysfs.read):
        try:
            return really_read(path)
        except OSError as error:
            if error.errno != errno.EAGAIN:
                raise
        return None  # as a file object does

    monkeypatch.setattr(sysfs, "read", read)
    keys = {"chip": "pwm", "pwm": "pwmchip0:0", "frequency": "1k", "thermal": RULES["thermal"]}
    verdicts = fail_every_call({"a": keys}, partial(SysfsRig, PWM, tmp_path, monkeypatch))
    assert any("TypeError" in each for each in verdicts)
