"""The service with a broken configuration file: it runs on the last good one."""

import os
import signal

import pytest
import rig
from harness import ALL_FOUR, KEYPAD, REPO, is_serving, run, toml, until
from installed import CONFIG, LAST_GOOD, PREFIX, show, systemctl

pytestmark = pytest.mark.systemd

TYPO = "[backlight.a]\nchip = 'tps9'\n"


def uses_last_good(light):
    return any("the last good one is in use" in each for each in light.Notices)


@pytest.mark.debian_13
def test_a_restart_a_crash_and_an_upgrade_with_a_typo_change_no_wire(service):
    light = service.start(ALL_FOUR)["panel"]
    light.level(77)
    CONFIG.write_text(ALL_FOUR + TYPO)
    rig.ctl("clear")

    def crash():
        os.kill(int(show("MainPID")), signal.SIGKILL)
        until(lambda: not is_serving(service.connection))

    for end in (
        lambda: systemctl("restart"),
        crash,
        lambda: run(PREFIX / "bin/backlightd", "install"),
    ):
        pid = show("MainPID")
        end()
        service.wait()
        assert show("MainPID") != pid and (rig.DEBUG / "log").read_text() == ""
        assert uses_last_good(light) and light.Level == 77
    assert "not a supported chip" in run("backlightctl", "status").stdout
    assert run("backlightd", "check", check=False).returncode == 78
    assert run("backlightd", check=False).returncode == 78
    service.reload(ALL_FOUR)
    assert (light.Notices, (rig.DEBUG / "log").read_text()) == ([], "")


def test_the_copy_follows_a_reload_and_outlasts_a_stop_but_not_a_boot(service):
    service.start(toml(a=KEYPAD))
    service.reload(toml(b=KEYPAD))
    CONFIG.unlink()
    systemctl("stop")
    systemctl("start")
    assert uses_last_good(service["b"]) and rig.duty(0) > 0

    systemctl("stop")
    assert run("findmnt", "-no", "FSTYPE", "-T", LAST_GOOD).stdout == "tmpfs\n"
    LAST_GOOD.unlink()  # as a boot does
    assert systemctl("start", check=False).returncode
    assert (show("ExecMainStatus"), rig.duty(0)) == ("78", 0)


def test_a_copy_with_no_backlight_does_not_hide_a_mistake(service):
    service.start((REPO / "etc/backlightd.toml").read_text())
    CONFIG.write_text(TYPO)
    assert systemctl("restart", check=False).returncode
    assert show("ExecMainStatus") == "78"
