"""A device in /sys/class/leds, such as a keyboard's light. It has a brightness and no power."""

from contextlib import ExitStack, suppress

from ...hardware.pins import Shown
from ..service.exit_plan import write_step
from .backlight import SysfsLight


class SysfsLed(SysfsLight):
    """A device in /sys/class/leds, presented as a kernel backlight that is always powered.

    The kernel may write to an LED's hardware some time after our write has returned, and reads the
    hardware to answer a read. So a value that differs from ours counts only if a program has
    written to the file, or if the driver has announced a change. A driver does that when the
    hardware handles a brightness key by itself.
    """

    has_power = False

    def _open(self, files: ExitStack) -> None:
        with suppress(FileNotFoundError):  # few drivers have it
            self._listen_for_announcements("brightness_hw_changed", files)

    async def read(self) -> Shown:
        announced, self._announced = self._announced, False
        return Shown(await self.call(self._read, announced), on=True)

    async def write(self, old: Shown | None, new: Shown) -> None:
        if not old or old.value != new.value:
            await self.call(self._value.write, new.value)

    def steps_to_turn_off(self) -> list[str]:
        return [write_step(self._value.path, self._darkest)]

    def _read(self, announced: bool) -> int:
        self.value_was_written = self._value.writes.happened() or announced
        value = self._value.peek()  # which also fails if the device has gone
        if self._value.known is None or self.value_was_written:
            self._value.known = value
        return self._value.known
