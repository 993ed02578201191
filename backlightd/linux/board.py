"""The real board: opens pins, reads sensors and connects to input devices for a backlight.

The module for each kind of pin is imported when it is first used, because every import at start-up
delays the moment when the light comes on.
"""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, ExitStack, suppress
from typing import TYPE_CHECKING, TypeVar

from ..common.errors import HardwareError
from ..common.logs import log
from ..hardware.pins import (
    Charge,
    Claim,
    EasyScalePin,
    InputPin,
    KernelBacklight,
    Kind,
    OutputPin,
    PwmPin,
    Timing,
)
from ..parse.addresses import LEDS
from .events.hotplug import hotplug, power_changes
from .pin import LinuxPin, failure
from .service import instance
from .service.keeper import Keeper

if TYPE_CHECKING:
    from ..hardware.inputs import HeldKeys, Inputs, InputUser, KeyUser, Lids, LidUser
    from .devices.display import Connector

T = TypeVar("T", bound=LinuxPin)


class LinuxBoard:
    """One backlight's access to the real hardware. It implements `pins.Board`: see there.

    `wiring` is the fingerprint of the backlight's wiring, under which the keeper holds its notes.
    """

    hotplug = staticmethod(hotplug)
    power_changes = staticmethod(power_changes)

    def __init__(self, keeper: Keeper, wiring: str) -> None:
        self.notes = keeper.notes(wiring)
        self._keeper = keeper
        self._marked: set[str] = set()  # the names given to `instance.mark_backlight`
        self._marks = ExitStack()
        self._connector: Connector | None = None

    def close(self, hand_over: bool) -> None:
        self._keeper.close_notes(self.notes, hand_over)
        self._marks.close()
        self._close_the_connector()

    async def _open(self, make: Callable[..., T], claim: Claim, *args: object) -> T:
        """Construct a pin on a thread, add it to the exit plan, and start watching it."""

        def make_and_note() -> T:
            pin = make(claim, *args)
            if steps := pin.steps_to_turn_off():
                self._keeper.note_how_to_turn_off(claim.address, steps)
            return pin

        opening = asyncio.get_running_loop().run_in_executor(None, make_and_note)
        try:
            pin = await asyncio.shield(opening)
        except OSError as error:
            raise failure(claim.address, error) from None
        except asyncio.CancelledError:
            # The thread cannot be stopped, so wait for the pin that it opens, and close it.
            with suppress(OSError, HardwareError):
                await (await opening).close()
            raise
        for doubt in pin.doubts:
            log.warning("%s", doubt)
        pin.watch()
        return pin

    async def output(self, claim: Claim, adopt: bool) -> OutputPin:
        from .gpio.output import GpioOutput

        return await self._open(GpioOutput, claim, self._keeper, adopt)

    async def input(self, claim: Claim) -> InputPin:
        from .gpio.input import GpioInput

        return await self._open(GpioInput, claim, self._keeper)

    async def pwm(self, claim: Claim, period_ns: int) -> PwmPin:
        from .devices.pwm import SysfsPwm

        return await self._open(SysfsPwm, claim, period_ns)

    async def easyscale(self, claim: Claim, timing: Timing, adopt: bool) -> EasyScalePin:
        if claim.address.kind is Kind.UART:
            from .easyscale.uart import UartWriter

            return await self._open(UartWriter, claim, self._keeper, adopt)
        from .easyscale.gpio import GpioWriter

        return await self._open(GpioWriter, claim, self._keeper, timing, adopt)

    async def backlight(self, claim: Claim, on_written: Callable[[], None]) -> KernelBacklight:
        name = claim.address.name
        if name not in self._marked:  # even while it is missing, as it may appear at any moment
            self._marked.add(name)
            instance.mark_backlight(name, self._marks)
        if name.startswith(LEDS):
            from .devices.led import SysfsLed

            return await self._open(SysfsLed, claim, on_written)
        from .devices.backlight import SysfsBacklight

        return await self._open(SysfsBacklight, claim, on_written)

    async def celsius(self, sensor: str) -> float:
        from .devices.sensors import celsius

        return await asyncio.to_thread(celsius, sensor)

    async def lux(self, sensor: str) -> float:
        from .devices.sensors import lux

        return await asyncio.to_thread(lux, sensor)

    async def display_is_on(self, connector: str) -> bool:
        """Read the connector's state. It stays open, so that a repeated poll needs no thread."""
        if self._connector and (is_on := self._connector.is_on()) is not None:
            return is_on
        from .devices.display import Connector, find

        self._close_the_connector()
        self._connector = Connector(await asyncio.to_thread(find, connector))
        return self._connector.is_on() is not False

    def _close_the_connector(self) -> None:
        if self._connector:
            self._connector.close()
            self._connector = None

    async def charge(self, device: str) -> Charge:
        from .devices.power_supply import charge

        return await asyncio.to_thread(charge, device)

    def lids(self, user: "LidUser") -> AbstractAsyncContextManager["Lids"]:
        from .input.lid import HUB

        return HUB.serving(user)

    def inputs(self, user: "InputUser") -> AbstractAsyncContextManager["Inputs"]:
        from .input.device import HUB

        return HUB.serving(user)

    def keys(self, user: "KeyUser") -> AbstractAsyncContextManager["HeldKeys"]:
        from .input.keys import HUB

        return HUB.serving(user)
