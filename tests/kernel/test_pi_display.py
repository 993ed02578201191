"""The official Raspberry Pi display: the kernel's own driver, over a model of its registers."""

import time
from itertools import groupby
from pathlib import Path

import pytest
import rig
from devices import Display
from harness import KEYPAD, REPO, refusal, run, toml, until

DEVICE = Path("/sys/class/backlight/11-0045")
EXAMPLE = (REPO / "etc/examples/kiosk.toml").read_text().replace("DSI-*", "Virtual-*")
BLACK = 9  # and below, as its users report


@pytest.fixture(autouse=True)
def display(fresh_board, wall_clock):
    rig.ctl("pi-display 11")
    with Display() as display:
        display.enable(True)
        rig.ctl("clear")
        yield display


def levels():
    """Each write to REG_PWM."""
    return [each.duty for each in rig.pwm(8)]


def shows(level):
    until(lambda: levels()[-1:] == [level])


def brightnessctl(*words):
    run("brightnessctl", "--device", DEVICE.name, *words)


def test_the_example_is_visible_and_no_modeset_lights_it(start, display):
    rig.set_clock("23:00:00")
    daemon = start(EXAMPLE)
    light = daemon["panel"]
    for dim in (100.0, 10.0, 0.01):
        light.set("Dim", dim)
        assert BLACK < levels()[-1] < 20
    light.set("Dim", 100.0)

    def modesets():
        rig.ctl("clear")
        for change, value in ((display.blank, True), (display.enable, False)):
            change(value)
            time.sleep(0.3)
            change(not value)
            time.sleep(0.6)
        return set(levels())

    light.set("Power", False)
    assert modesets() == {0}
    light.set("Power", True)
    rig.set_clock("02:00:00")
    shows(0)
    assert (modesets(), light.State, light.Preset) == ({0}, "off", 80)

    daemon.stop()  # and as at boot, where the device is at 255 until the panel is enabled
    display.enable(False)
    rig.ctl("pi-display 0", "pi-display 11", "clear")
    daemon.start()
    display.enable(True)
    time.sleep(0.6)
    assert set(levels()) == {0}

    rig.set_clock("12:00:00")
    light = daemon["panel"]
    light.call("Sleep")
    display.blank(True)
    until(lambda: "display" in light.Ceilings)
    display.blank(False)
    shows(light.Level)


def test_a_backlight_that_waits_for_its_panel_is_lit_by_that_at_our_level(start, display):
    for on in (False, True, False):  # only a panel that has been enabled gets disabled
        display.enable(on)
    rig.ctl("clear")
    light = start(toml(a={"chip": "kernel"}))["a"]
    light.level(100)
    assert (set(levels()), (DEVICE / "bl_power").read_text()) == ({0}, "4\n")
    display.enable(True)
    shows(100)
    light.level(120)
    light.set("Power", False)
    light.set("Power", True)
    assert [level for level, _ in groupby(levels())] == [0, 100, 120, 0, 120]


def test_refused_writes_do_not_blink_and_a_slow_device_gets_few(start):
    light = start(toml(a={"chip": "kernel"}))["a"]
    for refusals, level in ((1, 100), (2, 120)):
        rig.ctl(f"pi-display-refuses {refusals}", "clear")
        light.level(level)
        assert levels() == [level]
    rig.ctl("pi-display-refuses 12", "clear")
    assert refusal(light.level, 140)[0].endswith("Unavailable")
    assert "Input/output error" in light.Notices[0]
    light.becomes("on")
    assert levels() == [140]

    rig.ctl("pi-display-takes 50000")
    for level in (30, 20):
        light.level(level)
    rig.ctl("clear")
    light.level(250, 2000)
    shows(250)
    assert 2 < len(levels()) <= 6


def test_tools_under_a_ceiling(start):
    rig.set_clock("23:00:00")
    daemon = start(EXAMPLE, prefix=("nice", "--adjustment=-10"))  # as the service, ahead of tools
    light, night = daemon["panel"], levels()[-1]
    brightnessctl("set", "+5%")
    until(lambda: light.EffectiveBrightness > 20)
    time.sleep(0.3)
    assert (levels()[-1], light.Preset) == (night + 13, 80)
    brightnessctl("set", night)

    def written(level):
        (DEVICE / "brightness").write_text(str(level))
        time.sleep(0.3)

    for ceiling in (lambda: None, lambda: light.set("Dim", 5.0), lambda: light.call("Sleep")):
        ceiling()
        for other in (10, 60, 255):
            saved = int((DEVICE / "brightness").read_text())
            written(other)
            written(saved)
            assert (light.Preset, levels()[-1]) == (80, saved)
    daemon.stop()
    assert daemon.saved("panel").get("brightness", 80) == 80


def test_a_mirror_that_drm_blanks(start, display):
    light = start(toml(a=KEYPAD | {"mirror": DEVICE.name, "display": "Virtual-1"}))["a"]
    shows(128)
    display.blank(True)
    light.becomes("off")
    light.set("Brightness", 70.0)
    time.sleep(0.3)
    display.blank(False)
    light.becomes("on")
    assert (light.Power, until(lambda: rig.duty(0)) > 0.3) == (True, True)
