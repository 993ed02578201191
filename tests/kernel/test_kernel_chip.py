"""chip = "kernel", on the kernel's own pwm-backlight driver."""

import os
import signal
import time
from pathlib import Path

import pytest
import rig
from devices import Led
from harness import run, toml, until, wake_ups
from installed import drop_in, show, systemctl

DEVICE = Path("/sys/class/backlight/pwm-backlight")
PANEL = {"chip": "kernel", "device": DEVICE.name}


def read(name, device=DEVICE):
    return int((device / name).read_text())


def test_it_dims_and_switches_by_bl_power(start):
    rig.ctl("pwm-backlight 200")
    light = start(toml(a=PANEL))["a"]
    assert (light.Dimming, light.MinLevel, light.MaxLevel) == ("kernel", 1, 200)
    assert all(each.duty for each in rig.pwm(7) if each.enabled) and rig.pwm(7)[-1].enabled
    light.level(50)
    assert rig.duty(7) == 0.25
    light.set("Power", False)
    assert (read("bl_power"), read("brightness"), rig.pwm(7)[-1].duty) == (4, 0, 0)
    light.level(100)
    rig.ctl("clear")
    light.set("Power", True)
    assert [each.duty for each in rig.pwm(7) if each.duty] == [25_000]  # never the old level


@pytest.mark.parametrize(("scale", "value"), [(0, 185), (1, 185), (2, 500)])
def test_a_non_linear_scale_is_not_bent_twice(start, scale, value):
    rig.ctl(f"backlight 1000 {scale}")
    start(toml(a=PANEL | {"device": "rig"}))
    assert read("brightness", DEVICE.with_name("rig")) == pytest.approx(value, abs=1)


def test_it_follows_other_programs_and_otherwise_sleeps(start):
    rig.ctl("pwm-backlight 200")
    daemon = start(toml(a=PANEL | {"max_level": "80%"}))
    light = daemon["a"]
    (DEVICE / "brightness").write_text("77")
    until(lambda: light.Level == 77)
    (DEVICE / "bl_power").write_text("1")
    until(lambda: light.Power is False)
    (DEVICE / "bl_power").write_text("0")
    light.becomes("on")
    (DEVICE / "brightness").write_text("200")
    until(lambda: read("brightness") == light.Level == 160)

    def still():
        before = wake_ups(daemon.process.pid)
        time.sleep(3)
        return wake_ups(daemon.process.pid) == before

    until(still)


def test_a_device_that_comes_late_and_goes(start):
    light = start(toml(a=PANEL))["a"]
    assert "no kernel backlight pwm-backlight" in light.Notices[0]
    for most in (200, 31):
        rig.ctl(f"pwm-backlight {most}")
        light.becomes("on")
        assert (light.MaxLevel, light.Brightness, read("brightness")) == (most, 50, light.Level)
        rig.ctl("pwm-backlight 0")
        light.becomes("unavailable")


def test_it_waits_10_s_for_a_panel_whose_driver_never_comes(start):
    rig.ctl("pwm-backlight 200")
    (DEVICE / "bl_power").write_text("4")  # as it starts when a device tree gives it a panel
    rig.ctl("clear")
    began = time.monotonic_ns()
    daemon = start(toml(a=PANEL | {"on_exit": "off"}))
    serving = time.monotonic_ns()
    daemon["a"].level(50)
    first = until(lambda: [each for each in rig.pwm(7) if each.enabled and each.duty])[0]
    assert began + 10e9 < first.ns < serving + 10.1e9 and first.duty == 12_500
    assert "waiting up to 10 s" in daemon.log

    daemon.stop()  # which leaves bl_power off too
    daemon.start()
    assert (read("bl_power"), rig.duty(7)) == (0, 0.25)


def test_a_device_that_is_only_on_or_off(start):
    rig.ctl("backlight 1")
    daemon = start(toml(a={"chip": "kernel"}))
    daemon["a"].set("Dim", 10.0)
    status = daemon.ctl("status").stdout
    assert "only on or off" in status and "%" not in status


ENABLE = 25


def light_of_an_inverted_panel(enable):
    """Its share of full light. The panel is lit while its PWM is low, unless it is not enabled."""
    if enable and not rig.levels(f"gpio{enable}")[-1]:
        return 0
    return 1 - (rig.duty(7) or 0)


@pytest.mark.parametrize("enable", [0, ENABLE], ids=["PWM alone", "with an enable pin"])
def test_an_inverted_panel_is_judged_by_its_wires(start, enable):
    def shows(share):
        until(lambda: light_of_an_inverted_panel(enable) == pytest.approx(share), patience_s=5)

    rig.ctl(f"pwm-backlight 100 {enable}")
    daemon = start(toml(a=PANEL | {"inverted": True, "on_exit": "off"}))
    light = daemon["a"]
    light.set("Brightness", 100.0)
    shows(0.99)
    light.level(30)
    since = len(rig.pwm(7))
    for darken, wake in (
        (lambda: light.set("Power", False), lambda: light.set("Power", True)),
        (lambda: light.call("Sleep"), lambda: light.call("Wake")),
        (daemon.stop, daemon.start),
    ):
        shows(0.3)
        darken()
        shows(0)
        wake()
    shows(0.3)
    assert min(each.duty / each.period for each in rig.pwm(7)[since:]) == 0.7, "a flash"

    light = daemon["a"]
    light.level(30)  # which returns once the new daemon has finished writing
    for _ in range(2):  # the kernel shows full light at each of these writes, until we mend that
        (DEVICE / "bl_power").write_text("4")
        until(lambda: read("bl_power") == 0)
        shows(0)
        assert not light.Power
        light.set("Power", False)  # the same
    (DEVICE / "bl_power").write_text("0")
    shows(0.3)


def test_an_inverted_panel_that_is_found_powered_off_is_made_dark(start):
    rig.ctl("pwm-backlight 100")
    daemon = start(toml(a=PANEL | {"inverted": True, "restore_power": True}))
    daemon["a"].set("Power", False)
    daemon.stop()
    (DEVICE / "bl_power").write_text("4")
    daemon.start()
    until(lambda: rig.duty(7) == 1)
    assert not daemon["a"].Power


@pytest.mark.parametrize("inverted", [False, True])
def test_a_display_with_no_levels_is_an_on_off_light(start, inverted):
    rig.ctl("spi-display 1")
    daemon = start(toml(a={"chip": "kernel", "inverted": inverted, "on_exit": "off"}))
    light, power = daemon["a"], DEVICE.with_name("fb_rig") / "bl_power"
    light.set("Brightness", 20.0)
    for on in (False, True):
        light.set("Power", on)
    for number, on in (("4", False), ("0", True)):
        power.write_text(number)
        until(lambda on=on: light.Power == on)
    assert (light.Brightness, light.Notices) == (20, [])
    daemon.stop()
    daemon.start()
    assert [each.duty for each in rig.pwm(9)] == [1, 0, 1, 0, 1, 0, 1]


@pytest.mark.systemd
def test_the_exit_plan_darkens_each_kind_of_device(service):
    rig.ctl("pwm-backlight 100", "spi-display 1")
    drop_in("RestartSec=1h")
    kernel = {"chip": "kernel", "on_exit": "off"}
    with Led("rig\udcff") as led:
        run("udevadm", "settle")
        spi, other = kernel | {"device": "fb_rig"}, kernel | {"device": "leds/rig*"}
        service.start(toml(a=PANEL | kernel | {"inverted": True}, b=spi, c=other))
        until(lambda: [service[name].State for name in "abc"] == ["on"] * 3 and led.value)
        assert rig.duty(7) < 1 == rig.duty(9)
        os.kill(int(show("MainPID")), signal.SIGKILL)
        until(lambda: show("SubState") == "auto-restart")
        systemctl("stop")
        until(lambda: (rig.duty(7), rig.duty(9), led.value) == (1, 0, 0))
