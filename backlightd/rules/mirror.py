"""The `mirror` rule: keeps a backlight and a device in /sys/class/backlight in step.

Desktop tools can then control the backlight through that device. Changes pass in both directions.
The device shows the brightness and the power as they were set, without the ceilings.
"""

import asyncio
from collections.abc import Iterator
from typing import NamedTuple

from ..alarm import Alarm, Backoff
from ..errors import AwaitingUdev, HardwareError, NotFound
from ..light.backlight import Backlight
from ..light.request import DEVICE_WRITE, Request, SetBrightness, SetPower
from ..parse import addresses
from ..parse.table import Table
from ..pins import Address, Board, Claim, KernelBacklight, Kind, Shown
from . import Rule


class MirrorSettings(NamedTuple):
    """The value of the `mirror` key."""

    device: Address


class Mirror(Rule[MirrorSettings]):
    """The rule that copies the brightness and power to a kernel device, and back."""

    @classmethod
    def read(cls, table: Table) -> MirrorSettings:
        device = table.backlight("mirror", addresses.backlight)
        return MirrorSettings(device or Address(Kind.BACKLIGHT, ""))

    @classmethod
    def explain(cls, settings: MirrorSettings) -> Iterator[tuple[str, str]]:
        yield "mirrors", f"/sys/class/backlight/{settings.device.name}"

    @classmethod
    def needs(cls, settings: MirrorSettings) -> dict[str, Address]:
        return {"mirror": settings.device}

    def __init__(self, settings: MirrorSettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._alarm = Alarm()
        self._backoff = Backoff()

    async def run(self) -> None:
        while True:
            with self.board.hotplug(self._device_appeared):
                device = await self._open()
            try:
                await self._synchronise(device)
            except HardwareError as error:
                self.light.notice("mirror", str(error))
                await asyncio.sleep(self._backoff.next())
            finally:
                await device.close()

    async def _open(self) -> KernelBacklight:
        """Wait until the device is there, and open it."""
        claim = Claim(self.settings.device, "", on_lost=lambda error: self._alarm.ring())
        while True:
            try:
                return await self.board.backlight(claim, on_written=self._alarm.ring)
            except NotFound as error:
                self.light.notice("mirror", f"{error} backlightd install --desktop supplies one.")
                await self._alarm.sleep()
            except HardwareError as error:
                self.light.notice("mirror", str(error), logged=not isinstance(error, AwaitingUdev))
                await self._alarm.sleep(self._backoff.next())

    def _device_appeared(self) -> None:
        self._backoff.reset()
        self._alarm.ring()

    async def _synchronise(self, device: KernelBacklight) -> None:
        """Pass changes on in both directions, until the device fails."""

        def light_changed() -> None:
            if self._wanted_state(device) != agreed:
                self._alarm.ring()

        # `agreed` is the last state that both sides shared. It starts as the device's state, so
        # that our values overwrite the device's at first.
        found = agreed = await device.read()
        with self.light.changed.listening(light_changed):
            while True:
                self._follow(device, agreed, found)
                agreed = self._wanted_state(device)
                if agreed != found:
                    await device.write(found, agreed)
                self.light.clear_notice("mirror")
                await self._alarm.sleep()
                found = await device.read()

    def _wanted_state(self, device: KernelBacklight) -> Shown:
        """Return what the device should show. A brightness above 0 never rounds to 0."""
        brightness = self.light.brightness
        value = round(brightness / 100 * device.most)
        return Shown(max(value, 1) if brightness > 0 else 0, self.light.power)

    def _follow(self, device: KernelBacklight, agreed: Shown, found: Shown) -> None:
        """Submit what another program has written. `agreed` is what we last left on the device."""
        if found.value != agreed.value:
            percent = min(100.0, 100 * found.value / device.most)
            self.light.submit(Request(DEVICE_WRITE, SetBrightness(percent)))
        # A display's kernel driver also switches the device's power, with no notification. That is
        # not the user's choice, so follow only an explicit write.
        if device.power_was_written and found.on != agreed.on:
            self.light.submit(Request(DEVICE_WRITE, SetPower(found.on)))
