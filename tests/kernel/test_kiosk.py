"""Idleness, the schedule and the display, on the kernel's own evdev, clocks and DRM."""

import signal
import subprocess
import time
from pathlib import Path

import pytest
import rig
from devices import Display, Input
from evdev import ecodes as e
from harness import KEYPAD, REPO, run, toml, until, wake_ups
from installed import as_user

QUICK = {"off_after": "1 s"}
SCHEDULE = {'"07:00"': 100, '"22:00"': 20, "fade": "100 ms"}


def dark_and_grabbed(light, *devices):
    light.becomes("off")
    until(lambda: rig.duty(0) == 0)
    until(lambda: all(device.is_grabbed() for device in devices), patience_s=3)


@pytest.mark.parametrize("kind", ["touchscreen", "touchscreen with no key"])
def test_the_whole_waking_touch_is_swallowed_and_the_next_is_not(start, kind):
    with Input(kind) as screen:
        light = start(toml(a=KEYPAD | {"idle": QUICK}))["a"]
        dark_and_grabbed(light, screen)
        screen.finger(True)
        until(lambda: rig.duty(0))
        for _ in range(30):  # for longer than off_after
            screen.move()
            time.sleep(0.05)
        assert light.Idle == "active"
        screen.finger(False)
        until(lambda: not screen.is_grabbed())
        assert screen.seen() == []
        screen.finger(True)
        assert (e.ABS_MT_TRACKING_ID, 7) in screen.seen()


def test_no_key_is_left_stuck_and_a_crash_leaves_no_grab(start):
    with Input("keyboard") as keyboard:
        keyboard.key(e.KEY_LEFTSHIFT, True)
        daemon = start(toml(a=KEYPAD | {"idle": QUICK}))
        daemon["a"].becomes("off")
        until(lambda: rig.duty(0) == 0)
        keyboard.key(e.KEY_LEFTSHIFT, False)
        assert keyboard.seen() == [(e.KEY_LEFTSHIFT, 1), (e.KEY_LEFTSHIFT, 0)]
        daemon["a"].becomes("on")
        dark_and_grabbed(daemon["a"], keyboard)
        daemon.kill()
        assert not keyboard.is_grabbed()


def test_devices_come_and_go_and_only_those_for_hands_count(start):
    daemon = start(toml(a=KEYPAD | {"idle": QUICK}, b=KEYPAD | {"pwm": "rig:1", "idle": QUICK}))
    light = daemon["a"]
    for kind in ("accelerometer", "accelerometer with taps", "motion sensor", "power button"):
        with Input(kind) as device:
            light.becomes("off")
            time.sleep(0.5)
            device.move()
            device.key(e.KEY_POWER, True)
            time.sleep(0.2)
            assert (light.Idle, device.is_open_in(daemon.process.pid)) == ("off", False)
    for _ in range(2):
        with Input("mouse") as mouse:
            light.becomes("off")
            until(lambda: mouse.is_open_in(daemon.process.pid))
            mouse.move()
            until(lambda: light.Idle == daemon["b"].Idle == "active")
    assert "WARNING" not in daemon.log


@pytest.mark.parametrize(("kind", "axis"), [("knob", e.REL_X), ("dial", e.REL_DIAL)])
def test_turning_a_knob_is_use(start, kind, axis):
    with Input(kind) as knob:
        light = start(toml(a=KEYPAD | {"idle": QUICK}))["a"]
        dark_and_grabbed(light, knob)
        knob.send((e.EV_REL, axis, 1))
        until(lambda: rig.duty(0))
        rig.ctl("clear")
        for _ in range(10):  # for longer than off_after
            knob.send((e.EV_REL, axis, -1))
            time.sleep(0.25)
        assert (light.Idle, rig.pwm(0)) == ("active", [])


def test_reloads_in_quick_succession_leak_no_descriptor(start):
    def config(number):
        return toml(a=KEYPAD | {"keys": {}, "idle": {"off_after": f"{number + 1} h"}})

    def open_devices():
        links = Path(f"/proc/{daemon.process.pid}/fd").iterdir()
        return sum(each.resolve().is_relative_to("/dev/input") for each in links)

    with Input("touchscreen"), Input("laptop keys"), Input("accelerometer"):
        daemon = start(config(0))
        until(open_devices)
        for number in range(1, 41):
            daemon.config.with_suffix(".new").write_text(config(number))
            daemon.config.with_suffix(".new").replace(daemon.config)
            daemon.process.send_signal(signal.SIGHUP)
            time.sleep(0.03)
        daemon.reload(toml(a=KEYPAD))
        until(lambda: open_devices() == 0, patience_s=5)


def test_a_named_device_and_a_wake_pin_and_waiting_costs_nothing(start):
    idle = QUICK | {"inputs": ["Power Button"], "wake": ["GPIO22"]}
    daemon = start(toml(a=KEYPAD | {"idle": idle}))
    light, pid = daemon["a"], daemon.process.pid
    assert "no input device Power Button" in until(lambda: light.Notices)[0]
    with Input("power button") as button, Input("keyboard") as keyboard:
        until(lambda: not light.Notices)
        dark_and_grabbed(light, button)
        keyboard.key(e.KEY_A, True)
        time.sleep(1.5)
        before = wake_ups(pid)
        time.sleep(3)
        assert (wake_ups(pid), light.Idle) == (before, "off")
        button.key(e.KEY_POWER, True)
        light.becomes("on")
    light.becomes("off")
    rig.ctl("level 22 1")
    time.sleep(2)
    assert light.Idle == "active"
    rig.ctl("level 22 0")
    light.becomes("off")


def test_the_schedule_follows_the_clock_its_jumps_and_the_zone(start, wall_clock):
    rig.set_clock("23:00:00")
    light = start(toml(a=KEYPAD | {"curve": "linear", "min_level": 4, "schedule": SCHEDULE}))["a"]

    def shows(percent):
        until(lambda: round(100 * rig.duty(0)) == light.EffectiveBrightness == percent)

    assert {round(100 * each.duty / each.period) for each in rig.pwm(0)} == {0, 20}
    rig.set_clock("21:59:58")
    shows(50)
    shows(20)
    rig.set_zone("America/New_York")
    shows(50)


def test_the_display(start):
    daemon = start(toml(a=KEYPAD | {"display": Display.NAME}))  # which is not there yet
    light = daemon["a"]
    assert (light.State, "no display connector" in light.Notices[0]) == ("on", True)
    with Display() as display:
        for change, value, state in (
            (display.enable, True, "on"),
            (display.blank, True, "off"),
            (display.blank, False, "on"),
            (display.enable, False, "off"),
        ):
            change(value)
            time.sleep(0.5)
            light.becomes(state)
            assert (light.Notices, light.Power) == ([], True)
        until(lambda: rig.duty(0) == 0)
        assert "its display is off" in daemon.ctl("status").stdout


@pytest.mark.systemd
@pytest.mark.debian_13
def test_the_kiosk_example_under_the_hardened_unit(service, wall_clock):
    rig.ctl("pwm-backlight 255")
    device = Path("/sys/class/backlight/pwm-backlight")
    example = (REPO / "etc/examples/kiosk.toml").read_text()
    rig.set_clock("12:00:00")
    with Input("touchscreen") as screen:
        run("udevadm", "settle")
        light = service.start(example.replace('"2 min"', '"1 s"').replace('"5 min"', '"2 s"'))[
            "panel"
        ]
        light.becomes("off")
        until(screen.is_grabbed)
        screen.tap()
        light.becomes("on")
        light.call("Inhibit", "s", "test")
        assert screen.seen() == []
    (device / "bl_power").write_text("4")
    until(lambda: light.Power is False)
    (device / "bl_power").write_text("0")
    rig.set_zone("Pacific/Noumea")  # 23:00
    until(lambda: light.EffectiveBrightness == 20)


@pytest.mark.systemd
@pytest.mark.debian_13
def test_the_idle_inhibitors_of_logind_keep_it_awake(service):
    light = service.start(toml(a=KEYPAD | {"idle": QUICK | {"inputs": []}}))["a"]
    words = ["systemd-inhibit", "--why=a film", "sh", "-c", "echo; cat", "rtsp://user:secret@host"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([words[0], "--what=sleep", *words[1:]], **pipes) as other:
        assert other.stdout.readline()
        light.becomes("off")
        with subprocess.Popen([words[0], "--what=idle", *words[1:]], **pipes):
            until(lambda: rig.duty(0) and not light.Fading)
            rig.ctl("clear")
            run("systemctl", "restart", "backlightd")
            until(lambda: light.KeptAwakeBy == ["sh: a film"])
            assert "kept so by sh: a film" in run("backlightctl", "status").stdout
            assert rig.pwm(0) == []
        until(lambda: rig.duty(0) == 0)
    denied = as_user("backlightctl", "inhibit", "echo", "it ran")
    assert (denied.returncode, denied.stdout, "warning" in denied.stderr) == (0, "it ran\n", True)


def test_an_idle_time_on_a_board_with_no_input_device_says_what_will_light_it(start):
    daemon = start(toml(a=KEYPAD))
    assert (
        "only a command such as backlightctl wake" in daemon.ctl("idle", "off_after", "1h").stderr
    )
    with Input("touchscreen"):
        assert daemon.ctl("idle", "off_after", "2h").stderr == ""
