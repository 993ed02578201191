"""Keeps a backlight and a device in /sys/class/backlight in agreement, in both directions."""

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
    """The `mirror` key."""

    device: Address


class Mirror(Rule[MirrorSettings]):
    """Shows the brightness and the power on a kernel device, and follows writes to it."""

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
                await self._agree(device)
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

    async def _agree(self, device: KernelBacklight) -> None:
        """Pass changes on in both directions, until the device fails."""

        def we_changed() -> None:
            if self._ours(device) != agreed:
                self._alarm.ring()

        found = agreed = await device.read()  # so at first, ours wins
        with self.light.changed.listening(we_changed):
            while True:
                self._follow(device, agreed, found)
                agreed = self._ours(device)
                if agreed != found:
                    await device.write(found, agreed)
                self.light.clear_notice("mirror")
                await self._alarm.sleep()
                found = await device.read()

    def _ours(self, device: KernelBacklight) -> Shown:
        """What the device should show."""
        brightness = self.light.brightness
        value = round(brightness / 100 * device.most)
        return Shown(max(value, 1) if brightness > 0 else 0, self.light.power)

    def _follow(self, device: KernelBacklight, agreed: Shown, found: Shown) -> None:
        """Submit what another program has written. `agreed` is what we last left there."""
        if found.value != agreed.value:
            percent = min(100.0, 100 * found.value / device.most)
            self.light.submit(Request(DEVICE_WRITE, SetBrightness(percent)))
        # A display's driver also switches it, unannounced, and that is not the user's choice.
        if device.power_was_written and found.on != agreed.on:
            self.light.submit(Request(DEVICE_WRITE, SetPower(found.on)))
