"""The service with a broken configuration file: it runs on the last good one."""

import os
import shutil
import signal
from pathlib import Path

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


def test_the_copy_follows_a_reload_and_outlasts_a_boot(service):
    service.start(toml(a=KEYPAD))
    service.reload(toml(b=KEYPAD))
    CONFIG.write_text(TYPO)
    systemctl("stop")
    shutil.rmtree(LAST_GOOD.parent)  # as a boot does
    systemctl("start")
    assert uses_last_good(service["b"]) and rig.duty(0) > 0


@pytest.mark.parametrize("text", ["", "# nothing"])
def test_a_file_with_no_backlight_is_refused_while_one_is_running(service, text):
    light = service.start(toml(a=KEYPAD))["a"]
    rig.ctl("clear")
    CONFIG.write_text(text)
    assert systemctl("reload", check=False).returncode
    assert "reload failed" in until(lambda: light.Notices)[0]
    systemctl("restart")
    assert uses_last_good(light) and rig.pwm(0) == []
    systemctl("stop")
    systemctl("start")
    assert (rig.duty(0) > 0) == (text == "")  # only a comment can be on purpose


def test_neither_a_missing_partition_nor_a_full_run_lifts_a_limit(service):
    folder, partition = Path(f"{CONFIG}.d"), Path("/srv/partition")
    partition.mkdir()
    folder.symlink_to(partition)
    filler = Path("/run/filler")
    try:
        (folder / "unit.toml").write_text(toml(a={"max_level": "90%"}))
        light = service.start(toml(a=KEYPAD | {"default_brightness": 100}))["a"]
        (folder / "unit.toml").write_text(toml(a={"max_level": "30%"}))
        run("mount", "-o", "remount,size=32M", "/run")
        assert "No space" in run("dd", "if=/dev/zero", f"of={filler}", check=False).stderr
        systemctl("reload")
        until(lambda: rig.duty(0) == pytest.approx(0.3) and not LAST_GOOD.exists())
        filler.unlink()
        shutil.rmtree(partition)
        rig.ctl("clear")
        systemctl("restart")
        assert uses_last_good(light) and rig.pwm(0) == []
        assert "so mount that" in run("backlightd", "doctor", check=False).stdout
    finally:
        filler.unlink(missing_ok=True)
        folder.unlink()


def test_a_copy_with_no_backlight_does_not_hide_a_mistake(service):
    service.start((REPO / "etc/backlightd.toml").read_text())
    CONFIG.write_text(TYPO)
    assert systemctl("restart", check=False).returncode
    assert show("ExecMainStatus") == "78"
