"""The `mirror` rule: keeps a backlight and a device in /sys/class/backlight in step.

Desktop tools can then control the backlight through that device. Changes pass in both directions.
The device shows the brightness and the power without the hard limits.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..common.errors import AwaitingUdev, HardwareError, NotFound
from ..decision.request import DEVICE_WRITE, Request, SetPower, Source, Write
from ..hardware.pins import Address, Claim, KernelBacklight, Kind, Shown
from ..parse import addresses
from . import Rule

if TYPE_CHECKING:
    from ..light.link import Link
    from ..parse.table import Table


class MirrorConfig(NamedTuple):
    """The value of the `mirror` key."""

    device: Address


class Mirror(Rule[MirrorConfig]):
    """The rule that copies the brightness and power to a kernel device, and back."""

    source = Source("mirror", "the mirror")

    @classmethod
    def read(cls, table: "Table") -> MirrorConfig:
        device = table.backlight("mirror", addresses.backlight)
        return MirrorConfig(device or Address(Kind.BACKLIGHT, ""))

    @classmethod
    def explain(cls, config: MirrorConfig) -> Iterator[tuple[str, str]]:
        yield "mirrors", f"/sys/class/backlight/{config.device.name}"

    @classmethod
    def needs(cls, config: MirrorConfig) -> dict[str, Address]:
        return {"mirror": config.device}

    @staticmethod
    async def watch(config: MirrorConfig, link: "Link") -> None:
        while True:
            with link.board.hotplug(link.wake):
                device = await _open(config.device, link)
            try:
                await _synchronise(device, link)
            except HardwareError as error:
                link.notice("mirror", str(error))
            finally:
                await device.close()
            await link.pause(link.backoff.next())


async def _open(address: Address, link: "Link") -> KernelBacklight:
    """Wait until the device is there, and open it."""
    claim = Claim(address, "", on_lost=lambda error: link.wake())
    while True:
        try:
            return await link.board.backlight(claim, on_written=link.wake)
        except NotFound as error:
            link.notice("mirror", f"{error} backlightd install --desktop supplies one.")
            await link.sleep()
            link.backoff.reset()  # udev grants access to a device just after it appears
        except HardwareError as error:
            link.notice("mirror", str(error), logged=not isinstance(error, AwaitingUdev))
            await link.sleep(link.backoff.next())


async def _synchronise(device: KernelBacklight, link: "Link") -> None:
    """Pass changes on in both directions, until the device fails."""

    def wanted() -> Shown:
        view = link.view  # a brightness above 0 never rounds to 0
        value = round(view.brightness / 100 * device.most)
        return Shown(max(value, 1) if view.brightness else 0, view.power)

    # `agreed` is the last state that both sides shared. It starts as the device's state, so that
    # our values overwrite the device's at first.
    found = agreed = await device.read()
    with link.following(wanted, link.wake):
        while True:
            if found.value != agreed.value:
                link.submit(Request(DEVICE_WRITE, Write(found.value, agreed.value, device.most)))
            # A display's kernel driver also switches the device's power, with no notification. That
            # is not the user's choice, so follow only an explicit write.
            if device.power_was_written and found.on != agreed.on:
                link.submit(Request(DEVICE_WRITE, SetPower(found.on)))
            if (agreed := wanted()) != found:
                await device.write(found, agreed)
            link.notice("mirror", "")
            await link.sleep()
            found = await device.read()
