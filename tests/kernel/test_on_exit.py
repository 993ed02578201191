"""A stop applies on_exit even with no daemon to do it, and a removal leaves a screen lit."""

import signal
from pathlib import Path

import pytest
import rig
from harness import ALL_FOUR, KEYPAD, PANEL, is_serving, run, toml, until
from installed import CONFIG, PREFIX, break_python, drop_in, show, signal_the_daemon, systemctl

pytestmark = pytest.mark.systemd

KERNEL = {"chip": "kernel", "on_exit": "off"}
DEVICE = Path("/sys/class/backlight/pwm-backlight")


def light(service, config):
    rig.ctl("pwm-backlight 200")
    service.start(config)
    until(lambda: "unavailable" not in show("StatusText"), every_s=0.2)


def kernel_backlight():
    return tuple(int((DEVICE / name).read_text()) for name in ("brightness", "bl_power"))


def stop():
    systemctl("stop")
    until(
        lambda: run("systemctl", "is-active", "backlightd-off", check=False).stdout == "inactive\n"
    )


@pytest.mark.debian_13
@pytest.mark.parametrize("after", ["a crash", "a restart", "failed starts"])
def test_a_stop_with_no_daemon_applies_on_exit(service, after):
    drop_in("RestartSec=1h" if after == "a crash" else "")
    inverted = KEYPAD | {"pwm": {"line": "rig:5", "active_low": True}}
    kept = KEYPAD | {"pwm": "rig:4", "on_exit": "keep"}
    light(service, ALL_FOUR + toml(kernel=KERNEL, inverted=inverted, kept=kept))
    if after == "a restart":
        before = show("MainPID")
        systemctl("restart", "--no-block")
        until(lambda: show("MainPID") not in ("0", before), every_s=0)
    else:
        if after == "failed starts":
            break_python()
        signal_the_daemon(signal.SIGKILL)
        until(lambda: not is_serving(service.connection))
        until(lambda: after == "a crash" or int(show("NRestarts")) > 1, every_s=0.3)
    assert all(rig.duty(n) for n in (0, 1, 2, 3, 4, 5, 7))
    stop()
    assert [rig.duty(n) for n in (0, 1, 2, 3, 5)] == [0, 0, 0, 0, 1]
    assert (kernel_backlight(), rig.duty(4) > 0) == ((0, 4), True)
    assert all(rig.levels(f"gpio{n}")[-1] == 0 for n in (4, 17, 5, 7, 23))


def test_a_stop_after_a_crash_drives_the_gpios_off(service):
    """A Raspberry Pi goes on driving a released line. Here a pull-up stands in for that."""
    drop_in("RestartSec=1h")
    light(service, toml(panel=PANEL))
    rig.ctl("level 4 1", "level 17 1", "clear")
    signal_the_daemon(signal.SIGKILL)
    until(lambda: show("SubState") == "auto-restart")
    stop()
    assert rig.levels("gpio4") == rig.levels("gpio17") == [0, 1]


def test_a_kernel_backlight_stays_lit_unless_its_table_says_off(service):
    light(service, toml(a={"chip": "kernel"}))
    lit = rig.duty(7)
    stop()
    assert rig.duty(7) == lit > 0


def test_after_an_ordinary_stop_nothing_more_is_written(service):
    light(service, toml(panel=PANEL))
    rig.ctl("level 17 1", "clear")
    stop()
    assert rig.levels("gpio17") == [0, 1]


@pytest.mark.parametrize("on_exit", ["off", "keep"])
def test_a_crash_applies_on_exit_to_backlights_that_have_left_the_file(service, on_exit):
    leaving = {"a": KEYPAD | {"on_exit": on_exit}, "kernel": KERNEL | {"on_exit": on_exit}}
    light(service, toml(b=PANEL, **leaving))
    CONFIG.write_text(toml(b=PANEL))
    signal_the_daemon(signal.SIGKILL)
    until(lambda: show("StatusText") == "b on", every_s=0.2)
    dark = on_exit == "off"
    assert (rig.duty(0) == 0, kernel_backlight() == (0, 4)) == (dark, dark)


@pytest.mark.parametrize(
    ("keys", "level"),
    [({"on_exit": "keep"}, 100), ({"max_level": "20%"}, 40), ({"inverted": True}, 100)],
)
def test_uninstall_lights_a_kernel_backlight(service, keys, level):
    light(service, toml(a=KERNEL | keys))
    service["a"].set("Power", False)
    try:
        run("backlightd", "uninstall")
        assert (kernel_backlight(), rig.duty(7)) == ((level, 0), level / 200)
        assert not run("systemctl", "list-units", "-q", "backlightd-[go]*").stdout
    finally:
        run(PREFIX / "bin/backlightd", "install")
