"""`backlightd setup` through a real terminal, from a fresh install to a lit panel."""

import grp
import socket
import tomllib
from pathlib import Path

import pytest
import rig
from devices import Display, Input, Led, set_battery
from evdev import ecodes as e
from harness import KEYPAD, REPO, run, toml, until
from installed import CONFIG, as_user, drop_in, show
from mosquitto import HOST, Mosquitto
from terminal import CTRL_C, Terminal

pytestmark = [pytest.mark.systemd, pytest.mark.debian_13]

SETUP = ["env", "SUDO_USER=nobody", "backlightd", "setup"]
SAMPLE = (REPO / "etc/backlightd.toml").read_text()


@pytest.fixture(autouse=True)
def fresh_install(service, wall_clock):
    rig.set_clock("12:00:00")
    service.start(SAMPLE)
    groups = Path("/etc/group").read_text()
    yield
    Path("/etc/group").write_text(groups)
    for copy in CONFIG.parent.glob("*.before-setup*"):
        copy.unlink()


@pytest.fixture
def kiosk():
    rig.ctl("pi-display 11")
    with Display() as display, Input("touchscreen") as screen:
        display.enable(True)
        run("udevadm", "settle")
        yield screen


def panel():
    return tomllib.loads(CONFIG.read_text())["backlight"]["panel"]


def register():
    """The display's level."""
    return rig.pwm(8)[-1].duty


def is_faultless():
    checked = run("backlightd", "check", "--quiet")
    return checked.stderr == "" and run("backlightd", "doctor").returncode == 0


def test_enter_at_every_question_gives_a_working_kiosk(service, kiosk):
    with Terminal(SETUP) as terminal:
        assert terminal.answer() == 0
    assert panel().keys() >= {"display", "idle", "schedule", "ambient"} and is_faultless()
    assert "Touchscreen: touchscreen" in terminal.text and "But:" not in terminal.text
    assert "nobody" in grp.getgrnam("video").gr_mem
    assert as_user("backlightctl", "set", "90", groups="video").returncode == 0
    lit = register()
    run("backlightctl", "sleep")
    until(lambda: register() == 0 and kiosk.is_open_in(int(show("MainPID"))))
    kiosk.tap()
    until(lambda: register() == lit > 100)


def test_enter_at_every_question_gives_a_working_handheld(service):
    rig.ctl("pwm-backlight 255", "backlight 255 0 3", "lux 5")  # raw, and then firmware
    set_battery(0, "Discharging", 50)
    with Input("laptop keys") as keys, Input("buttons and lid") as lid, Led() as led:
        run("udevadm", "settle")
        with Terminal(SETUP) as terminal:
            assert terminal.answer([("dimmest", "n")]) == 0
        assert panel().keys() >= {"default", "lid", "keys", "idle", "battery"} and is_faultless()
        assert "schedule" not in panel() and panel()["device"] == "rig"
        light, before = service["panel"], service["panel"].Brightness
        assert light.Ceilings["battery"] == 60 and "But:" not in terminal.text
        until(lambda: keys.is_open_in(int(show("MainPID"))))
        for down in (True, False):
            keys.key(e.KEY_BRIGHTNESSUP, down)
        until(lambda: light.Brightness > before and led.value)
        lid.send((e.EV_SW, e.SW_LID, 1))
        until(lambda: light.State == "off" and led.value == 0)


def test_an_answer_replaces_a_time_that_was_set_while_running(service, kiosk):
    run("backlightd", "setup", "--yes")
    run("backlightctl", "idle", "dim_after", "90s")
    run("backlightctl", "night", "level", "5")
    with Terminal(SETUP) as terminal:
        assert terminal.answer([("[90 s]", "2 min"), ("[5]", "20")]) == 0
    assert (service["panel"].DimAfter, service["panel"].NightLevel) == (120, 20)


def test_ctrl_c_and_silence_bring_the_light_back(service, kiosk):
    def step_down(terminal, *answers):
        terminal.answer(answers, until="Can you see")
        while register() > 20:
            seen = register()
            terminal.type("")
            terminal.question()
        return seen

    with Terminal(SETUP) as terminal:  # on a new file
        step_down(terminal)
        terminal.type(CTRL_C)
        assert terminal.answer() == 130 and "min_level" not in panel()
    until(lambda: register() == service["panel"].Level > 20)
    run("backlightctl", "auto", "off")
    run("backlightctl", "set", "70")
    light, lit = service["panel"], register()
    with Terminal(SETUP) as terminal:  # and run again
        step_down(terminal, ("dimmest", "y"))
        terminal.type(CTRL_C)
        assert terminal.answer() == 130
    until(lambda: register() == lit)
    rig.ctl("clear")
    with Terminal(SETUP) as terminal:
        seen = step_down(terminal, ("dimmest", "y"))
        assert "Never go below" in terminal.question() and register() == lit
        assert max(each.duty for each in rig.pwm(8)) == lit
        terminal.type("")
        assert terminal.answer() == 0
    assert (light.MinLevel, light.Brightness, light.Dim) == (seen, 70, 100)


def test_a_wired_chip_is_stepped_down_by_the_service(service):
    wired = [("Which chip", "tps61163"), ("wired and powered", "y")]
    with Terminal(SETUP) as terminal:
        terminal.answer(wired, until="Can you see")
        assert "selftest" in service["panel"].Ceilings and rig.levels("gpio17")[-1] == 1
        terminal.type("")
        terminal.question()
        seen = rig.duty(0)
        terminal.type("")
        assert terminal.answer([("Can you see", "n")]) == 0
    assert is_faultless() and service["panel"].State == "on"
    run("backlightctl", "set", "0.01")
    assert rig.duty(0) == pytest.approx(seen, abs=0.001)
    assert "GPIO17 -- panel EN" in run("backlightd", "pins").stdout


def test_a_file_that_only_root_can_read_is_opened_to_the_service(service, kiosk):
    CONFIG.chmod(0o600)
    assert "readable by everyone" in run("backlightd", "setup", "--yes").stdout
    assert (service["panel"].State, service["panel"].Notices) == ("on", []) and register() > 0
    CONFIG.chmod(0o600)  # and when there is nothing to add
    run("backlightd", "setup", "--yes")
    assert (service["panel"].Notices, CONFIG.stat().st_mode & 0o777) == ([], 0o644)


def test_a_closed_folder_is_named_and_nothing_changes(service, kiosk):
    pid = show("MainPID")
    CONFIG.parent.chmod(0o700)
    done = run("backlightd", "setup", "--yes", check=False)
    CONFIG.parent.chmod(0o755)
    assert done.returncode == 1 and "chmod o+x" in done.stderr
    assert (CONFIG.read_text(), show("MainPID")) == (SAMPLE, pid)


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        (f"ExecStartPre=/bin/sh -c '! grep -q schedule {CONFIG}'", "restart backlightd.service"),
        (f"InaccessiblePaths={CONFIG.parent}", "cannot load its configuration"),
    ],
    ids=["it fails", "it falls back"],
)
def test_the_old_file_returns_if_the_service_does_not_run_on_the_new_one(service, obstacle, words):
    service.reload(old := toml(panel=KEYPAD))
    drop_in(obstacle)
    with Terminal(SETUP) as terminal:
        assert terminal.answer([("night", "y")]) == 1
    assert words in terminal.text and "the old files are back" in terminal.text
    assert (CONFIG.read_text(), list(CONFIG.parent.iterdir())) == (old, [CONFIG])
    assert service["panel"].State == "on" and rig.duty(0) > 0


def test_print_needs_no_rights_and_setup_says_to_use_sudo(kiosk):
    printed = as_user("backlightd", "setup", "--yes", "--print")
    assert tomllib.loads(printed.stdout)["backlight"]["panel"]["chip"] == "kernel"
    refused = as_user("backlightd", "setup", "--yes")
    assert refused.returncode == 1 and "sudo" in refused.stderr and CONFIG.read_text() == SAMPLE


def test_a_read_only_configuration_stops_it_before_the_first_question(service):
    run("mount", "--bind", "-o", "ro", CONFIG.parent, CONFIG.parent)
    try:
        with Terminal(SETUP) as terminal:
            assert terminal.answer() == 1
    finally:
        run("umount", CONFIG.parent)
    assert terminal.questions == [] and "read-only file system" in terminal.text


def test_it_ends_by_saying_whether_the_bridge_connected(service, tmp_path):
    run("/run/busybox", "ip", "link", "set", "lo", "up")
    broker = Mosquitto(tmp_path).start()
    try:
        with Terminal(SETUP) as terminal:
            assert terminal.answer([("MQTT", f"{HOST}:{broker.port}")]) == 0
        assert "The MQTT bridge is connected" in terminal.text
        assert f'Look for the device "{socket.gethostname()}"' in terminal.text
        assert "be lost at the next boot" in terminal.text.partition("?")[0], "an overlay root"
        run("systemctl", "stop", "backlightd-mqtt")
        broker.kill()
        assert "The MQTT bridge has not connected" in run("backlightd", "setup", "--yes").stdout
    finally:
        run("systemctl", "stop", "backlightd-mqtt")
        CONFIG.with_name("mqtt.toml").unlink(missing_ok=True)
        broker.kill()
