"""Pins as people write them. A parser raises ValueError with the cause and the fix."""

import re

from .. import boards
from ..pins import Address, Kind
from . import values
from .values import quote

LEDS = "leds/"  # before the name of a device in /sys/class/leds
_A_GPIO = 'name a GPIO, such as "GPIO17"'
_A_CHANNEL = 'write "CHIP:NUMBER", such as "pwmchip0:0", or on a Raspberry Pi its pin, "GPIO18"'
_CHIP_AND_NUMBER = {
    "gpiochip": r"(?i)(?:/dev/)?(gpiochip[0-9]+) *[ :] *([0-9]{1,4})",
    "pwmchip": r"(?i)(?:/sys/.*/)?(pwmchip[0-9]+)(?: *[ :] *|/pwm)([0-9]{1,4})/?",
}


def gpio(value: object) -> Address:
    name = _tidy(value)
    if _is_pwm_channel(name):
        raise ValueError(f"{quote(value)} is a PWM channel; {_A_GPIO}")
    if name.startswith("/") or _is_tty(name):
        raise ValueError(f"{quote(value)} is a path or a UART; {_A_GPIO}")
    return Address(Kind.GPIO, name)


def gpio_or_uart(value: object) -> Address:
    name = _tidy(value)
    if _is_tty(name):
        raise ValueError(f'{quote(value)} is not a whole path; write "/dev/{name}"')
    if name.startswith(("/sys/", "/dev/gpio", "/dev/i2c-", "/dev/spidev")):
        raise ValueError(f'{quote(value)} is not a UART; {_A_GPIO}, or a port, "/dev/ttyAMA0"')
    return Address(Kind.UART, name) if name.startswith("/") else gpio(value)


def pwm(value: object) -> Address:
    if _bare_number(value) is not None:
        raise ValueError(f"{quote(value)} could be a channel or a pin; {_A_CHANNEL}")
    name = _tidy(value)
    chip, offset = chip_and_offset(name)
    if chip.startswith("gpiochip") or chip in boards.GPIO_LABELS:
        raise ValueError(f"{quote(value)} is a GPIO line, not a PWM channel; {_A_CHANNEL}")
    number = boards.gpio_number(name)
    if number is not None and number not in boards.PWM_GPIOS:
        raise ValueError(f"no Raspberry Pi has PWM on GPIO{number}; {_A_CHANNEL}")
    if number is None and offset is None:
        raise ValueError(f"{quote(value)} is not a PWM channel; {_A_CHANNEL}")
    return Address(Kind.PWM, name)


def backlight(value: object) -> Address:
    """A device in /sys/class/backlight, by its name or its path."""
    name = values.name(value)
    if _is_an_led(name):
        raise ValueError(f"{quote(value)} is an LED; name a device in /sys/class/backlight")
    if match := re.fullmatch(r"/sys/class/backlight/([^/]+)/?", name):
        name = match[1]
    return Address(Kind.BACKLIGHT, values.device(name))


def backlight_or_led(value: object) -> Address:
    name = values.name(value)
    if not _is_an_led(name):
        return backlight(value)
    return Address(Kind.BACKLIGHT, LEDS + values.device(name.partition(LEDS)[2].rstrip("/")))


def _is_an_led(name: str) -> bool:
    return name.startswith((LEDS, f"/sys/class/{LEDS}"))


def chip_and_offset(name: str) -> tuple[str, int | None]:
    chip, _, offset = name.rpartition(":")
    is_a_number = offset.isascii() and offset.isdigit() and len(offset) <= 4
    return (chip, int(offset)) if is_a_number and chip and "/" not in chip else ("", None)


def identity(address: Address) -> str:
    """The same for all the spellings of a pin that can be told without the board."""
    chip, offset = chip_and_offset(address.name)
    number = offset if chip in boards.GPIO_LABELS else boards.gpio_number(address.name)
    return address.name if number is None else f"GPIO{number}"


def _tidy(value: object) -> str:
    """Turns paths and spaced forms into CHIP:NUMBER. Other names may be a line's very own."""
    if (number := _bare_number(value)) is not None:
        raise ValueError(_both_readings(number))
    name = values.name(value)
    for word, pattern in _CHIP_AND_NUMBER.items():
        # Compiling a pattern delays the light, so only when it may match.
        if word in name.lower() and (match := re.fullmatch(pattern, name)):
            return f"{match[1].lower()}:{int(match[2])}"
    position = boards.header_position(name)
    if " " in name and position is not None and position not in boards.HEADER:
        raise ValueError(f"{quote(value)} is no GPIO on a Raspberry Pi's header; {_A_GPIO}")
    chip, offset = chip_and_offset(name)
    return name if offset is None else f"{chip}:{offset}"


def _bare_number(value: object) -> int | None:
    text = quote(value).strip('" ')
    return int(text) if text.isdecimal() else None


def _both_readings(number: int) -> str:
    as_gpio = f'write "GPIO{number}"'
    if number in boards.HEADER:
        as_position = f'"pin {number}", which on a Raspberry Pi is GPIO{boards.HEADER[number]}'
    else:
        as_position = '"LABEL:OFFSET"'
    return (
        f"{number} could be a GPIO number or a position on the header; {as_gpio}, or {as_position}"
    )


def _is_pwm_channel(name: str) -> bool:
    chip, _ = chip_and_offset(name)
    return chip.startswith("pwmchip") or chip.endswith(".pwm")


def _is_tty(name: str) -> bool:
    return name.startswith("tty") and re.fullmatch(r"tty[A-Z]+[0-9]+", name) is not None
