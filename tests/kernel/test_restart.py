"""No blink: systemd holds the pins between daemons. On this kernel a released pin falls."""

import os
import signal
import time
from pathlib import Path

import pytest
import rig
from harness import ALL_FOUR, BIN, KEYPAD, PANEL, REPO, TV, is_serving, run, toml, until
from installed import CONFIG, PREFIX, STATE, drop_in, show, systemctl

pytestmark = pytest.mark.systemd

FEEDBACK = {"chip": "tps61165", "feedback": {"line": "rig:4", "dark_duty": 80}, "enable": "GPIO20"}
EVERYTHING = ALL_FOUR + toml(
    serial={"chip": "tps61165", "easyscale": "/dev/ttyRIG0"},
    acknowledged={"chip": "tps61165", "easyscale": "GPIO22", "ack": True},
    feedback=FEEDBACK | {"default_brightness": 100},
    dark=KEYPAD | {"chip": "tps61163", "pwm": "rig:5", "enable": "GPIO21"},
)


def log():
    return (rig.DEBUG / "log").read_text()


def kill(service, meanwhile=lambda: None):
    os.kill(int(show("MainPID")), signal.SIGKILL)
    until(lambda: not is_serving(service.connection))
    meanwhile()
    service.wait()


def light_everything(service):
    rig.ctl("level 22 1", "ack 22 16")
    service.start(EVERYTHING)
    service["dark"].set("Power", False)
    service["panel"].level(200)
    service["panel"].level(77)  # too soon to be on the disk
    rig.ctl("clear")


def assert_still_in_charge(service):
    assert log() == ""
    assert (service["panel"].Level, service["dark"].Power) == (77, False)
    for name, chip, wire in (("panel", "tps61163", "gpio4"), ("serial", "tps61165", "uart0")):
        service[name].level(9)
        verdict = rig.judge(chip, wire)
        assert (verdict.codes, verdict.starts) == ([9], [])
    service["acknowledged"].level(9)


@pytest.mark.debian_13
def test_a_kill_a_restart_and_an_upgrade_change_no_wire_and_a_stop_still_does(service):
    light_everything(service)
    kill(service)
    assert log() == ""
    pids = {show("MainPID")}
    for command in (("systemctl", "restart", "backlightd"), (PREFIX / "bin/backlightd", "install")):
        run(*command)
        pids.add(show("MainPID"))
    assert len(pids) == 3
    assert_still_in_charge(service)
    systemctl("stop")
    assert [rig.duty(n) for n in range(4)] == [0] * 4 and show("NFileDescriptorStore") == "0"
    assert all(rig.levels(f"gpio{n}")[-1] == 0 for n in (4, 17, 5, 7, 20, 23))


def test_a_kill_and_a_restart_change_no_wire_whatever_the_gpio_drivers_habits(habit, service):
    inverted = {"line": "GPIO21", "active_low": True}
    service.start(ALL_FOUR + toml(dark=KEYPAD | {"pwm": "rig:5", "supply": inverted}))
    service["dark"].set("Power", False)
    rig.ctl("clear")
    kill(service)
    systemctl("restart")
    assert log() == ""
    assert [service[name].State for name in ("panel", "keypad", "hmi", "tv")] == ["on"] * 4


def test_a_hold_stays(service):
    now = time.localtime()
    began, ends = (f'"{(now.tm_hour + hours) % 24}:{now.tm_min:02}"' for hours in (-1, 1))
    light = service.start(toml(a=KEYPAD | {"schedule": {began: 20, ends: 100}}))["a"]
    assert light.EffectiveBrightness == 20
    light.set("Brightness", 90.0)
    rig.ctl("clear")
    kill(service)
    systemctl("restart")
    assert (light.EffectiveBrightness, log()) == (90, "")


@pytest.mark.parametrize("how", ["kill", "restart", "reload"])
def test_dim_idleness_an_inhibitor_and_a_fade_carry_over(service, how):
    idle = {"idle": {"dim_after": "1 s", "off_after": "1 h"}}
    keys = [{}, idle, {"idle": {"off_after": "1 s"}}, idle, {"curve": "linear"}]

    def config(**more):
        lights = [KEYPAD | {"pwm": f"rig:{n}"} | each | more for n, each in enumerate(keys)]
        return toml(**dict(zip(("dim", "idle", "dark", "film", "fade"), lights, strict=True)))

    service.start(config())
    service["dim"].set("Dim", 10.0)
    service["film"].call("Inhibit", "s", "a film")
    service["fade"].call("SetBrightness", "du", 100.0, 600_000)
    until(lambda: service["dark"].Idle == "off" and rig.duty(2) == 0 and not service["idle"].Fading)
    rig.ctl("clear")
    if how == "reload":
        service.reload(config(on_exit="keep"))
    else:
        kill(service) if how == "kill" else systemctl("restart")
    time.sleep(2.5)
    assert [rig.pwm(n) for n in range(4)] == [[]] * 4
    duties = [each.duty / each.period for each in rig.pwm(4)]
    assert service["fade"].Fading and duties == sorted(duties) and 0.5 < duties[-1] < 0.6
    service.connection.close()  # and the new daemon knows whom it is waiting for
    until(lambda: rig.pwm(3))


def test_the_memory_follows_a_name_to_other_pins(service):
    service.start(toml(a=KEYPAD))["a"].set("Power", False)
    CONFIG.write_text(toml(a=KEYPAD | {"pwm": "rig:1"}))
    systemctl("restart")
    assert (service["a"].Power, any(each.duty for each in rig.pwm(1))) == (False, False)


def test_a_reload_of_other_settings_is_no_blink_either(service):
    service.start(toml(a=PANEL))
    rig.ctl("clear")
    service.reload(toml(a=PANEL | {"curve": "linear"}))
    verdict = rig.judge("tps61163")
    assert (verdict.codes, verdict.starts, rig.edges("gpio17")) == ([256], [], [])


def test_after_a_kill_in_mid_frame_the_chip_is_restarted(service):
    rig.ctl("expander 1")
    light = service.start(toml(a={"chip": "tps61165", "easyscale": "EXP0"}))["a"]
    rig.ctl("expander 600000000", "clear")  # its next write does not return
    light.level(20, 1)
    time.sleep(0.5)
    rig.ctl("expander 1")
    kill(service)
    verdict = rig.judge("tps61165", "gpio28")
    assert ([mode for _, mode in verdict.starts], verdict.codes) == (["easyscale"], [20])


@pytest.mark.parametrize("killed", [False, True])
def test_changed_wiring_restarts_only_that_chip_and_frees_its_old_pins(service, killed):
    service.start(toml(a=PANEL, tv=TV))
    rig.ctl("clear")
    CONFIG.write_text(toml(a=PANEL | {"enable": "GPIO22"}, renamed=TV))
    kill(service) if killed else systemctl("restart")
    verdict = rig.judge("tps61163")
    assert ([mode for _, mode in verdict.starts], verdict.codes) == (["easyscale"], [95])
    assert (rig.levels("gpio17"), rig.edges("gpio7"), rig.pwm(2)) == ([0], [], [])
    run(BIN / "python", "-c", "import gpiod; gpiod.request_lines('/dev/gpiochip0', {17: None})")


def test_a_backlight_that_a_restart_drops_goes_dark(service):
    service.start(toml(a=KEYPAD, b=PANEL))
    CONFIG.write_text(toml(b=PANEL))
    systemctl("restart")
    assert rig.duty(0) == 0


@pytest.mark.parametrize("kept", ["a", "b"])
def test_a_shared_supply_stays_on_under_the_chip_that_stays_lit(service, kept):
    chips = {"a": TV, "b": TV | {"pwm": "rig:0", "enable": "GPIO23", "fault": "GPIO24"}}
    chips[kept] = chips[kept] | {"on_exit": "keep"}
    service.start(toml(**chips))
    rig.ctl("clear")
    service.reload(toml(**{kept: chips[kept] | {"default_brightness": 61}}))
    for config in (toml(**chips), toml(**{kept: chips[kept]}), toml(**chips)):
        CONFIG.write_text(config)
        systemctl("restart")
    assert (service[kept].State, rig.levels("gpio7")) == ("on", [])


def test_a_suspend_between_two_daemons_restarts_the_chip_once(service):
    drop_in("RestartSec=3")
    service.start(toml(a={"chip": "tps61165", "easyscale": "/dev/ttyRIG0"}))
    rig.ctl("clear")
    kill(service, meanwhile=rig.suspend)
    verdict = rig.judge("tps61165", "uart0")
    assert (verdict.starts[-1][1], verdict.codes) == ("easyscale", [13])
    rig.ctl("clear")
    systemctl("restart")
    assert log() == ""


def test_a_short_stays_cut_throughout(service):
    light = service.start(toml(tv=TV))["tv"]
    rig.xflt(rig.SHORT)
    until(lambda: rig.levels("gpio7") == [1, 0] and STATE.exists())
    rig.xflt(None)
    rig.ctl("clear", "level 7 1")  # as if the pin were pulled up
    STATE.unlink()
    kill(service)
    systemctl("restart")
    assert (light.Faults, log()) == ([rig.SHORT], "")


@pytest.mark.package
def test_the_package_replaces_make_install_and_upgrades_without_a_blink(service):
    (package,) = REPO.glob("backlightd_*.deb")
    light_everything(service)
    for _ in ("install", "upgrade"):
        pid = show("MainPID")
        run("dpkg", "--install", package)
        assert show("MainPID") not in ("0", pid)
    assert show("FragmentPath") == "/usr/lib/systemd/system/backlightd.service"
    assert b"/usr/bin/backlightd" in Path(f"/proc/{show('MainPID')}/cmdline").read_bytes()
    assert [path for path in Path("/usr/local").rglob("*backlight*") if not path.is_dir()] == []
    assert systemctl("is-enabled").stdout == "enabled\n"
    assert run("backlightctl", "-d", "panel", "get").returncode == 0
    assert_still_in_charge(service)
    run("dpkg", "--remove", "backlightd")
    assert (rig.duty(0), CONFIG.read_text()) == (0, EVERYTHING)
    run("dpkg", "--purge", "backlightd")
    run(PREFIX / "bin/backlightd", "install")


@pytest.mark.package
def test_the_package_guards_a_supply_and_its_removal_lights_a_kernel_backlight(service):
    (package,) = REPO.glob("backlightd_*.deb")
    run("dpkg", "--install", package)
    rig.ctl("pwm-backlight 200")
    service.start(toml(a={"chip": "kernel"}, tv=TV))
    systemctl("restart")  # as it may have been running with another configuration
    service["a"].becomes("on")
    service["tv"].becomes("on")
    (guard,) = rig.guards()
    assert os.readlink(f"/proc/{guard}/exe").startswith("/usr/lib/python3/")
    service["a"].set("Power", False)
    kill(service, meanwhile=lambda: rig.xflt(rig.SHORT))
    assert (service["tv"].State, rig.levels("gpio7")) == ("fault", [1, 0])
    run("dpkg", "--purge", "backlightd")
    assert (rig.duty(7), rig.guards()) == (0.5, [])
    assert not Path("/usr/lib/python3/dist-packages/backlightd").exists()
    run(PREFIX / "bin/backlightd", "install")
