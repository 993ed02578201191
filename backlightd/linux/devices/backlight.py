"""Drives a device in /sys/class/backlight, and finds a device there or in /sys/class/leds."""

import asyncio
import math
import os
import select
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from ...common.errors import HardwareError, NotFound, not_found
from ...hardware.pins import Claim, KernelBacklight, Shown
from ...parse.addresses import LEDS
from .. import sysfs
from ..events.hotplug import removals
from ..find.names import matches
from ..pin import LinuxPin
from ..service.exit_plan import write_step
from .attribute import Attribute

POWER_ON, POWER_OFF = 0, 4  # FB_BLANK_UNBLANK and FB_BLANK_POWERDOWN
# A device whose writes take longer is `slow`. One over a monitor's DDC takes 50 ms, and many such
# writes may wear the monitor out.
SLOW_S = 0.01
# The dimmest value that can be seen, by driver or by `compatible`, as users report it.
DIMMEST = {
    "rpi_touchscreen_attiny": 10,  # Raspberry Pi's 7-inch display
    "rpi-backlight": 10,  # the same, through the firmware
    "waveshare,4.0inch-panel": 8,
}


def _folders() -> dict[str, Path]:
    """Return the folder of each backlight and LED, by its name in the configuration."""
    classes = (Path(sysfs.ROOT, "class", kind) for kind in ("backlight", "leds"))
    return {name_of(path): path for folder in classes for path in folder.glob("*")}


def scan() -> list[str]:
    """Return the names of the devices in /sys/class/backlight."""
    return sorted(name for name in _folders() if not name.startswith(LEDS))


def scan_leds() -> list[str]:
    """Return the names of the LEDs, as the configuration writes them."""
    return sorted(name for name in _folders() if name.startswith(LEDS))


def path_of(name: str) -> Path:
    """Return the folder in sysfs of the backlight or LED with that exact name."""
    folder = name if name.startswith(LEDS) else f"backlight/{name}"
    return _folders().get(name) or Path(sysfs.ROOT, "class", folder)


def name_of(path: Path) -> str:
    """Return the configuration's name for a folder in sysfs. The inverse of `path_of`."""
    return (LEDS if path.parent.name == "leds" else "") + sysfs.name(path)


def find(name: str) -> Path:
    """Return the folder of the one device that a name or a pattern matches.

    Raises NotFound if there is none, and HardwareError if there are several.
    """
    folders = _folders()
    known = sorted(each for each in folders if each.startswith(LEDS) == name.startswith(LEDS))
    found = [each for each in known if matches(name, each)]
    if len(found) > 1:
        options = " or ".join(f'"{each}"' for each in found)
        raise HardwareError(f"This board has {len(found)} such kernel backlights; name {options}.")
    if not known and name == "*":
        raise NotFound("This board has no kernel backlight; check the display's cable and overlay.")
    if not found:
        known = [*scan(), *scan_leds()]
        if LEDS + name in known:
            raise NotFound(f'{name} is in /sys/class/leds; write "{LEDS}{name}".')
        raise not_found("kernel backlight", name, known, known)
    return folders[found[0]]


class Description(NamedTuple):
    """The fixed properties of a kernel backlight or an LED."""

    most: int  # max_brightness, or 1 for a device without levels
    perceptual: bool  # its values follow perceived brightness, not current
    dimmest: int  # the lowest value that can be seen
    has_levels: bool  # False if its max_brightness is 0, so that only bl_power switches it


def describe(path: Path) -> Description:
    """Read the fixed facts about the device in this sysfs folder. Blocks. Raises OSError."""
    driver = (path / "device/driver").resolve().name
    compatible = sysfs.text(path / "device/of_node/compatible").split("\0")
    most = sysfs.number(sysfs.read(path / "max_brightness"))
    return Description(
        most=max(1, most),
        perceptual=sysfs.text(path / "scale") == "non-linear",
        dimmest=max(DIMMEST.get(name, 1) for name in (driver, *compatible)),
        has_levels=most > 0,
    )


class SysfsLight(LinuxPin, KernelBacklight):
    """The base of a kernel backlight and an LED, which other programs may write to as well.

    `on_written` is called after each sign of a change, and `read` then works out what happened.
    `fd` is an epoll descriptor that becomes readable when the kernel announces a change.
    """

    def __init__(self, claim: Claim, on_written: Callable[[], None]) -> None:
        super().__init__(claim)
        self._on_written = on_written
        self._path = find(self.address.name)
        self.address = self.address._replace(name=name_of(self._path))
        self.most, self.perceptual, self.dimmest, self._has_levels = describe(self._path)
        self._darkest = self.most if self.address.active_low else 0
        self._announced = False
        self._listening = ExitStack()
        with ExitStack() as files:
            self._value = Attribute(self._path / "brightness", files)
            self._announcements = files.enter_context(select.epoll())
            self._open(files)
            self._files = files.pop_all()
        self.fd = self._announcements.fileno()
        # One thread, so that closing waits for a write whose caller was cancelled.
        self.thread = ThreadPoolExecutor(1, "backlight")

    @abstractmethod
    def _open(self, files: ExitStack) -> None:
        """Open the files that the device has besides `brightness`."""

    def _listen_for_announcements(self, name: str, files: ExitStack) -> None:
        # A sysfs file is always readable, and signals a change only by POLLPRI.
        fd = files.enter_context(sysfs.opened(self._path / name, os.O_RDONLY))
        self._announcements.register(fd, select.EPOLLPRI | select.EPOLLET)
        self._announcements.poll(0)  # a file that has never been read is reported once

    def watch(self) -> None:
        asyncio.get_running_loop().add_reader(self.fd, self._on_announcement)
        self._listening.enter_context(self._value.writes.listening(self._on_written))
        # Any removal wakes us. The next read then fails if it was this device.
        self._listening.enter_context(removals(self._on_written))

    def _on_announcement(self) -> None:
        self._announced |= bool(self._announcements.poll(0))
        self._on_written()

    async def close(self) -> None:
        self._listening.close()
        await super().close()

    def release(self) -> None:
        self._files.close()
        if self.thread:
            self.thread.shutdown(wait=False)


class SysfsBacklight(SysfsLight):
    """A device in /sys/class/backlight, which has a value and a power switch.

    On two kinds of device only one of the two works. The other is then kept here, in memory:

    - With a `max_brightness` of 0, as in fbtft, there is only the switch.
    - With bl_power off, the kernel gives the driver a value of 0, which on an inverted panel is
      full light. So such a panel is never switched off. Its off is the darkest value, powered.
    """

    def _open(self, files: ExitStack) -> None:
        # The kernel does not announce a change of bl_power, but inotify reports a write.
        self._power = Attribute(self._path / "bl_power", files)
        self._listen_for_announcements("actual_brightness", files)
        self._last_write_s = math.inf
        self._stays_powered = self.address.active_low and self._has_levels
        self._counts_as_off = self._stays_powered and self._value.peek() == self._darkest
        if not self._has_levels:
            is_on = self._power.peek() == POWER_ON
            self._value.known = self.most - self._darkest if is_on else self._darkest

    def watch(self) -> None:
        super().watch()
        self._listening.enter_context(self._power.writes.listening(self._on_written))

    async def read(self) -> Shown:
        return await self.call(self._read)

    async def write(self, old: Shown | None, new: Shown) -> None:
        await self.call(self._write, old, new)

    def steps_to_turn_off(self) -> list[str]:
        darkest = write_step(self._value.path, self._darkest if self._has_levels else 0)
        if self._stays_powered:
            return [darkest, write_step(self._power.path, POWER_ON)]
        return [write_step(self._power.path, POWER_OFF), darkest]

    def _read(self) -> Shown:
        if self._has_levels:
            _, self.value_was_written = self._value.read()
        power, self.power_was_written = self._power.read()
        self._counts_as_off &= not self.power_was_written
        return Shown(self._value.known or 0, power == POWER_ON and not self._counts_as_off)

    def _write(self, old: Shown | None, new: Shown) -> None:
        """Write the value before a power-on and after a power-off, so that nothing flashes."""
        switches = not old or new.on != old.on
        if switches and not new.on and not self._stays_powered:
            self._power.write(POWER_OFF)
        if not old or new.value != old.value:
            self._write_value(new.value)
        if self._stays_powered:
            self._counts_as_off = not new.on
            # Off with a lit value leaves bl_power for the panel's driver to switch on.
            needs_power = new.on or new.value == self._darkest
            if needs_power and (not old or self._power.known != POWER_ON):
                self._power.write(POWER_ON)
        elif switches and new.on:
            self._power.write(POWER_ON)

    def _write_value(self, value: int) -> None:
        if not self._has_levels:
            self._value.known = value
            return
        try:
            took_s = self._value.write(value)
        except OSError:
            # The file keeps a value that the driver has refused. With the power off, that would
            # look like a panel that waits for its driver, so put the old value back.
            if self._power.known != POWER_ON and self._value.known == self._darkest:
                with suppress(OSError):
                    self._value.write(self._darkest, tries=1)
            raise
        # It takes two slow writes in a row, as one may only have been preempted.
        self.slow = min(took_s, self._last_write_s) > SLOW_S
        self._last_write_s = took_s
