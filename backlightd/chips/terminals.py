"""A running chip's terminals. Each holds the board's pin that is wired to it."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from ..errors import HardwareError
from ..parse.addresses import identity
from ..pins import Board, Claim, InputPin, KernelBacklight, OutputPin, Pin, PwmPin, Shown
from .faults import SUPPLY_CUT
from .rail import Rail, Rails, User
from .scale import PWM_STEPS
from .wiring import DeviceWiring, DimmerWiring, SenseWiring, SwitchWiring, TerminalWiring, Wiring

W = TypeVar("W", bound=TerminalWiring)
P = TypeVar("P", bound=Pin)

QUIET_S = 1.0  # after an edge, poll for this long, so that chatter raises no interrupts


class Host(NamedTuple):
    """All that a chip knows of the world."""

    name: str  # the backlight's
    board: Board
    rails: Rails
    on_fault: Callable[[str, bool], None]  # its kind, and whether it shows now
    on_lost: Callable[[HardwareError], None]
    on_written: Callable[[], None]  # another program may have changed the chip
    restart: Callable[[], None]


class Terminal(ABC, Generic[W, P]):
    def __init__(self, wiring: W, host: Host) -> None:
        self.wiring = wiring
        self._host = host
        self._pin: P | None = None

    @property
    def pin(self) -> P:
        if self._pin is None:
            raise HardwareError(f"The {self.wiring.label} pin is not available.")
        return self._pin

    @abstractmethod
    async def _request(self, board: Board, claim: Claim, adopt: bool) -> P: ...

    async def open(self, adopt: bool) -> None:
        """A pin that works is kept: letting it go would let it float while the rest is retried."""
        if self._pin and self._pin.broken:
            await self.close()
        if self.wiring.address and not self._pin:
            holder = f"backlightd {self._host.name} {self.wiring.label}"
            claim = Claim(self.wiring.address, holder, self._host.on_lost)
            self._pin = await self._request(self._host.board, claim, adopt)

    async def close(self, hand_over: bool = False) -> None:
        pin, self._pin = self._pin, None
        if pin:
            await (pin.hand_over() if hand_over else pin.close())

    @property
    def inherited(self) -> bool:
        return not self.wiring.address or self.pin.inherited

    @property
    def open_pin(self) -> P | None:
        """The pin, or None if it is not wired or could not be opened."""
        return self._pin


class Driven(Terminal[W, P]):
    """One of the chip's inputs."""

    low_since: float | None = None  # kept by a terminal that shuts the chip down on its own

    @abstractmethod
    async def drive(self, level: int) -> None: ...

    @abstractmethod
    async def release(self) -> None:
        """Go to the state that turns the chip off."""

    @property
    @abstractmethod
    def share_active(self) -> float:
        """The share of the time for which its pin should now be active."""

    def statistics(self) -> dict[str, int]:
        return {}


class Switch(Driven[SwitchWiring, OutputPin]):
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
    def __init__(self, wiring: SwitchWiring, host: Host, chip: Wiring) -> None:
        super().__init__(wiring, host)
        self._chip = " ".join(chip.own_pins)  # whatever its backlight is called
        self.rail = host.rails.setdefault(
            identity(wiring.address) if wiring.address else "", Rail()
        )
        on_cut = partial(host.on_fault, SUPPLY_CUT)
        self.rail.join(self._chip, User(on_cut, host.on_lost, host.restart, chip.restartable))

    @property
    def pin(self) -> OutputPin:
        self._pin = self.rail.pin  # another chip may have opened it anew
        return super().pin

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> OutputPin:
        return await self.rail.open(self._chip, board, claim, adopt)

    async def open(self, adopt: bool) -> None:
        self._pin = None  # the rail knows whether it still has one
        await super().open(adopt)

    async def close(self, hand_over: bool = False) -> None:
        await self.rail.leave(self._chip, hand_over)

    async def drive(self, level: int = 1) -> None:
        await self.rail.need(self._chip, True)

    async def release(self) -> None:
        await self.rail.need(self._chip, False)

    def set_shorted(self, shorted: bool) -> None:
        self.rail.set_shorted(self._chip, shorted)

    def restart_the_others(self) -> None:
        self.rail.restart_users(but=self._chip)


class Dimmer(Driven[DimmerWiring, PwmPin]):
    """Off is a duty of 0, as a disabled channel has no guaranteed level."""

    @property
    def running(self) -> bool:
        return self._pin is not None and self._pin.duty_ns > 0

    @property
    def share_active(self) -> float:
        return self.pin.duty_ns / self.wiring.period_ns

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> PwmPin:
        return await board.pwm(claim, self.wiring.period_ns)

    async def set_duty(self, duty: float) -> None:
        duty_ns = self.wiring.on_time_ns(duty)
        if duty_ns != self.pin.duty_ns:
            await self.pin.set(duty_ns)

    async def drive(self, level: int) -> None:
        await self.set_duty(level / PWM_STEPS)

    async def release(self) -> None:
        await self.set_duty(0)


class Device(Driven[DeviceWiring, KernelBacklight]):
    """A kernel backlight. Here a higher value is always brighter, even if it is `inverted`."""

    shown = Shown(0, False)  # as we last read or wrote it
    in_doubt = True  # a write that fails still leaves its value in the file
    awaits_panel = False  # leave bl_power off, for the panel's driver to switch on

    @property
    def share_active(self) -> float:
        return self.shown.value / self.pin.most if self.shown.on else 0.0

    async def _request(self, board: Board, claim: Claim, adopt: bool) -> KernelBacklight:
        return await board.backlight(claim, self._host.on_written)

    async def read(self) -> Shown:
        value, on = self._flipped(await self.pin.read())
        self.shown = Shown(value, on if self.pin.has_power else value > 0)
        self.awaits_panel &= not self.shown.on
        return self.shown

    async def drive(self, level: int) -> None:
        await self._write(Shown(level, on=not self.awaits_panel))

    async def release(self) -> None:
        # A brightness of 0 need not be dark, and a display's driver turns the power back on.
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
    async def _request(self, board: Board, claim: Claim, adopt: bool) -> InputPin:
        return await board.input(claim)

    async def follow(self) -> None:
        """For an output that is steadily active for as long as its fault lasts."""
        await asyncio.sleep(self.wiring.blanking_s)
        active = await self.pin.stuck(0)
        while True:
            self._host.on_fault(self.wiring.fault, active)
            if active:
                await self.pin.wait(False)
                await asyncio.sleep(QUIET_S)
            else:
                await self.pin.wait(True)
            active = await self.pin.stuck(QUIET_S)
