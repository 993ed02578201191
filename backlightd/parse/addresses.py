"""Parses the names of pins and kernel backlights into addresses.

A parser checks only the form of a name, not whether the board has that pin. It raises ValueError
with a message that gives the cause and the fix.
"""

import re

from ..hardware import boards
from ..hardware.pins import Address, Kind
from . import values
from .values import quote

LEDS = "leds/"  # the prefix that marks the name of a device in /sys/class/leds
_A_GPIO = 'name a GPIO, such as "GPIO17"'
_A_CHANNEL = 'write "CHIP:NUMBER", such as "pwmchip0:0", or on a Raspberry Pi its pin, "GPIO18"'
_CHIP_AND_NUMBER = {
    "gpiochip": r"(?i)(?:/dev/)?(gpiochip[0-9]+) *[ :] *([0-9]{1,4})",
    "pwmchip": r"(?i)(?:/sys/.*/)?(pwmchip[0-9]+)(?: *[ :] *|/pwm)([0-9]{1,4})/?",
}


def gpio(value: object) -> Address:
    """Parse the name of a GPIO line, such as "GPIO17", "pin 11" or "gpiochip0:17"."""
    name = _normalise(value)
    if _is_pwm_channel(name):
        raise ValueError(f"{quote(value)} is a PWM channel; {_A_GPIO}")
    if name.startswith("/") or _is_tty(name):
        raise ValueError(f"{quote(value)} is a path or a UART; {_A_GPIO}")
    return Address(Kind.GPIO, name)


def gpio_or_uart(value: object) -> Address:
    """Parse the name of a GPIO line, or the path of a UART such as "/dev/ttyAMA0"."""
    name = _normalise(value)
    if _is_tty(name):
        raise ValueError(f'{quote(value)} is not a whole path; write "/dev/{name}"')
    if name.startswith(("/sys/", "/dev/gpio", "/dev/i2c-", "/dev/spidev")):
        raise ValueError(f'{quote(value)} is not a UART; {_A_GPIO}, or a port, "/dev/ttyAMA0"')
    return Address(Kind.UART, name) if name.startswith("/") else gpio(value)


def pwm(value: object) -> Address:
    """Parse the name of a PWM channel: "pwmchip0:0", or on a Raspberry Pi a pin, "GPIO18"."""
    if _bare_number(value) is not None:
        raise ValueError(f"{quote(value)} could be a channel or a pin; {_A_CHANNEL}")
    name = _normalise(value)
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
    """Parse the name or the path of a device in /sys/class/backlight."""
    name = values.name(value)
    if _is_an_led(name):
        raise ValueError(f"{quote(value)} is an LED; name a device in /sys/class/backlight")
    if match := re.fullmatch(r"/sys/class/backlight/([^/]+)/?", name):
        name = match[1]
    return Address(Kind.BACKLIGHT, values.device(name))


def backlight_or_led(value: object) -> Address:
    """Parse what `backlight` does, or an LED as "leds/NAME" or "/sys/class/leds/NAME"."""
    name = values.name(value)
    if not _is_an_led(name):
        return backlight(value)
    return Address(Kind.BACKLIGHT, LEDS + values.device(name.partition(LEDS)[2].rstrip("/")))


def _is_an_led(name: str) -> bool:
    return name.startswith((LEDS, f"/sys/class/{LEDS}"))


def chip_and_offset(name: str) -> tuple[str, int | None]:
    """Split a name of the form "CHIP:NUMBER". Return ("", None) for any other name."""
    chip, _, offset = name.rpartition(":")
    is_a_number = offset.isascii() and offset.isdigit() and len(offset) <= 4
    return (chip, int(offset)) if is_a_number and chip and "/" not in chip else ("", None)


def identity(address: Address) -> str:
    """Return a canonical name for a pin, to find out whether two addresses are the same pin.

    For example, "BCM17" and "pin 11" both give "GPIO17". Two names that only the board itself could
    match still give different results.
    """
    chip, offset = chip_and_offset(address.name)
    number = offset if chip in boards.GPIO_LABELS else boards.gpio_number(address.name)
    return address.name if number is None else f"GPIO{number}"


def _normalise(value: object) -> str:
    """Return a pin's name, with a path or a form such as "gpiochip0 17" turned into CHIP:NUMBER.

    Any other name is left as it is, because it may be the kernel's own name for a line. Raise
    ValueError for a bare number, and for a position on the header that is not a GPIO.
    """
    if (number := _bare_number(value)) is not None:
        raise ValueError(_ambiguous_number(number))
    name = values.name(value)
    for word, pattern in _CHIP_AND_NUMBER.items():
        # Compiling a pattern slows the start, so do it only if the pattern can match.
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


def _ambiguous_number(number: int) -> str:
    """Return the message for a bare number, which could be a GPIO or a position on the header."""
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
