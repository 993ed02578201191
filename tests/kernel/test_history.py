"""The history, under the hardened unit."""

import json
import os

import pytest
from devices import Input
from harness import KEYPAD, run, toml, until
from installed import STATE, as_user, show, systemctl

pytestmark = [pytest.mark.systemd, pytest.mark.debian_13]

PANEL = ("io.backlightd1", "/io/backlightd1/a", "io.backlightd1.Backlight")


def history():
    (light,) = json.loads(run("backlightctl", "history", "--json").stdout)
    return [(each["source"], each["who"], each["result"]) for each in light["history"]]


def test_it_names_programs_and_devices_and_outlasts_the_daemon_in_ram(service):
    with Input("touchscreen") as screen:
        run("udevadm", "settle")
        light = service.start(toml(a=KEYPAD | {"idle": {"off_after": "1 h"}}))["a"]
        until(lambda: screen.is_open_in(show("MainPID")))
        as_user("sh", "-c", "backlightctl set 40; true", groups="video")
        run("busctl", "call", *PANEL, "Sleep")
        until(screen.is_grabbed)
        screen.tap()
        light.becomes("on")
    program, busctl, touch = entries = history()[-3:]
    assert program == ("program", "backlightctl from sh", 40)
    assert busctl[1].startswith("busctl from ") and busctl[2] == 0
    assert touch[0] == "input" and "touchscreen" in touch[1].lower()

    for ending in (["restart"], ["kill", "--signal=KILL"], ["stop"]):
        pid = show("MainPID")
        systemctl(*ending)
        until(lambda pid=pid: show("MainPID") != pid)
        systemctl("start")
        service.wait()
        assert all(each in history() for each in entries)
    assert "history" not in " ".join(os.listdir(STATE.parent))
    assert as_user("backlightctl", "history").returncode == 5
    assert "wire" in as_user("backlightctl", "status").stdout
