"""Finding pins, and drivers that refuse things. The PCA9685's and the FTDI's are the kernel's."""

import re
from pathlib import Path

import pytest
import rig
from harness import BIN, KEYPAD, PANEL, TV, refusal, run, toml, until


def periods_ns(controller):
    """Of the enabled channels, as the kernel has them."""
    chips = Path("/sys/kernel/debug/pwm").read_text().split("\n\n")
    (text,) = (chip for chip in chips if f"/{controller}," in chip)
    return [int(ns) for ns in re.findall(r"enabled period: (\d+) ns", text)]


def check(tmp_path, **backlights):
    (tmp_path / "c").write_text(toml(**backlights))
    return run(BIN / "backlightd", "check", "--config", tmp_path / "c", check=False)


@pytest.mark.parametrize("name", ["gpio4", "BCM4", "GPIO 4", "gpiochip0 4", "/dev/gpiochip0:4"])
def test_pins_as_people_write_them(start, name):
    keypad = KEYPAD | {"pwm": "/sys/class/pwm/pwmchip0/pwm3"}
    start(toml(a=PANEL | {"easyscale": name}, b=keypad))["b"].level(2500)
    assert (rig.judge("tps61163").codes, rig.duty(3)) == ([95], 0.25)


def test_check_looks_names_up(tmp_path):
    done = check(tmp_path, a=PANEL)
    assert (done.returncode, done.stderr, "not looked up" in done.stdout) == (0, "", False)
    for keys, code, words in (
        (PANEL | {"enable": "GPI017"}, 0, 'did you mean "GPIO17"?'),
        (PANEL | {"enable": "pin 11"}, 0, "Raspberry Pi's header"),
        (KEYPAD | {"pwm": "pwmchp0:1"}, 0, 'did you mean "pwmchip0:1"?'),
        (PANEL | {"easyscale": "/dev/ttyRig0"}, 0, 'did you mean "/dev/ttyRIG0"?'),
        (PANEL | {"enable": "gpiochip0:4"}, 78, "under another name"),
        (PANEL | {"enable": "rig:0"}, 78, "is a PWM channel"),
        (KEYPAD | {"pwm": "rig-gpio:4"}, 78, "is a GPIO line"),
    ):
        done = check(tmp_path, a=keys)
        assert (done.returncode, words in done.stderr) == (code, True), done.stderr
    assert (rig.DEBUG / "log").read_text() == ""


def change_frequency(start, controller):
    zones = TV | {"pwm": [f"{controller}:0", f"{controller}:1"]}
    daemon = start(toml(tv=zones | {"frequency": 200}))
    assert periods_ns(controller) == [5_000_000] * 2
    daemon.reload(toml(tv=zones | {"frequency": 500}))
    until(lambda: "reloaded" in daemon.log)
    assert (daemon["tv"].State, periods_ns(controller)) == ("on", [2_000_000] * 2)
    assert "refuses" not in daemon.log
    daemon.stop()


def test_two_zones_on_a_pca9685_change_frequency(start, pca9685):
    change_frequency(start, pca9685)


def test_two_zones_on_a_shared_clock_change_frequency(start):
    rig.ctl("pwm-shares 1")
    change_frequency(start, "rig")


def test_two_backlights_on_a_shared_clock_change_frequency(start):
    rig.ctl("pwm-shares 1")
    other = KEYPAD | {"pwm": "rig:1"}
    daemon = start(toml(a=KEYPAD, b=other))
    daemon.reload(toml(a=KEYPAD | {"frequency": "50k"}, b=other | {"frequency": "50k"}))
    until(lambda: periods_ns("rig") == [20_000] * 2 and rig.duty(0) and rig.duty(1))


def test_a_sibling_that_is_not_ours_is_left_running(start):
    rig.ctl("pwm-shares 1")
    chip = Path("/sys/class/pwm/pwmchip0")
    (chip / "export").write_text("1")
    for name, value in (("period", 40_000), ("duty_cycle", 20_000), ("enable", 1)):
        (chip / "pwm1" / name).write_text(str(value))
    rig.ctl("clear")
    assert "shares a clock" in refusal(start(toml(a=KEYPAD))["a"].level, 500)[1]
    assert rig.pwm(1) == []


def test_a_refused_period_is_explained(start, pca9685):
    light = start(toml(a=KEYPAD | {"pwm": f"{pca9685}:0"}))["a"]  # it stops at 1.5 kHz
    assert light.State == "unavailable"
    assert "refuses a period of 50000 ns" in light.Notices[0]


def test_a_channel_that_a_kernel_driver_holds(start, tmp_path):
    rig.ctl("pwm-backlight 255")
    daemon = start(toml(a=KEYPAD | {"pwm": "rig:7"}))
    assert "rig:7 is held by pwm-backlight" in daemon["a"].Notices[0]
    report = run(BIN / "backlightd", "doctor", "--config", daemon.config, check=False).stdout
    assert "shares a controller with pwm-backlight" in report
    rig.ctl("pwm-backlight 0")
    daemon["a"].becomes("on")


def test_a_uart_with_a_small_fifo_is_warned_about(start):
    rig.ctl("uart 8")
    assert "FIFO of 8 bytes" in start(toml(a=PANEL | {"easyscale": "/dev/ttyRIG0"})).log


def test_a_usb_adapter_is_warned_about(start):
    rig.load("usb/host/ohci-pci")
    until(Path("/dev/ttyUSB0").exists)
    daemon = start(toml(a=PANEL | {"easyscale": "/dev/ttyUSB0"}))
    assert "/dev/ttyUSB0 is a USB adapter" in daemon.log
    daemon.stop()
    run("rmmod", "ohci-pci")
