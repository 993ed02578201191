"""Which pin goes to which of a chip's terminals, as plain data.

In each terminal `key` is its key in the configuration, and `label` the datasheet's name for it.
"""

import math
from typing import NamedTuple

from ..parse import addresses, values
from ..parse.table import Table
from ..pins import Address, Kind, Timing
from .scale import PWM_STEPS, Scale

SUPPLY_KEYS = ("supply", "supply_delay")
SHORTEST_PULSE_NS = 20  # the Raspberry Pi's pwm-pio refuses anything under 15 ns


class SwitchWiring(NamedTuple):
    """An enable input, or a supply's switch. With no address it is always on."""

    key: str
    label: str
    address: Address | None
    settle_s: float = 0.0

    def describe(self) -> str:
        return ""


class DimmerWiring(NamedTuple):
    """A PWM input."""

    key: str
    label: str
    address: Address | None
    period_ns: int
    shortest_high_ns: int = SHORTEST_PULSE_NS
    shortest_low_ns: int = SHORTEST_PULSE_NS
    settle_s: float = 0.0  # of a filter on the way
    lights: bool = True  # a duty above 0 means that the LEDs are on

    def describe(self) -> str:
        return values.show(1e9 / self.period_ns, "Hz")

    @property
    def lowest_level(self) -> int:
        return math.ceil(PWM_STEPS * self.shortest_high_ns / self.period_ns)

    def on_time_ns(self, duty: float) -> int:
        """The nearest on-time with no pulse, high or low, that is too short."""
        high_ns = round(duty * self.period_ns)
        if duty <= 0 or high_ns == self.period_ns:
            return high_ns
        longest_ns = self.period_ns - self.shortest_low_ns
        return max(self.shortest_high_ns, min(high_ns, longest_ns))


class EasyScaleWiring(NamedTuple):
    key: str
    label: str
    address: Address | None
    timing: Timing

    @property
    def ack(self) -> bool:
        return self.address is not None and self.address.open_drain

    def describe(self) -> str:
        if self.address and self.address.kind is Kind.UART:
            return "EasyScale by UART"
        return "EasyScale, open drain, acknowledged" if self.ack else "EasyScale"


class DeviceWiring(NamedTuple):
    """A kernel backlight, which stands in for all of a chip's inputs."""

    key: str
    label: str
    address: Address | None

    def describe(self) -> str:
        is_an_led = self.address and self.address.name.startswith(addresses.LEDS)
        return "in /sys/class/leds" if is_an_led else "in /sys/class/backlight"


class SenseWiring(NamedTuple):
    """A fault output."""

    key: str
    label: str
    address: Address | None
    fault: str = ""  # the kind that it stands for, unless it carries a code
    blanking_s: float = 0.0  # how long after power-on it means nothing

    def describe(self) -> str:
        return "input"


DrivenWiring = SwitchWiring | DimmerWiring | EasyScaleWiring | DeviceWiring
TerminalWiring = DrivenWiring | SenseWiring


class Wiring(NamedTuple):
    sequence: tuple[DrivenWiring, ...]  # in power-on order
    scale: Scale
    rest_s: float  # how long to stay off, so that the next start is a fresh one
    supply: SwitchWiring | None = None  # on before the sequence, and off after it
    senses: tuple[SenseWiring, ...] = ()
    straps: tuple[tuple[str, float], ...] = ()  # fixed facts of the schematic
    zones: int = 1
    default_min_level: int = 0
    restartable: bool = True

    @property
    def dimming(self) -> str:
        kinds = {type(each) for each in self.sequence}
        if DeviceWiring in kinds:
            return "kernel"
        return "easyscale" if EasyScaleWiring in kinds else "pwm"

    @property
    def inputs(self) -> tuple[DrivenWiring, ...]:
        return (self.supply, *self.sequence) if self.supply else self.sequence

    @property
    def terminals(self) -> tuple[TerminalWiring, ...]:
        return (*self.inputs, *self.senses)

    @property
    def own_pins(self) -> list[str]:
        """Those that it cannot share, which tell the chip from all others."""
        return [addresses.identity(each.address) for each in self.sequence if each.address]

    @property
    def pins(self) -> dict[str, Address]:
        """By key."""
        return {each.key: each.address for each in self.terminals if each.address}


def switch(table: Table, key: str, label: str) -> SwitchWiring:
    return SwitchWiring(key, label, table.pin(key, addresses.gpio))


def supply(table: Table, shared_as: str | None = None) -> SwitchWiring | None:
    address = table.pin("supply", addresses.gpio, shared_as=shared_as)
    settle_s = table.get("supply_delay", values.quantity("s", 0, 2), 0.05)
    return SwitchWiring("supply", "supply", address, settle_s) if address else None


def dimmer(table: Table, key: str, label: str, hz: float) -> DimmerWiring:
    return DimmerWiring(key, label, table.pin(key, addresses.pwm), period_ns=round(1e9 / hz))


def sense(table: Table, key: str, label: str, active_low: bool) -> SenseWiring:
    bias = "pull-up" if active_low else None  # the active-low ones are open drain
    return SenseWiring(key, label, table.pin(key, addresses.gpio, active_low, bias))


def steady_senses(table: Table, by_fault: dict[str, SenseWiring]) -> tuple[SenseWiring, ...]:
    """Those that are wired, of some outputs that each stand for one kind of fault."""
    blanking_s = table.get("blanking", values.quantity("s", 0.001, 5), 0.1)
    wired = {fault: each for fault, each in by_fault.items() if each.address}
    return tuple(each._replace(fault=fault, blanking_s=blanking_s) for fault, each in wired.items())
