"""`backlightd pins`: a Raspberry Pi's header with the wiring on it, or another board's pins."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ... import boards
from ...config import Config
from ...errors import HardwareError
from ...linux.find import gpio, pwm, raspberry_pi, uart
from ...pins import Address, Kind
from .. import say


class Wire(NamedTuple):
    address: Address
    to: str  # the backlight, and the datasheet's name for the chip's end


def pins(config: Config) -> None:
    for line in picture(config):
        say(line)
    if not raspberry_pi.model():
        for title, names in (
            ("GPIO", gpio.overview(gpio.scan()[0])),
            ("PWM", [str(each) for each in pwm.scan()]),
            ("UARTs", uart.scan()),
        ):
            say(f"{title}:")
            for name in names or ["none"]:
                say(f"  {name}")


def picture(config: Config) -> Iterator[str]:
    wires, pi = list(_wires(config)), raspberry_pi.model()
    if not pi:
        yield from _listed("Wiring:", wires)
        return
    on_header: dict[int, list[str]] = {}
    elsewhere = []
    for wire in wires:
        number = _gpio_of(wire.address, pi)
        if number is not None and number in boards.HEADER.values():
            on_header.setdefault(number, []).append(wire.to)
        else:
            elsewhere.append(wire)
    yield f"{raspberry_pi.model_name()}, from above. Pin 1 has the square pad."
    yield ""
    yield from _header({number: ", ".join(ends) for number, ends in on_header.items()})
    if on_header:
        yield ""
        yield "Join the chip's ground to any GND."
    yield from _listed("Not on the header:", elsewhere)


def _wires(config: Config) -> Iterator[Wire]:
    for settings in config.backlights:
        labels = {each.key: each.label for each in settings.light.wiring.terminals}
        for key, address in settings.needs.items():
            if address.kind in (Kind.GPIO, Kind.PWM, Kind.UART):
                yield Wire(address, f"{settings.name} {labels.get(key, key)}")


def _listed(title: str, wires: list[Wire]) -> Iterator[str]:
    if wires:
        yield title
        width = max(len(wire.address.name) for wire in wires)
        yield from (f"  {wire.address.name:<{width}} -- {wire.to}" for wire in wires)


def _gpio_of(address: Address, pi: boards.RaspberryPi) -> int | None:
    """By the name alone if possible, as its overlay may not be loaded yet."""
    if address.kind is Kind.UART:
        port = pi.uarts.get(Path(address.name).resolve().name)
        routed = raspberry_pi.routed_gpios(uart.folder(address.name))
        return min(routed, default=port.tx_gpio if port else None)  # TX comes before RX
    if (number := boards.gpio_number(address.name)) is not None:
        return number
    with suppress(HardwareError):
        if address.kind is Kind.GPIO:
            return gpio.find(address.name).pi_gpio
        controller, channel = pwm.find(address.name)
        if controller.device == pi.pwm_device:
            return next((n for n in pwm.header_gpios(pi) if pi.pwm_channels[n] == channel), None)
        return min(pwm.one_pin_controllers([controller]), default=None)
    return None


def _header(ends: dict[int, str]) -> Iterator[str]:
    def name(position: int) -> str:
        if position in boards.HEADER:
            return f"GPIO{boards.HEADER[position]}"
        return boards.HEADER_POWER.get(position, "GND")

    def end(position: int) -> str:
        return ends.get(boards.HEADER.get(position, -1), "")

    width = max(len(end(position)) for position in range(1, 41, 2))
    for odd in range(1, 41, 2):
        left = f"{end(odd)} --" if end(odd) else ""
        right = f"-- {end(odd + 1)}" if end(odd + 1) else ""
        pair = f"{name(odd):>6} {f'({odd})':>4} {f'({odd + 1})':<4} {name(odd + 1):<6}"
        yield f"  {left:>{width + 3}} {pair} {right}".rstrip()
