"""Finds a configuration's pins and devices on the board, for `check` and `doctor`."""

from collections.abc import Hashable
from typing import NamedTuple

from ...common.errors import HardwareError, NotFound
from ...config import Config
from ...hardware import boards
from ...hardware.inputs import NO_LID_SWITCH
from ...hardware.pins import Address, Kind
from ...linux.devices import backlight, display, power_supply, sensors
from ...linux.find import config_txt, gpio, pwm, raspberry_pi, uart
from ...linux.find import input as inputs
from ...parse.addresses import identity
from . import placeholder

AUDIO_CLASH = (
    "the analogue audio uses the same PWM channels, so a sound can change the light; if you can do "
    "without it, change dtparam=audio=on to dtparam=audio=off in /boot/firmware/config.txt, and "
    "reboot"
)


class ResolvedAddress(NamedTuple):
    """An address from the configuration, with the pin or device that it names on this board."""

    where: str  # its key in the configuration
    address: Address
    # A GPIO line, a PWM channel, or the path of a UART or a kernel backlight. It is None for a
    # device that backlights can share, such as a sensor.
    pin: Hashable


class Survey(NamedTuple):
    """The results of looking up every address. All but `found` are sentences for the user."""

    found: list[ResolvedAddress]
    mistakes: list[str]  # wrong on this board, whatever is plugged in later
    missing: list[str]  # not found or not readable, but it may appear later
    doubts: list[str]  # found, but it may not work, such as a PWM that reaches no pin
    warnings: list[str]  # worth knowing, but the daemon can still run


def on_a_board() -> bool:
    """Return True if any GPIO line can be read here. If not, this is taken for a build host."""
    lines, _ = gpio.scan()
    return bool(lines)


def survey(config: Config) -> Survey:
    """Look up every pin and device that the configuration needs, and check for conflicts."""
    result = Survey([], [], [], [], [])
    owners: dict[Hashable, ResolvedAddress] = {}
    for settings in config.backlights:
        for key, address in settings.needs.items():
            where = f"backlight.{settings.name}.{key}"
            _look_up(where, address, result)
            if shares_with_audio(address) and config_txt.audio_is_on():
                result.warnings.append(f"{where}: {AUDIO_CLASH}")
    for each in result.found:
        first = owners.setdefault(each.pin, each)
        # Report only a pin that has two different names. The parser has already checked each name
        # that appears twice, and accepts it only for a pin that may be shared.
        if each.pin is not None and identity(first.address) != identity(each.address):
            result.mistakes.append(
                f"{each.where}: {each.address.name} is also {first.where}, under another name; "
                "give each its own pin"
            )
    driven = {each.address for one in config.backlights for each in one.light.wiring.inputs}
    result.warnings.extend(
        f"{each.where}: {each.address.name} is {name}, which a Raspberry Pi pulls up from reset; "
        f'write "{name}", so that check can tell whether that lights the chip'
        for each in result.found
        if each.address in driven and (name := _pulled_up_gpio_name(each))
    )
    return result


def shares_with_audio(address: Address) -> bool:
    """Return True for a PWM channel that a Raspberry Pi's analogue audio also uses."""
    return address.kind is Kind.PWM and pwm.shares_with_audio(address.name)


def _pulled_up_gpio_name(found: ResolvedAddress) -> str | None:
    """Return the "GPIOn" name of a line that is pulled up from reset but has another name here.

    The parser does not read the board, so it knows a pin's level after reset only from its name. It
    cannot recognise such a line under another name. For any other pin, return None.
    """
    name = f"GPIO{found.pin.pi_gpio}" if isinstance(found.pin, gpio.Line) else None
    return name if name in boards.PULLED_UP_FROM_RESET - {identity(found.address)} else None


def _look_up(where: str, address: Address, result: Survey) -> None:
    """Look up one address, and add the outcome to the matching list of `result`."""
    try:
        pin, doubts = _find(address)
    except HardwareError as error:
        if mistake := _wrong_kind(address):
            result.mistakes.append(f"{where}: {mistake}")
        elif where.endswith(".mirror"):
            fix = placeholder.obstacle() or "sudo backlightd install --desktop supplies one"
            result.missing.append(f"{where}: {error} {fix}")
        elif (
            address.kind is Kind.LIGHT_METER
            and isinstance(error, NotFound)
            and raspberry_pi.model()
        ):
            overlay = raspberry_pi.advice("dtoverlay=i2c-sensor,bh1750")
            others = "/boot/firmware/overlays/README names the other sensors"
            result.missing.append(f"{where}: {error} For a BH1750, {overlay}; {others}.")
        else:
            result.missing.append(f"{where}: {error}")
    else:
        result.found.append(ResolvedAddress(where, address, pin))
        result.doubts.extend(f"{where}: {doubt}" for doubt in doubts)


def _find(address: Address) -> tuple[Hashable, list[str]]:
    """Return the value for `ResolvedAddress.pin`, and the reasons why the pin may not work.

    Raises HardwareError if the pin or device is missing, or cannot be read.
    """
    match address.kind:
        case Kind.GPIO:
            return gpio.find(address.name), []
        case Kind.PWM:
            channel = pwm.find(address.name)
            return channel, pwm.doubts(address.name, channel)
        case Kind.UART:
            return uart.find(address.name), uart.doubts(address.name)
        case Kind.BACKLIGHT:
            return backlight.find(address.name), []
        case Kind.DISPLAY:
            display.find(address.name)
        case Kind.INPUT:
            inputs.find(address.name)
        case Kind.LID if not inputs.lid_switches():
            raise NotFound(NO_LID_SWITCH)
        case Kind.BATTERY:
            power_supply.charge(address.name)
        case Kind.THERMOMETER:
            sensors.celsius(address.name)
        case Kind.LIGHT_METER:
            sensors.lux(address.name)
    return None, []


def _wrong_kind(address: Address) -> str | None:
    """Return a sentence if the address names a GPIO line in place of a PWM, or the reverse."""
    chip, colon, _ = address.name.rpartition(":")
    has_gpios = chip in [line.label for line in gpio.scan()[0]]
    has_channels = chip in [controller.device for controller in pwm.scan()]
    if colon and address.kind is Kind.PWM and has_gpios and not has_channels:
        return f"{address.name} is a GPIO line here; name a PWM channel"
    if colon and address.kind is Kind.GPIO and has_channels and not has_gpios:
        return f"{address.name} is a PWM channel here; name a GPIO line"
    return None
