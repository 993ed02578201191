"""Finds PWM channels: by chip, by parent device, or by a Raspberry Pi's pin."""

import os
from contextlib import suppress
from typing import NamedTuple

from ...common.errors import HardwareError, NotFound, listing, not_found
from ...hardware import boards
from ...parse.addresses import chip_and_offset
from .. import sysfs
from . import raspberry_pi


class Controller(NamedTuple):
    """A PWM controller, which sysfs calls a pwmchip."""

    path: str  # /sys/class/pwm/pwmchipN, whose N can change from boot to boot
    device: str  # the name of its parent device, which is stable
    channels: int  # how many it has

    def __str__(self) -> str:
        return f"{self.device}:0..{self.channels - 1} (now {self.name})"

    @property
    def name(self) -> str:
        """Its name in this boot, such as pwmchip0."""
        return os.path.basename(self.path)

    @property
    def consumers(self) -> list[str]:
        """The kernel's devices that use this controller, such as a fan or a backlight."""
        links = sysfs.find(self.path, "device/consumer:*")
        return [os.path.basename(link).split(":", 2)[-1] for link in links]

    @property
    def compatible(self) -> str:
        """The device tree's name for its driver, or an empty string."""
        return sysfs.text(f"{self.path}/device/of_node/compatible")


class Channel(NamedTuple):
    """One output of a PWM controller. Its `path` exists only while it is exported."""

    controller: Controller
    number: int

    @property
    def path(self) -> str:
        return f"{self.controller.path}/pwm{self.number}"

    @property
    def is_exported(self) -> bool:
        return os.path.exists(self.path)


def scan() -> list[Controller]:
    """Return every PWM controller in /sys/class/pwm."""
    found = []
    for path in sysfs.find(sysfs.ROOT, "class/pwm/pwmchip*"):
        with suppress(OSError):  # it vanished
            channels = sysfs.number(sysfs.read(f"{path}/npwm"))
            device = os.path.basename(os.path.realpath(f"{path}/device"))
            found.append(Controller(path, device, channels))
    return found


def find(name: str) -> Channel:
    """Return the channel that "CHIP:NUMBER" or a Raspberry Pi's pin name means.

    Raises HardwareError, with advice, unless there is exactly one.
    """
    chip, number = chip_and_offset(name)
    if number is None:
        return _behind_pin(name)
    controllers = scan()
    found = [each for each in controllers if chip in (each.name, each.device)]
    if len(found) > 1:
        options = " or ".join(f'"{each.name}:{number}"' for each in found)
        raise HardwareError(f"{name} names {len(found)} PWM channels; write {options}.")
    if found and number < found[0].channels:
        return Channel(found[0], number)
    known = [
        f"{label}:{number}"
        for each in controllers
        for label in (each.name, each.device)
        if number < each.channels
    ]
    error = not_found("PWM channel", name, known, map(str, controllers))
    if pi := raspberry_pi.model():
        raise NotFound(f"{error} For the header's PWM, {_what_works(pi)}.")
    raise error


def _behind_pin(name: str) -> Channel:
    """Return the channel that can drive a pin of a Raspberry Pi."""
    pi, gpio = raspberry_pi.model(), boards.gpio_number(name)
    if not pi:
        has = listing(map(str, scan()))
        raise HardwareError(
            f"Only on a Raspberry Pi is the PWM channel behind {name} known; "
            f'write "CHIP:NUMBER". This board has {has}.'
        )
    controllers = scan()
    if gpio in (by_gpio := one_pin_controllers(controllers)):
        return Channel(by_gpio[gpio], 0)
    if gpio not in pi.pwm_channels:
        has = listing(f"GPIO{each}" for each in pi.pwm_channels)
        raise NotFound(f"This Raspberry Pi has no PWM on {name}; use one of {has}.")
    for controller in controllers:
        if controller.device == pi.pwm_device:
            return Channel(controller, pi.pwm_channels[gpio])
    raise NotFound(f"PWM on {name} is not enabled; {raspberry_pi.pwm_advice(gpio)}.")


def one_pin_controllers(controllers: list[Controller]) -> dict[int, Controller]:
    """Return the controllers made by a Raspberry Pi's overlays pwm-gpio and pwm-pio, by GPIO."""
    return {
        gpio: each
        for each in controllers
        if each.compatible in boards.ONE_PIN_PWM_DRIVERS
        for gpio in raspberry_pi.routed_gpios(each.path)
    }


def _routes(pi: boards.RaspberryPi) -> dict[int, int | None]:
    """Return the pins that the device tree gives to the processor's PWM, with their functions."""
    for controller in scan():
        if controller.device == pi.pwm_device:
            return raspberry_pi.routes(controller.path)
    return {}


def _is_pwm_function(gpio: int, function: int | None) -> bool:
    return function is None or function == boards.PWM_FUNCTIONS.get(gpio, function)


def header_gpios(pi: boards.RaspberryPi) -> list[int]:
    """Return the header's pins that carry the processor's PWM now."""
    routed = {gpio for gpio, function in _routes(pi).items() if _is_pwm_function(gpio, function)}
    return sorted(routed & pi.pwm_channels.keys())


def gpios_with_pwm(pi: boards.RaspberryPi) -> list[int]:
    """Return the pins that carry PWM now from any controller, and that `pwm` takes by name."""
    return sorted({*header_gpios(pi), *(one_pin_controllers(scan()).keys() & boards.PWM_GPIOS)})


def wrong_functions(pi: boards.RaspberryPi) -> dict[int, str]:
    """Return the pins that an overlay gives to the PWM with the wrong function, each with the fix.

    `dtoverlay=pwm,pin=13` does that: it keeps the function that is right for GPIO18.
    """
    found = {}
    for index, (gpio, function) in enumerate(_routes(pi).items()):
        if gpio in pi.pwm_channels and not _is_pwm_function(gpio, function):
            parameter = f"{'func2' if index else 'func'}={boards.PWM_FUNCTIONS[gpio]}"
            found[gpio] = f"give its dtoverlay in /boot/firmware/config.txt {parameter}, and reboot"
    return found


def _what_works(pi: boards.RaspberryPi) -> str:
    """Return advice on what to write in the configuration to get PWM on the header."""
    names = " or ".join(f'"GPIO{gpio}"' for gpio in gpios_with_pwm(pi))
    return f"write {names}" if names else raspberry_pi.free_pwm_advice()


def doubts(name: str, channel: Channel) -> list[str]:
    """Return the reasons why the channel may drive no pin, each with its fix.

    A Raspberry Pi's drivers accept a channel that is routed nowhere, so opening it proves nothing.
    """
    pi, device = raspberry_pi.model(), channel.controller.device
    if not pi or not device.endswith(".pwm"):  # a controller outside the processor has its own pins
        return []
    routed = header_gpios(pi) if device == pi.pwm_device else []
    reached = [gpio for gpio in routed if pi.pwm_channels[gpio] == channel.number]
    wanted = boards.gpio_number(name)
    if wanted in reached or (wanted is None and reached):
        return []
    for gpio, fix in wrong_functions(pi).items() if device == pi.pwm_device else ():
        if gpio == wanted or (wanted is None and pi.pwm_channels[gpio] == channel.number):
            return [f"The overlay sets GPIO{gpio} to a function that is not PWM; {fix}."]
    if wanted is not None:
        return [f"PWM is not routed to {name}; {raspberry_pi.pwm_advice(wanted)}."]
    return [f"{name} (on {device}) reaches no header pin; {_what_works(pi)}."]


def shares_with_audio(name: str) -> bool:
    """Return True if the name means a channel that a Raspberry Pi's analogue audio also uses."""
    pi = raspberry_pi.model()
    if not (pi and pi.audio_uses_pwm):
        return False
    try:
        return find(name).controller.device == pi.pwm_device
    except HardwareError:  # the channel is missing, but would be shared once its overlay is loaded
        return boards.gpio_number(name) in pi.pwm_channels
