"""Unmodified desktop tools, through a mirrored kernel backlight and the hardened unit."""

import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
import rig
from harness import KEYPAD, REPO, run, toml, until
from installed import CONFIG, PREFIX, as_user, drop_in, show, signal_the_daemon, systemctl

pytestmark = pytest.mark.systemd

LINEAR = KEYPAD | {"curve": "linear", "min_level": 4}
DEVICE = Path("/sys/class/backlight/rig")
BUILD = Path("/lib/modules", os.uname().release, "build")


def shows(percent):
    until(lambda: rig.duty(0) == pytest.approx(percent / 100, abs=0.001))


def device_shows(value, device=DEVICE):
    until(lambda: (device / "brightness").read_text() == f"{value}\n")


@pytest.fixture
def light(service):
    rig.ctl("backlight 255")
    light = service.start(toml(a=LINEAR | {"mirror": "rig"}))["a"]
    device_shows(128)
    return light


def test_both_directions_and_an_echo_moves_nothing(light):
    (DEVICE / "brightness").write_text("51")
    shows(20)
    rig.ctl("clear")
    light.call("SetBrightness", "du", 77.7, 1000)
    device_shows(198)
    shows(77.7)
    assert light.Brightness == 77.7 and len(rig.pwm(0)) > 10
    light.set("Brightness", 0.01)
    device_shows(1)
    light.set("Power", False)
    until(lambda: (DEVICE / "bl_power").read_text() == "4\n")


def test_a_write_to_bl_power_acts_by_itself_and_a_ramp_to_dark_is_not_saved(light):
    (DEVICE / "bl_power").write_text("4")
    shows(0)
    (DEVICE / "bl_power").write_text("0")
    (DEVICE / "brightness").write_text("204")
    shows(80)
    for value in range(200, -1, -4):
        (DEVICE / "brightness").write_text(str(value))
        time.sleep(0.02)
    shows(0)
    systemctl("stop")
    systemctl("start")
    shows(80)


def test_racing_writers_end_in_agreement(light):
    script = f"for n in $(seq 1 250); do echo $n > {DEVICE}/brightness; sleep 0.001; done"
    with subprocess.Popen(["sh", "-c", script]) as other:
        while other.poll() is None:
            light.set("Brightness", time.monotonic() * 997 % 100)
    until(lambda: int((DEVICE / "brightness").read_text()) == round(light.Brightness * 2.55))
    shows(light.Brightness)


def test_a_device_that_vanishes_and_returns_is_not_restored_by_systemd(light):
    unit = "systemd-backlight@backlight:rig.service"
    light.set("Brightness", 80.0)
    rig.ctl("backlight 0")
    until(lambda: not any("has vanished" in each for each in until(lambda: light.Notices)))
    assert "no kernel backlight rig" in light.Notices[0]
    run("systemctl", "stop", unit)
    Path("/var/lib/systemd/backlight").mkdir(exist_ok=True)
    Path("/var/lib/systemd/backlight/platform-rig:backlight:rig").write_text("10\n")
    rig.ctl("backlight 100")
    device_shows(80)
    run("systemctl", "start", unit)
    assert (light.Brightness, light.Notices) == (80, [])
    device_shows(80)
    systemctl("stop")  # and the check is real: with no daemon, it does restore
    run("systemctl", "restart", unit)
    device_shows(10)


def test_a_killed_daemon_leaves_the_device_to_systemd(light):
    unit = "systemd-backlight@backlight:rig.service"
    run("udevadm", "settle")
    run("systemctl", "stop", unit)
    run("systemctl", "start", unit)
    assert run("systemctl", "is-active", unit, check=False).stdout == "inactive\n"
    drop_in("Restart=no")
    signal_the_daemon(signal.SIGKILL)
    until(lambda: show("MainPID") == "0")
    run("systemctl", "start", unit)
    assert run("systemctl", "is-active", unit, check=False).stdout == "active\n"


def test_the_module_serves_brightnessctl_light_and_logind(service):
    CONFIG.write_text(toml(a=LINEAR | {"mirror": "panel", "display": "DSI-1"}))
    missing = run("backlightd", "install", "--desktop", check=False)
    assert missing.returncode == 1 and f"linux-headers-{os.uname().release}" in missing.stderr
    BUILD.parent.mkdir(parents=True)
    BUILD.symlink_to(os.environ["KERNEL_TREE"])
    run("backlightd", "install", "--desktop")
    device = DEVICE.with_name("panel")
    assert (device / "scale").read_text() == "non-linear\n"
    assert (device / "display_name").read_text() == "DSI-1\n"
    light = service.start(toml(a=LINEAR | {"mirror": "panel"}))["a"]
    until(lambda: not light.Notices and "backlight:panel" in os.listdir("/run/backlightd"))

    assert as_user("brightnessctl", "set", "30%", groups="video").returncode == 0
    shows(30)
    run("light", "-S", "65")
    shows(65)
    session = ("org.freedesktop.login1", "/org/freedesktop/login1/session/auto")
    call = ("org.freedesktop.login1.Session", "SetBrightness", "ssu", "backlight", "panel", 120)
    login = ("--wait", "--pipe", "-p", "PAMName=login", "--uid=nobody", "-E", "XDG_SEAT=seat0")
    run("systemd-run", *login, "busctl", "call", *session, *call)
    shows(12)

    ours = ("io.backlightd1", "/io/backlightd1/a", "io.backlightd1.Backlight")
    run("busctl", "set-property", *ours, "Brightness", "d", "37.5")
    device_shows(375, device)
    assert run("brightnessctl", "get").stdout == "375\n"
    assert run("light", "-G").stdout == "37.50\n"
    (device / "bl_power").write_text("4")
    shows(0)
    (device / "bl_power").write_text("0")
    shows(37.5)

    run("backlightd", "uninstall")
    assert not device.exists() and run("dkms", "status").stdout == ""
    run(PREFIX / "bin/backlightd", "install")


def test_a_write_of_30_percent_stays_even_beside_plasma(service):
    """Plasma dims to that share of the level, but so may any script."""
    rig.ctl("pwm-backlight 1000")
    keys = {"chip": "kernel", "curve": "linear", "default_brightness": 80}
    light = service.start(toml(a=keys | {"idle": {"dim_after": "1 h"}}))["a"]
    device = DEVICE.with_name("pwm-backlight")
    device_shows(800, device)
    inhibit = ["systemd-inhibit", "--what=handle-power-key", "--who=PowerDevil", "cat"]
    with subprocess.Popen(inhibit, stdin=subprocess.PIPE):
        until(lambda: "PowerDevil" in run("systemd-inhibit", "--list").stdout)
        (device / "brightness").write_text("240")
        until(lambda: light.Level == 240)
        light.call("Sleep")
        light.call("Wake")
        assert rig.duty(7) == pytest.approx(0.24, abs=0.002)


def recipe(heading):
    """The code blocks under a heading of the recipes page."""
    section = (REPO / "docs/recipes.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"(?s)```\w+\n(.*?)```", section)


def test_recipes(service):
    light = service.start(toml(panel=KEYPAD))["panel"]
    run("sh", "-ec", recipe("busctl")[0])
    assert (light.Brightness, light.Power) == (65, True)

    for command, brightness in zip(
        re.findall(r"exec (.*)", recipe("Key bindings")[0]), (70, 65), strict=True
    ):
        run("sh", "-ec", command)
        assert light.Brightness == brightness

    module = json.loads(recipe("Waybar")[0])["custom/backlight"]
    watched = run("sh", "-c", f"timeout 10 {module['exec']}; true").stdout
    # The end of that fade may make a second line.
    assert {json.loads(line)["text"] for line in watched.splitlines()} == {"65%"}
    for action, brightness in (("on-scroll-up", 70), ("on-scroll-down", 65)):
        run("sh", "-ec", module[action])
        assert light.Brightness == brightness

    commands = re.findall(r"'(.*)'", recipe("With swayidle")[0])
    for command, shown in zip(commands, [10, 65, 0, 65], strict=True):
        run("sh", "-ec", command)
        assert (light.Brightness, light.EffectiveBrightness) == (65, shown)

    assert run(PREFIX / "bin/python", "-c", recipe("Python")[0]).stdout == "75.0\n"
