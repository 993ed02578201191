"""The terminals of a running chip: its ends of the wires.

`wiring.py` describes each terminal as plain data. The classes here are made from that data, and
each holds the board's open pin that is wired to it. The EasyScale terminal is in `easyscale.py`.
Any method that uses a pin raises HardwareError if the pin fails.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import Generic, NamedTuple, TypeVar

from ..common.errors import HardwareError
from ..common.scale import PWM_STEPS
from ..hardware.pins import (
    Board,
    Claim,
    InputPin,
    KernelBacklight,
    OutputPin,
    Pin,
    PwmPin,
    Shown,
    holder_name,
)
from ..parse.addresses import identity
from .faults import SUPPLY_CUT
from .rail import Guarding, Rail, Rails, RailUser
from .wiring import DeviceWiring, DimmerWiring, SenseWiring, SwitchWiring, TerminalWiring, Wiring

W = TypeVar("W", bound=TerminalWiring)
P = TypeVar("P", bound=Pin)

# After an edge, a fault output is polled for this long, so that a noisy line cannot cause a flood
# of interrupts.
QUIET_S = 1.0


class Host(NamedTuple):
    """What a chip gets from its driver: the board, the shared supplies, and callbacks."""

    name: str  # the backlight's
    board: Board
    rails: Rails
    # Called with a kind of fault, whether it is active, and in a cascade the lines that show it.
    on_fault: Callable[[str, bool, str], None]
    on_lost: Callable[[HardwareError], None]  # called if a pin fails outside a call from the driver
    on_written: Callable[[], None]  # called if another program may have changed the chip
    restart: Callable[[], None]  # asks the driver to reset the chip and light it again
    # Call this before a terminal relights the chip by itself, and do so only if it returns True. It
    # counts the retry, so that the light cannot blink fast (law 9).
    may_restart: Callable[[], bool]


def _claim(wiring: TerminalWiring, host: Host) -> Claim | None:
    """Return the claim for a terminal's pin, or None if no pin is wired."""
    holder = holder_name(host.name, wiring.label)
    return Claim(wiring.address, holder, host.on_lost) if wiring.address else None


class Terminal(ABC, Generic[W, P]):
    """One input or output of a chip, with the board's pin that is wired to it.

    `W` is the type of its wiring, and `P` the type of its pin. A terminal whose wiring has no
    address never has a pin.
    """

    def __init__(self, wiring: W, host: Host) -> None:
        self.wiring = wiring
        self._host = host
        self._pin: P | None = None

    @property
    def pin(self) -> P:
        """The open pin. Raises HardwareError if there is none."""
        if (pin := self.open_pin) is None:
            raise HardwareError(f"The {self.wiring.label} pin is not available.")
        return pin

    @abstractmethod
    async def _request(self, board: Board, claim: Claim, adopt: bool) -> P:
        """Request the right type of pin from the board."""

    async def open(self, adopt: bool) -> None:
        """Request the pin. With `adopt`, an output keeps the state that it is found in.

        A pin that is already open and works is kept. If it were closed, it would float while the
        driver retries the chip's other pins.
        """
        if self._pin and self._pin.broken:
            await self.close()
        if not self._pin and (claim := _claim(self.wiring, self._host)):
            self._pin = await self._request(self._host.board, claim, adopt)

    async def close(self, hand_over: bool = False) -> None:
        """Close the pin, or with `hand_over` leave it open for the next daemon."""
        pin, self._pin = self._pin, None
        if pin:
            await (pin.hand_over() if hand_over else pin.close())

    @property
    def inherited(self) -> bool:
        """Whether the pin is just as the last daemon left it. True if no pin is wired."""
        return not self.wiring.address or self.pin.inherited

    @property
    def open_pin(self) -> P | None:
        """The pin, or None if it is not wired or could not be opened."""
        return self._pin


class Driven(Terminal[W, P]):
    """A terminal that the board drives: one of the chip's inputs."""

    # When the line went low, for a terminal that can shut the chip down by itself. The chip's rest
    # time counts from then.
    low_since: float | None = None

    @abstractmethod
    async def drive(self, level: int) -> None:
        """Go to the state that lights the chip at `level`."""

    @abstractmethod
    async def release(self) -> None:
        """Go to the state that turns the chip off."""

    @property
    @abstractmethod
    def share_active(self) -> float:
        """The share of the time for which its pin should now be active."""

    def statistics(self) -> dict[str, int]:
        """Return the terminal's counters, by name."""
        return {}


class Switch(Driven[SwitchWiring, OutputPin]):
    """An input that is either on or off, such as an enable. With no pin it is always on."""

    @property
    def on(self) -> bool:
        return not self.wiring.address or self.pin.active

    @property
    def share_active(self) -> float:
        return float(self.on)

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> OutputPin:
        return await board.output(claim, adopt)

    async def drive(self, level: int = 1) -> None:
        if not self.on:
            await self.pin.set(True)

    async def release(self) -> None:
        if self.wiring.address:
            await self.pin.set(False)


class Supply(Switch):
    """The switch of a chip's supply. Its pin belongs to a `Rail`, which other chips may share.

    So `drive` and `release` only say whether this chip needs the supply. `chip` is the wiring of
    the whole chip. `on_guard_cut` is called after a cut by one of this chip's own guards.
    """

    def __init__(self, chip: Wiring, host: Host, on_guard_cut: Callable[[bool], None]) -> None:
        super().__init__(chip.supply or SwitchWiring("supply", "supply", None), host)
        # The rail knows the chip by its pins, which stay the same if its backlight is renamed.
        self._chip = " ".join(chip.own_pins)
        self.rail = host.rails.setdefault(chip.rail, Rail()) if chip.rail else Rail()
        user = RailUser(
            host.board,
            supply=_claim(self.wiring, host),
            lines=[claim for each in chip.guarded if (claim := _claim(each, host))],
            restartable=chip.restartable,
            on_guard_cut=on_guard_cut,
            on_supply_cut=lambda is_cut: host.on_fault(SUPPLY_CUT, is_cut, ""),
            on_lost=host.on_lost,
            restart=host.restart,
        )
        self.rail.join(self._chip, user)

    @property
    def open_pin(self) -> OutputPin | None:
        return self.rail.pin

    async def open(self, adopt: bool) -> None:
        """Open the supply's pin and the guarded fault lines, and start the guards."""
        await self.rail.open(self._chip, adopt)

    async def close(self, hand_over: bool = False) -> None:
        await self.rail.leave(self._chip, hand_over)

    async def drive(self, level: int = 1) -> None:
        await self.rail.need(self._chip, True)

    async def release(self) -> None:
        await self.rail.need(self._chip, False)

    async def rearm(self) -> None:
        """Clear the latches of this chip's guards, and start any guard that is missing."""
        await self.rail.rearm(self._chip)

    async def without_guards(self, work: Callable[[], Awaitable[None]]) -> None:
        """Await `work`, which may end this chip's guards, unless the supply is in use."""
        await self.rail.without_guards(self._chip, work)

    def set_shorted(self, shorted: bool) -> None:
        """Record whether this chip has a shorted FET, which keeps the supply off for all chips."""
        self.rail.set_shorted(self._chip, shorted)


class Dimmer(Driven[DimmerWiring, PwmPin]):
    """A PWM input.

    It is turned off with a duty of 0, as the output of a disabled channel has no guaranteed level.
    """

    @property
    def running(self) -> bool:
        """Whether the pin is open and its duty is above 0."""
        return self._pin is not None and self._pin.duty_ns > 0

    @property
    def share_active(self) -> float:
        return self.pin.duty_ns / self.wiring.period_ns

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> PwmPin:
        return await board.pwm(claim, self.wiring.period_ns)

    async def set_duty(self, duty: float) -> None:
        """Set the duty, from 0 to 1, as nearly as the limits on a pulse's length allow."""
        duty_ns = self.wiring.on_time_ns(duty)
        if duty_ns != self.pin.duty_ns:
            await self.pin.set(duty_ns)

    async def drive(self, level: int) -> None:
        await self.set_duty(level / PWM_STEPS)

    async def release(self) -> None:
        await self.set_duty(0)


class Device(Driven[DeviceWiring, KernelBacklight]):
    """A kernel backlight, which takes the place of all of a chip's inputs.

    In this class a higher value is always brighter, even if the device is `inverted`.
    """

    shown = Shown(0, False)  # as we last read or wrote it
    # If True, `shown` cannot be trusted, so the next write sets every file. Reading the device
    # would not help, as a write that fails still leaves its value in the file.
    in_doubt = True
    awaits_panel = False  # leave bl_power off, for the panel's driver to switch on

    @property
    def share_active(self) -> float:
        return self.shown.value / self.pin.most if self.shown.on else 0.0

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> KernelBacklight:
        return await board.backlight(claim, self._host.on_written)

    async def read(self) -> Shown:
        """Read the device's value and power, and keep them in `shown`."""
        value, on = self._flipped(await self.pin.read())
        self.shown = Shown(value, on if self.pin.has_power else value > 0)
        self.awaits_panel &= not self.shown.on
        return self.shown

    async def drive(self, level: int) -> None:
        await self._write(Shown(level, on=not self.awaits_panel))

    async def release(self) -> None:
        # Set both. A brightness of 0 is not dark on every device, and a display's driver may turn
        # the power back on.
        await self._write(Shown(0, on=False))

    async def _write(self, new: Shown) -> None:
        old, self.in_doubt = None if self.in_doubt else self.shown, True
        await self.pin.write(old and self._flipped(old), self._flipped(new))
        self.shown, self.in_doubt = new, False

    def _flipped(self, shown: Shown) -> Shown:
        """Convert between our values and those of the device's file, in either direction."""
        is_inverted = self.wiring.address and self.wiring.address.active_low
        return Shown(self.pin.most - shown.value, shown.on) if is_inverted else shown


class Sense(Terminal[SenseWiring, InputPin]):
    """A fault output of the chip, which the board reads."""

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> InputPin:
        return await board.input(claim)

    async def follow(self) -> None:
        """Report the output's state to the host, until cancelled.

        This is for an output that is steadily active for as long as its fault lasts. It ignores the
        output for the blanking time first.
        """
        await asyncio.sleep(self.wiring.blanking_s)
        active = await self.pin.stuck(0)
        while True:
            self._host.on_fault(self.wiring.fault, active, "")
            if active:
                await self.pin.wait(False)
                await asyncio.sleep(QUIET_S)
            else:
                await self.pin.wait(True)
            active = await self.pin.stuck(QUIET_S)


class GuardedSense(Sense):
    """A fault output that has a guard. Its pin belongs to the chip's `Rail`, which opens it."""

    def __init__(self, wiring: SenseWiring, host: Host, rail: Rail) -> None:
        super().__init__(wiring, host)
        assert wiring.address
        self._line = rail.lines[identity(wiring.address)]
        self.name = wiring.address.name

    @property
    def open_pin(self) -> InputPin | None:
        return self._line.pin

    @property
    def is_latched(self) -> bool:
        """Whether its guard has confirmed a short, and has not been rearmed since."""
        return self._line.state is Guarding.LATCHED

    async def open(self, adopt: bool) -> None:
        pass
