"""chip = "kernel", on the kernel's own pwm-backlight driver."""

import time
from pathlib import Path

import pytest
import rig
from harness import toml, until, wake_ups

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
    daemon = start(toml(a=PANEL))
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
