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
STEPS_IF_SLOW = 4


class PerceptualSteps(Sequence[float]):
    """The light at each value of a device that has bent them to the eye already."""

    def __init__(self, most: int) -> None:
        self._values = range(most + 1)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, level: Any) -> Any:
        return luminance(100 * self._values[level] / self._values[-1])


def scale_of(most: int, perceptual: bool) -> Scale:
    return Scale(1, most, PerceptualSteps(most) if perceptual else range(most + 1))


class Kernel(Chip):
    keys = ("device",)
    full_scale_key = None

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        device = DeviceWiring("device", "device", table.backlight("device", default="*"))
        return Wiring((device,), Scale(1, MOST_LEVELS - 1, range(MOST_LEVELS)), rest_s=0)

    def __init__(self, wiring: Wiring, host: Host) -> None:
        super().__init__(wiring, host)
        (self._device,) = (each for each in self.sequence if isinstance(each, Device))

    @property
    def most_steps(self) -> int:
        return STEPS_IF_SLOW if self._device.pin.slow else super().most_steps

    async def open(self, past: Past) -> None:
        """It stays as it was found until its first level."""
        await self._device.open(adopt=True)
        self.lit = any(await self._device.read())
        self._device.in_doubt = past is not Past.LEFT_LIT
        self.dimmest_seen = self._device.pin.dimmest
        self.scale = scale_of(self._device.pin.most, self._device.pin.perceptual)

    async def reset(self) -> None:
        """Its driver looks after the chip, so writing the level again is enough, and no blink."""
        self._device.in_doubt = self.lit = True

    async def outside_change(self) -> OutsideChange | None:
        ours, found = self._device.shown, await self._device.read()
        # A display's driver also switches it, and that is not the user's choice.
        switched = self._device.pin.power_was_written and found.on != ours.on
        written = self._device.pin.value_was_written or found.value != ours.value
        if found == ours and not written:
            return None
        self.lit = any(found)
        return OutsideChange(
            level=found.value if written else None,
            on=found.on if switched else None,
            level_before=ours.value,
        )
