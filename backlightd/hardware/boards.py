"""Tables of facts about the Raspberry Pi models: their header, PWM channels, UARTs and overlays.

Other boards need no entry here. Their pins are given by the names that the kernel has for them.
"""

import re
from typing import NamedTuple


class Uart(NamedTuple):
    """One UART of a Raspberry Pi: the GPIO of its TX, and how to enable it."""

    tx_gpio: int
    setting: str  # the line in config.txt that provides it


class RaspberryPi(NamedTuple):
    """A group of Raspberry Pi models that have the same controllers and pins."""

    models: tuple[str, ...]  # prefixes of the device tree's model name, after "Raspberry Pi "
    gpio_label: str  # the label of the GPIO chip that has the header's lines
    pwm_device: str  # the PWM controller whose channels reach the header
    pwm_channels: dict[int, int]  # the channel's number, by GPIO number
    uarts: dict[str, Uart]  # by the name in /dev
    audio_uses_pwm: bool = True  # the analogue audio takes both channels


_TWO_CHANNELS = {12: 0, 13: 1, 18: 0, 19: 1}
_TAKEN_BY_BLUETOOTH = Uart(14, "dtoverlay=disable-bt")
_WITHOUT_BLUETOOTH = Uart(14, "enable_uart=1")
_PI_1 = ("Model", "Compute Module Rev", "Compute Module IO")

# The first entry that matches the model is used, so "Zero 2" and "Zero W" come before "Zero".
RASPBERRY_PIS = (
    RaspberryPi(
        models=("Zero 2", "3", "Compute Module 0"),
        gpio_label="pinctrl-bcm2835",
        pwm_device="3f20c000.pwm",
        pwm_channels=_TWO_CHANNELS,
        uarts={"ttyAMA0": _TAKEN_BY_BLUETOOTH},
    ),
    RaspberryPi(
        models=("2", "Compute Module 3"),
        gpio_label="pinctrl-bcm2835",
        pwm_device="3f20c000.pwm",
        pwm_channels=_TWO_CHANNELS | {40: 0, 41: 1, 45: 1},
        uarts={"ttyAMA0": _WITHOUT_BLUETOOTH},
    ),
    RaspberryPi(
        models=("Zero W",),
        gpio_label="pinctrl-bcm2835",
        pwm_device="2020c000.pwm",
        pwm_channels=_TWO_CHANNELS,
        uarts={"ttyAMA0": _TAKEN_BY_BLUETOOTH},
    ),
    RaspberryPi(
        models=("Zero", *_PI_1),
        gpio_label="pinctrl-bcm2835",
        pwm_device="2020c000.pwm",
        pwm_channels=_TWO_CHANNELS | {40: 0, 41: 1, 45: 1},
        uarts={"ttyAMA0": _WITHOUT_BLUETOOTH},
    ),
    RaspberryPi(
        models=("4", "Compute Module 4"),
        gpio_label="pinctrl-bcm2711",
        pwm_device="fe20c000.pwm",
        pwm_channels=_TWO_CHANNELS,
        uarts={
            "ttyAMA0": _TAKEN_BY_BLUETOOTH,
            "ttyAMA2": Uart(0, "dtoverlay=uart2"),
            "ttyAMA3": Uart(4, "dtoverlay=uart3"),
            "ttyAMA4": Uart(8, "dtoverlay=uart4"),
            "ttyAMA5": Uart(12, "dtoverlay=uart5"),
        },
    ),
    RaspberryPi(
        models=("5", "Compute Module 5"),
        gpio_label="pinctrl-rp1",
        pwm_device="1f00098000.pwm",
        pwm_channels={12: 0, 13: 1, 14: 2, 15: 3, 18: 2, 19: 3},
        uarts={
            "ttyAMA0": Uart(14, "dtoverlay=uart0-pi5"),
            "ttyAMA1": Uart(0, "dtoverlay=uart1-pi5"),
            "ttyAMA2": Uart(4, "dtoverlay=uart2-pi5"),
            "ttyAMA3": Uart(8, "dtoverlay=uart3-pi5"),
            "ttyAMA4": Uart(12, "dtoverlay=uart4-pi5"),
        },
        audio_uses_pwm=False,
    ),
)

# The model filters of config.txt, such as [pi4], and the prefixes of the models that each selects.
CONFIG_TXT_SECTIONS = {
    "all": ("",),
    "none": (),
    "pi0": ("Zero",),
    "pi0w": ("Zero W", "Zero 2"),
    "pi02": ("Zero 2",),
    "pi1": _PI_1,
    "pi2": ("2",),
    "pi3": ("3", "Compute Module 3"),
    "pi4": ("4", "Compute Module 4"),
    "pi400": ("400",),
    "cm4": ("Compute Module 4",),
    "pi5": ("5", "Compute Module 5"),
    "pi500": ("500",),
    "cm5": ("Compute Module 5",),
}

# The drivers of the overlays pwm-gpio and pwm-pio. Each gives one channel, on any GPIO.
PWM_PIO = "raspberrypi,pwm-pio-rp1"
ONE_PIN_PWM_DRIVERS = ("pwm-gpio", PWM_PIO)
PWM_PIO_TICK_NS = 15  # pwm-pio refuses a high or a low time that is shorter, unless that is 0

# The default short phase of an EasyScale bit, by the label of a GPIO chip that needs a longer one
# than usual. The Pi 5's chip is behind PCIe, whose power saving delays writes and bunches them.
EASYSCALE_PULSES_NS = {"pinctrl-rp1": 20_000}

# The following tables are the same for every model.
PULLED_UP_FROM_RESET = {f"GPIO{number}" for number in range(9)}  # the others are pulled down
# The line in config.txt that gives PWM to each pair of GPIOs.
PWM_OVERLAYS = {
    (18, 19): "dtoverlay=pwm-2chan",
    (12, 13): "dtoverlay=pwm-2chan,pin=12,func=4,pin2=13,func2=4",
}
# By GPIO, the `func` of those overlays that gives it PWM: 4 is ALT0, and 2 is ALT5.
PWM_FUNCTIONS = {12: 4, 13: 4, 18: 2, 19: 2, 40: 4, 41: 4, 45: 4}
HEADER = {  # position: GPIO. The other positions are power and ground.
    3: 2, 5: 3, 7: 4, 8: 14, 10: 15, 11: 17, 12: 18, 13: 27, 15: 22, 16: 23, 18: 24, 19: 10,
    21: 9, 22: 25, 23: 11, 24: 8, 26: 7, 27: 0, 28: 1, 29: 5, 31: 6, 32: 12, 33: 13, 35: 19,
    36: 16, 37: 26, 38: 20, 40: 21,
}  # fmt: skip
HEADER_POWER = {1: "3V3", 2: "5V", 4: "5V", 17: "3V3"}

GPIO_LABELS = {pi.gpio_label for pi in RASPBERRY_PIS}
PWM_GPIOS = {gpio for pi in RASPBERRY_PIS for gpio in pi.pwm_channels}


def header_position(name: str) -> int | None:
    """Return the position on the header in a name such as "pin 11", or None for any other name."""
    if "pin" not in name.lower():  # compiling the pattern would slow the start
        return None
    match = re.fullmatch(r"(?i)(?:header |physical )?pin ?([0-9]{1,3})", name)
    return int(match[1]) if match else None


def gpio_number(name: str) -> int | None:
    """Return the GPIO number in a name, or None if the name has no such form.

    "GPIO17", "gpio 17", "BCM17" and a Raspberry Pi's "pin 11" all give 17.
    """
    if match := re.fullmatch(r"(?i)(?:gpio|bcm) ?([0-9]{1,3})", name):
        return int(match[1])
    return HEADER.get(header_position(name) or 0)
