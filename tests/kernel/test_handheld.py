"""A handheld on the kernel's own drivers: uleds, test_power, and a lid switch through uinput."""

import errno
import os
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import rig
from devices import Display, Input, Led, set_battery, set_power
from evdev import ecodes as e
from harness import BIN, KEYPAD, REPO, run, toml, until, wake_ups
from installed import PREFIX, show, systemctl

LED = Path("/sys/class/leds", Led.NAME)
KEYBOARD = {"chip": "kernel", "device": "leds/*::kbd_backlight", "curve": "linear"}
BATTERY = {"limit": 60, "low": 15, "low_limit": 20}


@pytest.fixture
def battery():
    set_power(ac_online="on", usb_online="off", battery_status="charging", battery_capacity=50)
    yield
    run("rmmod", "test_power", check=False)


def move(lid, closed):
    lid.send((e.EV_SW, e.SW_LID, int(closed)))


@pytest.mark.parametrize("inverted", [False, True])
def test_an_led_is_driven_and_followed_and_may_come_late(start, inverted):
    def raw(level):
        return 255 - level if inverted else level

    daemon = start(toml(a=KEYBOARD | {"inverted": inverted}))
    light = daemon["a"]
    light.becomes("unavailable")
    with Led() as led:
        light.becomes("on")
        light.level(40)
        assert led.value == raw(40)
        (LED / "brightness").write_text(str(raw(200)))
        until(lambda: light.Level == 200)
        light.set("Power", False)
        assert led.value == raw(0)
        light.set("Power", True)
        assert led.value == raw(200)
    light.becomes("unavailable")


def test_an_led_whose_name_is_not_utf_8(start):
    with Led("rig\udcff::kbd_backlight") as led:
        daemon = start(toml(a=KEYBOARD | {"on_exit": "off"}, b=KEYBOARD | {"device": "leds/other"}))
        daemon["a"].level(40)
        assert led.value == 40
        assert r"leds/rig\xff::kbd_backlight" in until(lambda: daemon["b"].Notices)[0]
        doctor = run(BIN / "backlightd", "doctor", "--config", daemon.config, check=False)
        assert r"leds/rig\xff::kbd_backlight" in doctor.stdout
        daemon.stop()


def test_128_leds_with_a_schedule_each_all_light(start):
    schedule = {'"07:00"': 100, '"22:00"': 20}
    with ExitStack() as stack:
        leds = [stack.enter_context(Led(f"rig{number}")) for number in range(128)]
        tables = {
            f"a{number}": KEYBOARD | {"device": f"leds/rig{number}", "schedule": schedule}
            for number in range(128)
        }
        daemon = start(toml(**tables))
        until(lambda: all(led.value for led in leds))
        (LED.with_name("rig127") / "brightness").write_text("3")
        until(lambda: daemon["a127"].Level == 3)
        assert "WARNING" not in daemon.log
        daemon.stop()


def test_eagain_is_a_failed_read_like_any_other(start):
    set_battery(0, "Discharging", 50)
    set_battery(0, "Discharging", -errno.EAGAIN)
    rig.ctl(f"temp {-errno.EAGAIN}", f"lux {-errno.EAGAIN}")
    thermal = {"sensor": "rig_hwmon", "warm": 60, "hot": 80}
    ambient = {"sensor": "rig-light", "points": [[100, 40], [1000, 90]]}
    daemon = start(toml(a=KEYPAD | {"battery": BATTERY, "thermal": thermal, "ambient": ambient}))
    doctor = run(BIN / "backlightd", "doctor", "--config", daemon.config, check=False)
    for name in ("rig-supply0", "rig_hwmon", "rig-light"):
        assert f"{name} cannot be read" in doctor.stdout
        until(lambda name=name: f"{name} cannot be read" in daemon.log)
    assert rig.duty(0)


def test_a_keyboard_light_lets_every_key_through(start):
    with Led() as led, Input("keyboard") as keyboard:
        start(toml(a=KEYBOARD | {"idle": {"off_after": "1 s"}}))
        until(lambda: led.value)
        until(lambda: led.value == 0)
        typed = [(e.KEY_Q + number % 10, down) for number in range(20) for down in (1, 0)]
        seen = []
        for code, down in typed:
            keyboard.key(code, down)
            seen += keyboard.seen()
            time.sleep(0.06)  # 100 words a minute
        assert seen == typed and led.value


def test_the_lid_counts_from_the_start_and_is_never_hidden_from_others(start):
    with Input("buttons and lid") as lid, Input("keyboard") as keyboard:
        move(lid, closed=True)
        light = start(toml(a=KEYPAD | {"lid": True, "idle": {"off_after": "1 h"}}))["a"]
        assert light.Ceilings == {"lid": 0} and not any(each.duty for each in rig.pwm(0))
        move(lid, closed=False)
        until(lambda: rig.duty(0))
        light.call("Sleep")
        until(keyboard.is_grabbed)
        lid.seen()
        move(lid, closed=True)
        until(lambda: "lid" in light.Ceilings)
        move(lid, closed=False)
        until(lambda: rig.duty(0))
        assert lid.seen() == [(e.SW_LID, 1), (e.SW_LID, 0)]
    until(lambda: "No input device has a lid switch" in "".join(light.Notices))


def test_the_battery_follows_test_power(start, battery):
    light = start(toml(a=KEYPAD | {"battery": BATTERY, "default_brightness": 80}))["a"]
    assert light.EffectiveBrightness == 80
    for parameters, shown in (
        ({"battery_status": "discharging", "ac_online": "off"}, 60),
        ({"battery_capacity": 15}, 20),
        ({"ac_online": "on"}, 80),
        ({"usb_online": "on", "ac_online": "off"}, 20),  # a port that feeds another device
        ({"battery_status": "not-charging", "usb_online": "off"}, 80),
        ({"battery_status": "discharging"}, 20),
    ):
        set_power(**parameters)
        until(lambda shown=shown: light.EffectiveBrightness == shown)
    run("rmmod", "test_power")
    until(lambda: light.EffectiveBrightness == 80)
    assert "The battery limits nothing" in light.Notices[0]


def test_which_battery_counts(start):
    def shows(*expected):
        Path("/sys/class/power_supply/rig-supply0/uevent").write_text("change")
        until(lambda: tuple(daemon[name].EffectiveBrightness for name in "ab") == expected)

    set_battery(0, "Discharging", 10)
    set_battery(1, "Discharging")  # a charger's, with no gauge
    panel = KEYPAD | {"battery": BATTERY, "default_brightness": 80}
    choosy = panel | {"pwm": "rig:1", "battery": BATTERY | {"device": "rig-supply0"}}
    daemon = start(toml(a=panel, b=choosy))
    shows(20, 20)
    set_battery(0, "Discharging", 30)
    shows(60, 60)
    set_battery(0, "Full", 100)
    rig.ctl("supply 3 4 0 0")  # a USB port that is not the charger
    shows(80, 80)
    set_battery(2, "Discharging", 0)  # a case's
    set_battery(0, "Discharging", 30)
    shows(20, 60)


def test_a_look_at_the_display_is_one_wake_up_and_the_rest_make_none(start, battery):
    with Display() as display, Input("buttons and lid"), Led():
        display.enable(True)
        rules = {"display": Display.NAME, "lid": True, "battery": BATTERY}
        daemon = start(toml(a=KEYPAD | rules, b=KEYBOARD))
        daemon["b"].becomes("on")

        def looks_in_two_seconds():
            before = wake_ups(daemon.process.pid)
            time.sleep(2)  # which is the measurement
            return wake_ups(daemon.process.pid) - before

        until(lambda: looks_in_two_seconds() <= 9)


@pytest.fixture
def logind_ignores_the_lid():
    """Or it would suspend the guest for good."""
    words = ["systemd-inhibit", "--what=handle-lid-switch", "sh", "-c", "echo; cat"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as inhibitor:
        assert inhibitor.stdout.readline()
        yield


def logind_sees_a_closed_lid():
    name = "org.freedesktop.login1"
    where = (name, "/org/freedesktop/login1", f"{name}.Manager", "LidClosed")
    return run("busctl", "get-property", *where).stdout == "b true\n"


@pytest.mark.systemd
def test_installing_gives_access_to_an_led_that_is_already_there(service):
    with Led():
        run("udevadm", "settle")
        os.chown(LED / "brightness", 0, 0)  # as it is before our udev rule has run
        (LED / "brightness").chmod(0o644)
        run(PREFIX / "bin/backlightd", "install")
        service.start(toml(keyboard=KEYBOARD))
        service["keyboard"].becomes("on")


@pytest.mark.systemd
def test_the_example_as_a_service(logind_ignores_the_lid, service, battery):
    rig.ctl("backlight 255")
    with Led() as led, Input("buttons and lid") as lid, Input("keyboard") as keyboard:
        run("udevadm", "settle")
        service.start((REPO / "etc/examples/handheld.toml").read_text())
        service["keyboard"].becomes("on")
        assert f"leds/{LED.name}" in run("backlightd", "doctor").stdout
        run("backlightctl", "set", "+5%")
        set_power(battery_status="discharging", ac_online="off", battery_capacity=10)
        until(lambda: service["panel"].Ceilings.get("battery") == 20)
        assert (service["panel"].Preset, service["keyboard"].Preset) == (55, 50)
        for name in ("panel", "keyboard"):
            service[name].call("Sleep")
        until(keyboard.is_grabbed)
        move(lid, closed=True)
        until(lambda: logind_sees_a_closed_lid() and "lid" in service["panel"].Ceilings)
        move(lid, closed=False)
        until(lambda: led.value > 0 and not logind_sees_a_closed_lid())
        assert Path("/run/backlightd/leds:*::kbd_backlight").exists()
        os.kill(int(show("MainPID")), 9)
        systemctl("stop")
        until(lambda: led.value == 0)
