"""Keys and dials on the kernel's input core, under the hardened unit."""

import time

import pytest
import rig
from devices import Input
from evdev import ecodes as e
from harness import KEYPAD, run, toml, until, wake_ups
from installed import show

pytestmark = [pytest.mark.systemd, pytest.mark.input]

UP, DOWN = e.KEY_BRIGHTNESSUP, e.KEY_BRIGHTNESSDOWN


def start(service, keys, **more):
    return service.start(toml(a=KEYPAD | {"keys": keys} | more))["a"]


def wait_until_heard(*devices):
    run("udevadm", "settle")
    until(lambda: all(each.is_open_in(show("MainPID")) for each in devices))
    time.sleep(0.3)


def tap(device, code):
    device.key(code, True)
    device.key(code, False)


def test_the_brightness_keys_step_and_repeat_and_typing_never_reaches_the_daemon(service):
    light = start(service, {})
    with Input("laptop keys") as keyboard:
        wait_until_heard(keyboard)
        tap(keyboard, UP)
        until(lambda: light.Brightness == 55)
        assert keyboard.seen() == [(UP, 1), (UP, 0)] and not keyboard.is_grabbed()
        keyboard.key(DOWN, True)
        until(lambda: light.Level == light.MinLevel)
        assert rig.duty(0) > 0
        keyboard.key(DOWN, False)
        time.sleep(8)  # until it has been saved

        before = wake_ups(int(show("MainPID")))
        for _ in range(50):
            keyboard.send((e.EV_MSC, e.MSC_SCAN, 30), (e.EV_KEY, e.KEY_A, 1))
            keyboard.key(e.KEY_A, False)
            time.sleep(0.01)
        assert wake_ups(int(show("MainPID"))) - before <= 3  # the watchdog's

        keyboard.key(UP, True)  # and a grab hides its release
        keyboard.grab()
        keyboard.key(UP, False)
        time.sleep(3)
        assert 5 < light.Brightness < 30


def test_a_chord_of_two_devices_and_a_dial(service):
    light = start(service, {"up": "BTN_SELECT+BTN_DPAD_UP"})
    with Input("select button") as button, Input("hat") as hat, Input("dial") as dial:
        wait_until_heard(button, hat, dial)
        for held in (False, True):
            button.key(e.BTN_SELECT, held)
            time.sleep(0.2)
            for value in (-1, 0):
                hat.send((e.EV_ABS, e.ABS_HAT0Y, value))
        until(lambda: light.Brightness == 55)
        dial.send((e.EV_REL, e.REL_DIAL, -2))
        until(lambda: light.Brightness == 45)


@pytest.mark.parametrize("swallow", [True, False])
def test_a_key_only_wakes_a_panel_that_is_dark(service, swallow):
    with Input("laptop keys") as keyboard:
        run("udevadm", "settle")
        light = start(service, {"toggle": "KEY_F1"}, idle={"off_after": "1 h", "swallow": swallow})
        wait_until_heard(keyboard)
        for darken in (lambda: light.call("Sleep"), lambda: tap(keyboard, e.KEY_F1)):
            for key in (UP, e.KEY_F1):
                darken()
                until(lambda: rig.duty(0) == 0)
                time.sleep(1.2)
                tap(keyboard, key)
                until(lambda: rig.duty(0))
                time.sleep(1)
                assert (light.State, light.Brightness) == ("on", 50)
