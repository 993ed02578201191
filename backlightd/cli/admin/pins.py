"""`backlightd pins`: shows which pin of the board goes to which terminal of a chip.

On a Raspberry Pi it draws the 40-pin header with the wiring on it. On any other board it lists the
wiring, and then the board's pins.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...common.errors import HardwareError
from ...config import Config
from ...hardware import boards
from ...hardware.pins import Address, Kind
from ...linux.find import gpio, pwm, raspberry_pi, uart
from .. import say


class Wire(NamedTuple):
    """A connection from one of the board's pins to a terminal of a chip."""

    address: Address
    to: str  # the backlight's name, then the datasheet's name for the terminal


def pins(config: Config) -> None:
    """Print the wiring and, on a board that is not a Raspberry Pi, the pins that it has."""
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
    """Yield the wiring as lines of text: a drawing of a Raspberry Pi's header, or else a list."""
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
    """Return the number of the Raspberry Pi's GPIO that an address uses, or None if unknown.

    The name alone is used where possible, because the pin's overlay may not be loaded yet.
    """
    if address.kind is Kind.UART:
        port = pi.uarts.get(Path(address.name).resolve().name)
        routed = raspberry_pi.routed_gpios(uart.folder(address.name))
        # A UART's TX has a lower GPIO number than its RX.
        return min(routed, default=port.tx_gpio if port else None)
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
    """Yield the header's 20 rows. `ends` says what each GPIO is wired to, by its number."""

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
