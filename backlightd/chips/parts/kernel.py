"""A device in /sys/class/backlight, whose chip a kernel driver looks after."""

from collections.abc import Sequence
from typing import Any

from ...parse.table import Table
from ..base import Chip, OutsideChange, Past
from ..circuit import Circuit
from ..scale import Scale, luminance
from ..terminals import Device, Host
from ..wiring import DeviceWiring, Wiring

MOST_LEVELS = 2**31 - 1  # until the device says


class PerceptualSteps(Sequence[float]):
    """The light at each value of a device that has bent them to the eye already."""

    def __init__(self, most: int) -> None:
        self._values = range(most + 1)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, level: Any) -> Any:
        return luminance(100 * self._values[level] / self._values[-1])


class Kernel(Chip):
    keys = ("device",)
    full_scale_key = None

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        table.require("device", '"10-0045", a name in /sys/class/backlight')
        device = DeviceWiring("device", "device", table.backlight("device"))
        return Wiring((device,), Scale(1, MOST_LEVELS - 1, range(MOST_LEVELS)), rest_s=0)

    def __init__(self, wiring: Wiring, host: Host) -> None:
        super().__init__(wiring, host)
        (self._device,) = (each for each in self.sequence if isinstance(each, Device))

    async def open(self, past: Past) -> None:
        """It stays as it was found until its first level."""
        await self._device.open(adopt=True)
        self.lit = (await self._device.read()).on
        most = self._device.pin.most
        steps = PerceptualSteps(most) if self._device.pin.perceptual else range(most + 1)
        self.scale = Scale(1, most, steps)

    async def outside_change(self) -> OutsideChange | None:
        ours, found = self._device.shown, await self._device.read()
        # A display's driver also switches it, and that is not the user's choice.
        switched = self._device.pin.power_was_written() and found.on != ours.on
        if found == ours:
            return None
        self.lit = found.on
        return OutsideChange(
            level=found.value if found.value != ours.value else None,
            on=found.on if switched else None,
        )
