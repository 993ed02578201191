"""The installed service, with systemd as PID 1, real udev and the real system bus."""

import fcntl
import grp
import json
import os
import random
import re
import signal
import struct
import time
from pathlib import Path

import devices
import pytest
import rig
from harness import (
    ALL_FOUR,
    BIN,
    HMI,
    INTERFACE,
    KEYPAD,
    NAME,
    PANEL,
    TV,
    is_serving,
    memory_kib,
    run,
    toml,
    until,
)  # fmt: skip
from installed import CONFIG, PREFIX, STATE, as_user, drop_in, show, systemctl

pytestmark = pytest.mark.systemd

UART = {"chip": "tps61165", "easyscale": "/dev/ttyRIG0"}


def suspend():
    """Through logind. The kernel suspends its devices, and wakes by itself a second later."""
    Path("/sys/power/pm_test").write_text("devices")
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("1")
    rig.ctl("clear")
    until(lambda: run("systemctl", "suspend", check=False).returncode == 0)  # after any last one


@pytest.mark.debian_13
def test_it_runs_unprivileged_and_hardened_and_still_drives_everything(service):
    service.start(ALL_FOUR + toml(serial=UART))
    assert show("StatusText") == "panel on, keypad on, hmi on, tv on, serial on"
    assert rig.judge("tps61163").codes == [95]
    assert rig.judge("tps61165", "uart0").codes == [13]
    pid = int(show("MainPID"))
    status = Path(f"/proc/{pid}/status").read_text()
    assert not re.search(r"Uid:\s0\s", status) and re.search(r"CapBnd:\s0+\n", status)
    assert rig.realtime_threads(pid) and memory_kib(pid, "VmLck") > 0
    for path in ("/dev/gpiochip0", "/sys/class/pwm/pwmchip0/pwm3/duty_cycle"):
        assert os.stat(path).st_gid == grp.getgrnam("gpio").gr_gid
    score = run("systemd-analyze", "security", "backlightd").stdout.splitlines()[-1]
    assert float(re.search(r": (\d+\.\d)", score)[1]) <= 2.0

    rig.xflt("led-short")
    record = until(lambda: [each for each in service.journal() if "FAULT" in each])[0]
    assert (record["BACKLIGHT"], record["CHIP"], record["FAULT"]) == ("tv", "tlc5960", "led-short")
    assert "tv degraded" in show("StatusText")
    assert "shorted" in run("backlightctl", "faults").stdout
    rig.xflt(None)
    run("backlightctl", "-d", "tv", "clear")
    assert service["tv"].State == "on"
    systemctl("stop")
    assert (show("Result"), rig.duty(0)) == ("success", 0)


@pytest.mark.debian_13
def test_anyone_reads_and_only_root_and_video_change(service):
    light = service.start(toml(a=KEYPAD))["a"]
    target = (NAME, "/io/backlightd1/a", INTERFACE)
    for command in ("status", "faults", "get"):
        assert as_user("backlightctl", command).returncode == 0
    assert as_user("busctl", "introspect", *target).returncode == 0
    assert as_user("backlightctl", "set", "10").returncode == 5
    changes = [
        ("set-property", *target, "Brightness", "d", "10"),
        ("set-property", *target, "Power", "b", "true"),
        ("call", *target, "SetBrightness", "du", "10", "0"),
        ("call", *target, "SetLevel", "uu", "1000", "0"),
        ("call", *target, "StepBrightness", "du", "10", "0"),
        ("call", *target, "ClearFaults"),
        ("call", *target, "SetDim", "du", "90", "0"),
        ("call", *target, "Inhibit", "s", "film"),
        ("call", *target, "Wake"),
    ]
    for change in changes:
        assert "denied" in as_user("busctl", *change).stderr
    assert light.Brightness == 50
    for change in changes:
        assert as_user("busctl", *change, groups="video").returncode == 0
    assert light.Brightness != 50

    # A signal addressed to the daemon must not pass for logind's.
    sleep = ("/org/freedesktop/login1", "org.freedesktop.login1.Manager", "PrepareForSleep")
    assert as_user("busctl", "emit", f"--destination={NAME}", *sleep, "b", "true").returncode == 0
    time.sleep(0.5)
    assert light.State == "on"


@pytest.mark.debian_13
def test_no_call_starts_the_service_but_a_command_waits_for_a_start(service):
    CONFIG.write_text(toml(a=KEYPAD))
    assert as_user("backlightctl", "list").returncode == 3
    assert as_user("busctl", "introspect", NAME, "/io/backlightd1").returncode
    assert show("ActiveState") == "inactive" and not rig.duty(0)
    drop_in("ExecStartPre=sleep 1")
    systemctl("start", "--no-block")
    assert as_user("backlightctl", "get").stdout == "50\n"


def test_a_user_who_has_just_joined_video_is_told_only_to_log_in_again(service):
    service.start(toml(a=KEYPAD))
    assert "adduser" in as_user("backlightctl", "set", "10").stderr
    run("gpasswd", "--add", "nobody", "video")
    advice = as_user("backlightctl", "set", "10").stderr
    run("gpasswd", "--delete", "nobody", "video")
    assert "log in again" in advice and "adduser" not in advice


def test_an_led_works_whichever_group_a_later_rule_gives_it_to(service):
    """As the rule of Debian's brightness-udev does."""
    rules = Path("/etc/udev/rules.d/90-test.rules")
    give = 'RUN+="/bin/chgrp input %S%p/brightness", RUN+="/bin/chmod g+w %S%p/brightness"'
    rules.write_text(f'ACTION=="add", SUBSYSTEM=="leds", {give}\n')
    run("udevadm", "control", "--reload")
    try:
        with devices.Led() as led:
            run("udevadm", "settle")
            assert Path("/sys/class/leds", led.NAME, "brightness").group() == "input"
            keys = {"chip": "kernel", "device": f"leds/{led.NAME}", "keys": {"toggle": "KEY_POWER"}}
            service.start(toml(a=keys))["a"].level(77)
            assert led.value == 77
            report = run("backlightd", "doctor").stdout
            assert "its action is poweroff; set HandlePowerKey=ignore" in report
    finally:
        rules.unlink()


@pytest.mark.debian_13
def test_a_bad_configuration_is_no_restart_loop(service):
    CONFIG.write_text("[backlight.a]\nchip = 'tps9'")
    assert systemctl("start", check=False).returncode
    time.sleep(2)
    assert (show("ActiveState"), show("NRestarts"), show("ExecMainStatus")) == ("failed", "0", "78")
    assert "not a supported chip" in service.log


def test_a_second_instance_touches_no_pin(service, tmp_path):
    service.start(toml(a=KEYPAD))
    (tmp_path / "other").write_text(toml(b=PANEL, c=KEYPAD))
    rig.ctl("clear")
    done = run("backlightd", "--config", tmp_path / "other", "--state-dir", tmp_path, check=False)
    assert (done.returncode, (rig.DEBUG / "log").read_text()) == (69, "")


@pytest.mark.debian_13
def test_reload(service):
    service.start(toml(panel=PANEL, keypad=KEYPAD))
    rig.ctl("clear")
    CONFIG.write_text(toml(panel=PANEL, keypad=KEYPAD | {"frequency": 5}))
    assert systemctl("reload", check=False).returncode
    until(lambda: "keypad.frequency" in service.log)
    assert "reload failed" in until(lambda: service["panel"].Notices)[0]
    assert (rig.DEBUG / "log").read_text() == ""
    CONFIG.write_text(toml(panel=PANEL, keypad=KEYPAD | {"frequency": "50k"}, hmi=HMI))
    systemctl("reload")
    until(lambda: "reloaded" in service.log)
    assert (rig.pwm(0)[-1].period, service["hmi"].State) == (20_000, "on")
    assert rig.edges("gpio4") == rig.edges("gpio17") == []


def test_late_hardware_holds_nothing_up(service):
    rig.ctl("pwm-chip 0", "uart 0")
    late_line = {"chip": "tps61163", "pwm": "rig:5", "enable": "EXP1"}
    service.start(toml(panel=PANEL, late=late_line, serial=UART))
    assert show("StatusText") == "panel on, late unavailable, serial unavailable"
    rig.ctl("pwm-chip 1", "expander 100", "uart 16")
    service["late"].becomes("on")
    service["serial"].becomes("on")
    assert (rig.duty(5), rig.levels("gpio29")) == (pytest.approx(0.1923, abs=1e-4), [1])


def test_the_watchdog_restarts_a_daemon_whose_writer_is_stuck(service):
    drop_in("WatchdogSec=3\nLimitCORE=0")
    rig.ctl("expander 1")
    light = service.start(toml(a={"chip": "tps61165", "easyscale": "EXP0"}))["a"]
    time.sleep(5)
    assert show("NRestarts") == "0"
    rig.ctl("expander 600000000")
    light.level(20, 1)
    until(lambda: "is stuck" in service.log)
    rig.ctl("expander 1")
    until(lambda: show("NRestarts") == "1")
    light.becomes("on")


@pytest.mark.debian_13
def test_suspend_and_resume(service):
    service.start(toml(panel=PANEL, tv=TV))["panel"].level(200)
    until(lambda: "backlightd" in run("systemd-inhibit", "--list").stdout)
    suspend()
    verdict = until(lambda: (found := rig.judge("tps61163")).codes and found)
    assert (verdict.starts[-1][1], verdict.codes) == ("easyscale", [200])
    until(lambda: rig.levels("gpio7") == [0, 1])
    # The kernel spent a second frozen between the two.
    assert verdict.starts[-1][0] - max(verdict.shutdowns[0], rig.edges("gpio7")[0][0]) > 1e9
    until(lambda: "backlightd" in run("systemd-inhibit", "--list").stdout)


def test_a_suspend_ends_a_uarts_break_and_the_chip_is_restarted(service):
    light = service.start(toml(a=UART))["a"]
    assert Path("/sys/class/tty/ttyRIG0/device/power/control").read_text() == "on\n"
    until(lambda: "backlightd" in run("systemd-inhibit", "--list").stdout)
    suspend()
    verdict = until(lambda: (found := rig.judge("tps61165", "uart0")).codes and found)
    assert [mode for _, mode in verdict.starts] == ["pwm", "easyscale"]
    light.level(10)
    assert rig.judge("tps61165", "uart0").codes == [13, 10]


@pytest.mark.debian_13
def test_without_polkitd_it_warns_and_still_hears_of_a_suspend(service):
    run("systemctl", "mask", "--now", "--runtime", "polkit")
    try:
        service.start(toml(panel=PANEL))["panel"].level(200)
        until(lambda: "install polkitd" in service.log)
        suspend()
        verdict = until(lambda: (found := rig.judge("tps61163")).codes and found)
        assert (verdict.starts[-1][1], verdict.codes) == ("easyscale", [200])
    finally:
        run("systemctl", "unmask", "--runtime", "polkit")


def test_no_logind_is_no_error(service):
    run("systemctl", "mask", "--now", "--runtime", "systemd-logind")
    try:
        service.start(toml(a=KEYPAD))["a"].level(500)
        assert all(int(record["PRIORITY"]) > 4 for record in service.journal())
    finally:
        run("systemctl", "unmask", "--runtime", "systemd-logind")
        run("systemctl", "start", "systemd-logind")
    until(lambda: "backlightd" in run("systemd-inhibit", "--list").stdout)


@pytest.mark.debian_13
def test_the_light_comes_before_the_bus_and_outlasts_it(service):
    bus = ("dbus.socket", "dbus.service")
    CONFIG.write_text(toml(a=PANEL))
    run("systemctl", "stop", *bus)
    try:
        systemctl("start")
        assert rig.judge("tps61163").codes == [95]
        rig.ctl("clear")
        for verb in ("start", "restart"):
            run("systemctl", verb, *bus)
            service.reconnect()
            assert service["a"].State == "on"
        assert rig.edges("gpio4") == []
    finally:
        run("systemctl", "start", *bus)
        run("systemctl", "restart", "systemd-logind")


def test_50_kills_during_fades_and_saves(service):
    drop_in("RestartSec=10ms")
    rng, calls = random.Random(1), []
    service.start(toml(panel=PANEL, keypad=KEYPAD))["panel"].level(100)
    until(STATE.exists)
    for _ in range(50):
        pid = int(show("MainPID"))
        for name in ("panel", "keypad"):  # the first rise after a start is saved at once
            service[name].call("SetBrightness", "du", rng.uniform(1, 90), 300)
        time.sleep(rng.choice([0.002, 0.3]) * rng.random())
        os.kill(pid, signal.SIGKILL)
        until(lambda: not is_serving(service.connection))
        service.wait()
        calls.append((service["panel"].Level, 0, time.monotonic_ns()))
        assert json.loads(STATE.read_text())["backlights"]["panel"]["brightness"] > 0
    assert all(rig.untrue(calls, verdict) == [] for verdict in rig.verdicts("tps61163"))
    duties = [each.duty for each in rig.pwm(0)]
    assert all(duties[duties.index(next(filter(None, duties))) :])  # adopted, with no gap
    assert "damaged" not in service.log


@pytest.fixture
def disk(service, tmp_path):
    """The state folder on a small ext4 file system."""
    image = tmp_path / "disk"
    run("mkfs.ext4", "-q", "-m0", image, "8M")
    run("mount", "-o", "loop", image, STATE.parent)
    yield image
    systemctl("stop")
    run("umount", STATE.parent)


def test_state_survives_a_power_cut(service, disk):
    light = service.start(toml(tv=TV))["tv"]
    light.set("Zones", [40.0, 60.0])
    light.set("Brightness", 77.0)
    rig.xflt(rig.SHORT)
    light.becomes("fault")
    time.sleep(5)
    folder = os.open(STATE.parent, os.O_RDONLY)
    fcntl.ioctl(folder, 0x8004587D, struct.pack("I", 2))  # EXT4_IOC_SHUTDOWN, flushing nothing
    os.close(folder)
    systemctl("stop")
    run("umount", STATE.parent)
    run("mount", "-o", "loop", disk, STATE.parent)
    rig.xflt(None)
    light = service.start(toml(tv=TV))["tv"]
    assert (light.Brightness, light.Zones, light.Faults) == (77, [40, 60], [rig.SHORT])


@pytest.mark.parametrize("trouble", ["Read-only", "No space"])
def test_a_read_only_or_full_disk_costs_only_the_saving(service, disk, trouble):
    service.start(toml(a=KEYPAD))["a"].level(3000)
    systemctl("stop")
    if trouble == "Read-only":
        run("mount", "-o", "remount,ro", STATE.parent)
    else:
        run("dd", "if=/dev/zero", f"of={STATE.parent}/filler", "bs=1k", check=False)
    light = service.start(toml(a=KEYPAD))["a"]
    assert light.Level == 3000
    light.level(4000)
    until(lambda: trouble in service.log)
    assert trouble in light.Notices[0]
    systemctl("stop")
    assert show("Result") == "success"


def test_doctor_finds_each_problem_and_drives_no_pin(service):
    service.start(ALL_FOUR)
    rig.ctl("clear")
    report = run("backlightd", "doctor").stdout
    for words in ("rig-gpio:0..27", "rig:0..7", "/dev/ttyRIG0", "rig-thermal", "rig-light"):
        assert words in report
    CONFIG.write_text(
        toml(
            a=PANEL | {"enable": "rig-gpio:4", "mirror": "lcd"},
            b=UART | {"easyscale": "/dev/ttyS0"},
            c=KEYPAD | {"pwm": "pwmchip3:0"},
        )
    )
    drop_in("LimitRTPRIO=0")
    os.chmod("/dev/gpiochip0", 0o600)
    done = run("backlightd", "doctor", check=False)
    os.chmod("/dev/gpiochip0", 0o660)
    assert done.returncode == 1
    for words in ("another name", "--desktop", "serial console", "pwmchip3:0", "RTPRIO", "may not"):
        assert words in done.stdout
    assert (rig.DEBUG / "log").read_text() == ""


def test_doctor_asks_the_running_service_and_starts_none(service):
    def problems():
        return json.loads(run("backlightd", "doctor", "--json", check=False).stdout)["problems"]

    drop_in("RestrictRealtime=yes")  # a cause that doctor knows nothing of
    service.start(toml(a=PANEL))
    CONFIG.chmod(0o600)
    found = problems()
    CONFIG.chmod(0o644)
    assert len(found) == 2 and "cannot read" in found[0] and "priority was refused" in found[1]

    systemctl("stop")
    drop_in("ExecStart=\nExecStart=/bin/false\nRestart=no")
    systemctl("start", check=False)
    failed_at = show("InactiveEnterTimestampMonotonic")
    assert "backlightd.service has failed" in problems()[0]
    assert show("InactiveEnterTimestampMonotonic") == failed_at
    systemctl("reset-failed")


@pytest.mark.debian_13
def test_install_is_repeatable_and_uninstall_keeps_configuration_and_state(service):
    service.start(toml(a=KEYPAD))["a"].level(1234)
    assert "setup" not in run("backlightd", "install").stdout
    service.wait()
    assert (CONFIG.read_text(), service["a"].Level) == (toml(a=KEYPAD), 1234)
    assert systemctl("is-enabled").stdout == "enabled\n"
    assert "backlightctl.1" in run("man", "-w", "backlightctl").stdout
    run("backlightd", "uninstall")
    assert (show("LoadState"), rig.duty(0)) == ("not-found", 0)
    assert "not installed" in run(BIN / "backlightd", "doctor", check=False).stdout
    run(PREFIX / "bin/backlightd", "install")
    systemctl("start")
    assert service["a"].Level == 1234
