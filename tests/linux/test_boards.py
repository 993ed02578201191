"""Names, `check` and `doctor` on each Raspberry Pi."""

import asyncio
import os
import sys

import pytest
from harness import KEYPAD, PANEL, REPO, toml
from models_of_pi import MODELS, PI_4, PI_5, Board

from backlightd.cli.admin import check
from backlightd.common.errors import HardwareError
from backlightd.hardware.pins import Address, Claim, Kind
from backlightd.linux.devices import sensors
from backlightd.linux.devices.pwm import SysfsPwm
from backlightd.linux.find import config_txt, gpio, pwm, uart

every_model = pytest.mark.parametrize("model", MODELS)


@pytest.fixture
def board(tmp_path, monkeypatch, capsys):
    return Board(tmp_path, monkeypatch, capsys)


@every_model
def test_a_gpio_is_the_processors_whatever_the_device_tree_calls_it(board, model):
    board.boot(model).lines.append(gpio.Line("/dev/gpiochip9", "mcp23017", 0, "GPIO4", None))
    for name in ("GPIO4", "gpio4", "BCM4", "GPIO 4", "pin 7", "GPIO_GCLK"):
        assert gpio.find(name).address == f"{board.soc.label}:4"
    assert gpio.find("Pin 11").offset == 17


@every_model
def test_no_name_hides_a_pin_that_is_high_from_reset(board, model, capsys):
    label = board.boot(model).soc.label
    board.lines[:] = [line._replace(path="/dev/gpiochip0") for line in board.lines]

    def warnings(**keys):
        (file := board.folder / "c").write_text(toml(a=keys))
        assert check.check(str(file), quiet=True) == 0
        return capsys.readouterr().err

    for name in ("GPIO4", "pin 7", f"{label}:4", "gpiochip0:4", "/dev/gpiochip0 4", "GPIO_GCLK"):
        assert warnings(chip="tps61165", easyscale=name).count("up from reset") == 1
    assert warnings(chip="tps61165", easyscale="gpiochip0:9") == ""
    assert "reset" not in warnings(chip="tlc5960", pwm="GPIO18", fault="gpiochip0:4")


def test_doctor_only_warns_of_such_a_name(board):
    assert board.boot(PI_4).problems(toml(a=PANEL | {"easyscale": "GPIO_GCLK"})) == []
    assert any('write "GPIO4"' in each for each in board.warnings)


@every_model
def test_pwm_by_its_pin(board, model):
    soc = board.boot(model).soc
    for name, offset in (("GPIO18", 0), ("pin 35", 1)):
        controller, number = pwm.find(name)
        assert (controller.device, number) == (soc.header_pwm, soc.gpio18_channel + offset)


@every_model
@pytest.mark.parametrize("path", sorted(REPO.glob("etc/examples/[tp]*.toml")), ids=lambda p: p.name)
def test_the_examples_work_as_written(board, model, path):
    assert board.boot(model).problems(path.read_text()) == []


@every_model
def test_overlay_advice(board, model):
    board.boot(model, pwm_pins=())
    by_uart = {"chip": "tps61165", "easyscale": "/dev/ttyAMA0"}
    a, b, c = board.problems(
        toml(a=KEYPAD | {"pwm": "GPIO19"}, b=KEYPAD | {"pwm": "GPIO12"}, c=by_uart)
    )
    assert "add dtoverlay=pwm-2chan to" in a
    assert "add dtoverlay=pwm-2chan,pin=12,func=4,pin2=13,func2=4 to" in b
    assert f"add {MODELS[model][1]} to" in c and "console=serial0" in c


@pytest.mark.parametrize(
    ("taken", "pwm", "advice"),
    [
        ([18, 19, 20, 21], "GPIO18", 'write "GPIO12", add dtoverlay=pwm-2chan,pin=12,'),
        ([18, 19, 20, 21], "pwmchip7:0", 'write "GPIO12", add dtoverlay=pwm-2chan,pin=12,'),
        ([19], "GPIO18", "add dtoverlay=pwm,pin=18,func=2 to"),
        (list(range(22)), "GPIO18", "use dtoverlay=pwm-gpio on a free pin"),
    ],
)
def test_no_advice_takes_the_pins_of_another_device(board, taken, pwm, advice):
    board.boot(PI_4, pwm_pins=()).device("i2s@7e203000", "sound/card0", taken)
    (problem,) = board.problems(toml(a=KEYPAD | {"pwm": pwm}))
    assert advice in problem and "pwm-2chan to" not in problem


def test_check_doctor_and_the_daemon_name_a_console_on_the_chips_pin(board, capsys):
    port = board.boot(PI_4).device("a.serial", "tty/ttyAMA0", ["gpio14", "gpio15"])
    board.put(f"{port}/xmit_fifo_size", 32)
    assert uart.doubts("/dev/ttyAMA0") == []
    board.put("class/tty/console/active", "tty1 ttyAMA0\n")
    (logged,) = uart.doubts("/dev/ttyAMA0")
    assert "serial console" in logged
    assert logged in board.problems(toml(a=PANEL | {"easyscale": "/dev/ttyAMA0"}))[0]
    check.check(str(board.folder / "c"), quiet=True)
    assert logged in capsys.readouterr().err


@every_model
@pytest.mark.parametrize("pwm_pins", [(), (18, 19)])
def test_the_stock_audio_clashes_with_pwm_before_the_pi_5(board, model, pwm_pins):
    board.boot(model, pwm_pins).config_txt.write_text("dtparam=audio=on\n")
    for keys, uses_pwm in ((KEYPAD | {"pwm": "GPIO18"}, True), (PANEL, False)):
        board.problems(toml(a=keys))
        warned = any("dtparam=audio=off" in each for each in board.warnings)
        assert warned == (uses_pwm and board.soc.label != "pinctrl-rp1")


@pytest.mark.parametrize(
    ("text", "is_on"),
    [
        ("dtparam=audio=on", True),
        ("dtparam=audio\r\n", True),
        (" dtparam=i2c_arm=on,audio=yes,spi=on \n", True),
        ("#dtparam=audio=on\ndtoverlay=vc4-kms-v3d,audio=on\ndtparam=audio_x=on", False),
        ("dtparam=audio=on\ndtparam=audio=off", False),
        ("dtparam=audio=on\n[pi4]\ndtparam=audio=off", False),
        ("dtparam=audio=on\n[pi5]\ndtparam=audio=off", True),
        ("dtparam=audio=on\n[gpio4=1]\n[pi4]\ndtparam=audio=off", True),
        ("[cm4]\ndtparam=audio=on\n[none]\ndtparam=audio=on", False),
        ("[cm4]\n[all]\ndtparam=audio=on", True),
    ],
)
def test_the_audio_as_the_firmware_reads_config_txt(board, text, is_on):
    board.boot(PI_4).config_txt.write_bytes(text.encode())
    assert config_txt.audio_is_on() == is_on
    board.config_txt.write_bytes(mended := config_txt.with_audio_off(text.encode()))
    assert not config_txt.audio_is_on()
    assert all(each in mended.decode() for each in text.split(",") if "audio" not in each)
    board.put("class/sound/card2/id", "Headphones\n")  # as from a file that it includes
    assert config_txt.audio_is_on()


@every_model
@pytest.mark.parametrize(
    ("pins", "functions", "name", "fix"),
    [
        ((13,), [2], "GPIO13", " func=4"),
        ((12, 13), [4, 2], "GPIO13", " func2=4"),
        ((12, 13), [2], "{}:0", " func=4"),
        ((18,), [4], "pin 12", " func=2"),
    ],
)
def test_a_pin_that_its_overlay_leaves_at_another_function(
    board, model, pins, functions, name, fix
):
    name = name.format(board.boot(model, pins, functions).soc.header_pwm)
    (problem,) = board.problems(toml(a=KEYPAD | {"pwm": name}))
    assert fix in problem


@pytest.mark.parametrize(("model", "overlay"), [(PI_4, "pwm-gpio"), (PI_5, "pwm-pio")])
@pytest.mark.parametrize("pwm_pins", [(), (12, 13)])
def test_a_pin_with_a_controller_of_its_own(board, model, overlay, pwm_pins):
    board.boot(model, pwm_pins).add_one_pin_pwm(overlay, 18)
    board.config_txt.write_text("dtparam=audio=on\n")
    assert pwm.find("GPIO18").path == f"{board.root}/class/pwm/pwmchip20/pwm0"
    assert board.problems(toml(a=KEYPAD | {"pwm": "GPIO18"})) == []
    assert not any("audio" in each for each in board.warnings)


def test_pwm_pio_is_never_sent_a_duty_within_15_ns_of_either_end(board):
    channel = board.boot(PI_5).add_one_pin_pwm("pwm-pio", 14) + "/pwm0"
    for name, value in {"period": 0, "duty_cycle": 0, "enable": 0, "polarity": "normal"}.items():
        board.put(f"{channel}/{name}", value)
    pin = SysfsPwm(Claim(Address(Kind.PWM, "GPIO14"), "test", lambda error: None), 50_000)
    for asked, sent in ((0, 0), (5, 15), (20_000, 20_000), (49_995, 49_985), (50_000, 50_000)):
        asyncio.run(pin.set(asked))
        assert int((board.root / channel / "duty_cycle").read_text()) == sent
    pin.release()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (PI_4, "GPIO4, add dtoverlay=uart3 to"),
        (PI_5, "GPIO8, add dtoverlay=uart3-pi5 to"),
        ("Zero 2 W Rev 1.0", "There is no UART /dev/ttyAMA3; use a GPIO, or /dev/ttyAMA0"),
    ],
)
def test_further_uarts(board, model, words):
    (problem,) = board.boot(model).problems(toml(a=PANEL | {"easyscale": "/dev/ttyAMA3"}))
    assert words in problem


@pytest.mark.parametrize("name", ["pwmchip0:0", "1f00098000.pwm:0", "1f0009c000.pwm:3"])
def test_a_pi_5_channel_that_goes_nowhere(board, name):
    (problem,) = board.boot(PI_5).problems(toml(a=KEYPAD | {"pwm": name}))
    assert 'reaches no header pin; write "GPIO18" or "GPIO19"' in problem


def test_a_pin_whose_channel_is_routed_elsewhere(board):
    board.boot(PI_4, pwm_pins=(12, 13))
    (problem,) = board.problems(toml(a=KEYPAD | {"pwm": "GPIO18"}))
    assert "not routed to GPIO18" in problem
    assert board.problems(toml(a=KEYPAD)) == []
    with pytest.raises(HardwareError, match="no PWM on GPIO14"):
        pwm.find("GPIO14")


@every_model
def test_a_muxed_gpio_and_the_mini_uart(board, model):
    board.boot(model)
    port = board.device("uart.serial", "tty/ttyS9", ["gpio14", "gpio15"], "/uart:0/uart:0.0")
    board.put(f"{port}/xmit_fifo_size", 8)
    found = board.problems(toml(a=PANEL | {"easyscale": "GPIO14", "enable": "pin 12"}))
    assert "pin 12 is muxed to the PWM controller" in found[0]
    assert "GPIO14 is muxed to the UART /dev/ttyS9" in found[1]
    found = board.problems(toml(a=PANEL | {"easyscale": "/dev/ttyS9"}))
    assert "FIFO of 8 bytes" in found[0] and "/dev/ttyAMA0 (" in found[0]


def test_two_pins_of_one_channel_are_one_claim(board, capsys):
    board.boot(PI_4)
    (board.folder / "c").write_text(toml(a=KEYPAD, b=KEYPAD | {"pwm": "GPIO18"}))
    assert check.check(str(board.folder / "c"), quiet=False) == 78
    assert "is also backlight.a.pwm" in capsys.readouterr().err


def test_off_the_board_check_says_so(board, capsys):
    assert check.check(str(REPO / "etc/examples/tps61165.toml"), quiet=False) == 0
    assert "not looked up" in capsys.readouterr().out


def test_desktop_on_a_32_bit_system_with_a_64_bit_kernel(board, monkeypatch):
    monkeypatch.setattr(os, "uname", lambda: os.uname_result(("", "", "", "", "aarch64")))
    monkeypatch.setattr(sys, "maxsize", 2**31 - 1)
    assert board.boot(PI_4).problems(toml(a=PANEL)) == []
    assert "--desktop cannot work" in board.warnings[0]
    (problem,) = board.problems(toml(a=PANEL | {"mirror": "panel"}))
    assert "--desktop cannot work" in problem


def test_a_setting_is_not_a_light_reading(board):
    device = "bus/iio/devices/iio:device0"
    board.put(f"{device}/name", "tsl2772")
    board.put(f"{device}/in_illuminance0_target_input", 150)
    board.put(f"{device}/in_illuminance_ir_raw", 9)
    assert sensors.light_meters() == []
    board.put(f"{device}/in_illuminance0_input", 42)
    assert sensors.lux("tsl2772") == 42


def test_a_missing_light_sensor_gets_its_overlay(board):
    ambient = {"sensor": "bh1750", "points": [[0, 10], [100, 50]]}
    (problem,) = board.boot(PI_4).problems(toml(a=PANEL | {"ambient": ambient}))
    assert "add dtoverlay=i2c-sensor,bh1750 to" in problem


@pytest.mark.parametrize("name", ["rpi_backlight", "11-0045", "panel_backlight@1"])
def test_the_kiosk_example_whatever_the_kernel_calls_things(board, name):
    example = (REPO / "etc/examples/kiosk.toml").read_text().replace("# inputs", "inputs")
    board.boot(PI_5).put(f"class/backlight/{name}/brightness", 0)
    board.put("class/input/event3/device/name", "11-005d Goodix Capacitive TouchScreen")
    for connector, status in (("card1-DSI-1", "disconnected"), ("card2-DSI-2", "connected")):
        board.put(f"class/drm/{connector}/status", status)
    assert board.problems(example) == []
    board.put("class/backlight/other/brightness", 0)
    (problem,) = board.problems(example)
    assert f'"{name}"' in problem and '"other"' in problem
