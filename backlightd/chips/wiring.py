"""Which pin goes to which of a chip's terminals, as plain data, and helpers that read it.

The wiring of every terminal has these members:

- `key` is its key in the configuration.
- `label` is the datasheet's name for it.
- `address` names the board's pin, and is None if no pin is wired.
- `describe()` returns a few words about its signal, to show to the user.

A chip's `read` builds its `Wiring` with the functions at the end of this module.
"""

import math
from typing import NamedTuple

from ..common.scale import PWM_STEPS, Scale
from ..hardware.pins import Address, Kind, Timing
from ..parse import addresses, values
from ..parse.table import Table

SUPPLY_KEYS = ("supply", "supply_delay")
SHORTEST_PULSE_NS = 20  # the Raspberry Pi's pwm-pio refuses anything under 15 ns


class SwitchWiring(NamedTuple):
    """The wiring of an enable input, or of a supply's switch. With no address it is always on.

    `settle_s` is how long to wait after turning a supply on.
    """

    key: str
    label: str
    address: Address | None
    settle_s: float = 0.0

    def describe(self) -> str:
        return ""


class DimmerWiring(NamedTuple):
    """The wiring of a PWM input, with the shortest pulses that the chip accepts."""

    key: str
    label: str
    address: Address | None
    period_ns: int
    shortest_high_ns: int = SHORTEST_PULSE_NS
    shortest_low_ns: int = SHORTEST_PULSE_NS
    settle_s: float = 0.0  # the settling time of a low-pass filter between the pin and the chip
    lights: bool = True  # a duty above 0 means that the LEDs are on

    def describe(self) -> str:
        return values.show(1e9 / self.period_ns, "Hz")

    @property
    def lowest_level(self) -> int:
        """The lowest level whose pulse is long enough."""
        return math.ceil(PWM_STEPS * self.shortest_high_ns / self.period_ns)

    def on_time_ns(self, duty: float) -> int:
        """Return the on-time nearest to `duty` for which neither the high nor the low is too short.

        A duty of 0 or 1 has no pulses, and is not changed.
        """
        high_ns = round(duty * self.period_ns)
        if duty <= 0 or high_ns == self.period_ns:
            return high_ns
        longest_ns = self.period_ns - self.shortest_low_ns
        return max(self.shortest_high_ns, min(high_ns, longest_ns))


class EasyScaleWiring(NamedTuple):
    """The wiring of an EasyScale input, on a GPIO or on a UART's TX."""

    key: str
    label: str
    address: Address | None
    timing: Timing

    @property
    def ack(self) -> bool:
        """Whether frames request an acknowledge. The line is open drain only in that case."""
        return self.address is not None and self.address.open_drain

    def describe(self) -> str:
        if self.address and self.address.kind is Kind.UART:
            return "EasyScale by UART"
        return "EasyScale, open drain, acknowledged" if self.ack else "EasyScale"


class DeviceWiring(NamedTuple):
    """The wiring of a kernel backlight, which takes the place of all of a chip's inputs."""

    key: str
    label: str
    address: Address | None

    def describe(self) -> str:
        is_an_led = self.address and self.address.name.startswith(addresses.LEDS)
        return "in /sys/class/leds" if is_an_led else "in /sys/class/backlight"


class SenseWiring(NamedTuple):
    """The wiring of a fault output."""

    key: str
    label: str
    address: Address | None
    fault: str = ""  # the kind of fault that it signals; empty if it carries a code
    blanking_s: float = 0.0  # how long to ignore it after power-on
    has_guard: bool = False  # when it is steadily active, the supply must be cut at once

    def describe(self) -> str:
        return "input"


DrivenWiring = SwitchWiring | DimmerWiring | EasyScaleWiring | DeviceWiring
TerminalWiring = DrivenWiring | SenseWiring


class Wiring(NamedTuple):
    """How one chip is connected to the board, and the levels and timing that follow from that."""

    sequence: tuple[DrivenWiring, ...]  # the chip's inputs, in power-on order
    scale: Scale
    rest_s: float  # how long the chip must stay off, so that it then starts afresh
    supply: SwitchWiring | None = None  # turned on before the sequence, and off after it
    senses: tuple[SenseWiring, ...] = ()  # the fault outputs that are wired
    # Fixed values of the schematic, by name, that the chip's class or its simulated model needs.
    straps: tuple[tuple[str, float], ...] = ()
    zones: int = 1  # how many groups of strings can be dimmed separately
    default_min_level: int = 0  # the floor, unless the user sets `min_level`
    restartable: bool = True  # False if no pin can clear the chip's latched faults

    @property
    def dimming(self) -> str:
        """How the level reaches the chip: "kernel", "easyscale" or "pwm"."""
        kinds = {type(each) for each in self.sequence}
        if DeviceWiring in kinds:
            return "kernel"
        return "easyscale" if EasyScaleWiring in kinds else "pwm"

    @property
    def inputs(self) -> tuple[DrivenWiring, ...]:
        """The supply's switch and the chip's inputs, in power-on order."""
        return (self.supply, *self.sequence) if self.supply else self.sequence

    @property
    def terminals(self) -> tuple[TerminalWiring, ...]:
        return (*self.inputs, *self.senses)

    @property
    def guarded(self) -> tuple[SenseWiring, ...]:
        """The fault outputs that have a guard."""
        return tuple(each for each in self.senses if each.has_guard)

    @property
    def rail(self) -> str | None:
        """The identity of the supply's pin, which other chips may share. None with no switch."""
        address = self.supply and self.supply.address
        return addresses.identity(address) if address else None

    @property
    def own_pins(self) -> list[str]:
        """The identities of the input pins except the supply. No other chip can share these."""
        return [addresses.identity(each.address) for each in self.sequence if each.address]

    @property
    def pins(self) -> dict[str, Address]:
        """The address of each wired terminal, by its key in the configuration."""
        return {each.key: each.address for each in self.terminals if each.address}


def switch(table: Table, key: str, label: str) -> SwitchWiring:
    """Read the GPIO of an enable input. The address is None if the key is missing."""
    return SwitchWiring(key, label, table.pin(key, addresses.gpio))


def supply(table: Table, shared_as: str | None = None) -> SwitchWiring | None:
    """Read `supply` and `supply_delay`. Return None if the supply has no switch.

    Backlights may share the pin only if their chips all give the same `shared_as`.
    """
    address = table.pin("supply", addresses.gpio, shared_as=shared_as)
    settle_s = table.get("supply_delay", values.quantity("s", 0, 2), 0.05)
    return SwitchWiring("supply", "supply", address, settle_s) if address else None


def dimmer(table: Table, key: str, label: str, hz: float) -> DimmerWiring:
    """Read the channel of a PWM input that runs at `hz`."""
    return DimmerWiring(key, label, table.pin(key, addresses.pwm), period_ns=round(1e9 / hz))


def sense(table: Table, key: str, label: str, active_low: bool) -> SenseWiring:
    """Read the GPIO of a fault output. `active_low` is its polarity unless the user sets one."""
    bias = "pull-up" if active_low else None  # the active-low outputs are open drain
    return SenseWiring(key, label, table.pin(key, addresses.gpio, active_low, bias))


def steady_senses(table: Table, by_fault: dict[str, SenseWiring]) -> tuple[SenseWiring, ...]:
    """Return the fault outputs that are wired, each with its kind of fault and the blanking time.

    This is for outputs that are steadily active during a fault. `by_fault` maps each kind of fault
    to the output that signals it.
    """
    blanking_s = table.get("blanking", values.quantity("s", 0.001, 5), 0.1)
    wired = {fault: each for fault, each in by_fault.items() if each.address}
    return tuple(each._replace(fault=fault, blanking_s=blanking_s) for fault, each in wired.items())
