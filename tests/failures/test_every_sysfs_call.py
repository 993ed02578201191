"""Fails every read and write of sysfs in turn, under the real board."""

from functools import partial

import pytest
from fake_sysfs import LED, PANEL, PWM, SysfsRig
from life import RULES, assert_every_call_may_fail

DIMMER = {"chip": "pwm", "pwm": "pwmchip0:0", "frequency": "1k"}
SETUPS = {
    "pwm": (PWM, DIMMER),
    "backlight": (PANEL, {"chip": "kernel", "device": "panel"}),
    "led": (LED, {"chip": "kernel", "device": "leds/kbd"}),
    **{
        name: (PWM, DIMMER | {name: RULES[name]})
        for name in ("thermal", "ambient", "battery", "display", "mirror")
    },
}


@pytest.mark.parametrize("name", SETUPS)
def test_every_read_and_write_fails_in_turn(name, tmp_path, monkeypatch, record_property):
    light, keys = SETUPS[name]
    assert_every_call_may_fail(
        {"a": keys}, partial(SysfsRig, light, tmp_path, monkeypatch), record_property
    )
