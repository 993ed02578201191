"""Drives a device in /sys/class/backlight, and finds a device there or in /sys/class/leds."""

import asyncio
import math
import os
import select
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import HardwareError, NotFound, not_found
from ...parse.addresses import LEDS
from ...pins import Claim, KernelBacklight, Shown
from .. import sysfs
from ..events import inotify
from ..events.hotplug import Uevents
from ..find.names import matches
from ..pin import LinuxPin

POWER_ON, POWER_OFF = 0, 4  # FB_BLANK_UNBLANK and FB_BLANK_POWERDOWN
# A write is retried, because it can fail when a display shares its I2C bus with a touchscreen.
TRIES, TRY_AGAIN_S = 3, 0.02
# inotify reports a write only when it returns, and the new value can be read before that. This is
# how long to wait for the report, to tell a program's write from a change that the kernel made.
INOTIFY_DELAY_S = 0.05
# A device whose writes take longer is `slow`. One over a monitor's DDC takes 50 ms, and many such
# writes may wear the monitor out.
SLOW_S = 0.01
# The dimmest value that can be seen, by driver or by `compatible`, as users report it.
DIMMEST = {
    "rpi_touchscreen_attiny": 10,  # Raspberry Pi's 7-inch display
    "rpi-backlight": 10,  # the same, through the firmware
    "waveshare,4.0inch-panel": 8,
}


def scan() -> list[str]:
    """Return the names of the devices in /sys/class/backlight."""
    return sorted(path.name for path in Path(sysfs.ROOT).glob("class/backlight/*"))


def scan_leds() -> list[str]:
    """Return the names of the LEDs, as the configuration writes them."""
    return sorted(LEDS + path.name for path in Path(sysfs.ROOT).glob("class/leds/*"))


def path_of(name: str) -> Path:
    """Return the folder in sysfs of the backlight or LED with that exact name."""
    return Path(sysfs.ROOT, "class", name if name.startswith(LEDS) else f"backlight/{name}")


def name_of(path: Path) -> str:
    """Return the configuration's name for a folder in sysfs. The inverse of `path_of`."""
    return LEDS + path.name if path.parent.name == "leds" else path.name


def find(name: str) -> Path:
    """Return the folder of the one device that a name or a pattern matches.

    Raises NotFound if there is none, and HardwareError if there are several.
    """
    known = scan_leds() if name.startswith(LEDS) else scan()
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
    return path_of(found[0])


class Description(NamedTuple):
    """The fixed properties of a kernel backlight or an LED."""

    most: int  # max_brightness
    perceptual: bool  # its values follow perceived brightness, not current
    dimmest: int  # the lowest value that can be seen


def describe(path: Path) -> Description:
    """Read the fixed facts about the device in this sysfs folder. Blocks."""
    driver = (path / "device/driver").resolve().name
    compatible = sysfs.text(path / "device/of_node/compatible").split("\0")
    return Description(
        most=max(1, int((path / "max_brightness").read_text())),
        perceptual=sysfs.text(path / "scale") == "non-linear",
        dimmest=max(DIMMEST.get(name, 1) for name in (driver, *compatible)),
    )


def write_with_retries(fd: int, number: int, tries: int = TRIES) -> float:
    """Write a number to a sysfs file. Return the seconds that the successful try took.

    Blocks. Raises OSError if every try fails.
    """
    began = time.monotonic()
    try:
        os.pwrite(fd, b"%d" % number, 0)
    except OSError:
        if tries == 1:
            raise
        time.sleep(TRY_AGAIN_S)
        return write_with_retries(fd, number, tries - 1)
    return time.monotonic() - began


class SysfsBacklight(LinuxPin, KernelBacklight):
    """A device in /sys/class/backlight, which other programs may write to as well.

    `fd` is an epoll descriptor that gathers every sign of a change, and `on_written` is called
    after each. `read` then works out whether another program wrote to `brightness` or to
    `bl_power`.
    """

    def __init__(self, claim: Claim, on_written: Callable[[], None]) -> None:
        super().__init__(claim)
        self._on_written = on_written
        self._power_written = False
        path = find(self.address.name)
        self.address = self.address._replace(name=path.name)
        self.most, self.perceptual, self.dimmest = describe(path)
        self._last_write_s = math.inf
        self._known: Shown | None = None

        def opened(name: str, flags: int) -> int:
            fd = os.open(path / name, flags)
            files.callback(os.close, fd)
            return fd

        with ExitStack() as files:
            self._value = opened("brightness", os.O_RDWR)
            self._power = opened("bl_power", os.O_RDWR)
            # A sysfs file is always readable, and signals a change only by POLLPRI.
            self._changes = files.enter_context(select.epoll())
            actual = opened("actual_brightness", os.O_RDONLY)
            self._changes.register(actual, select.EPOLLPRI | select.EPOLLET)
            # The kernel does not announce a change of bl_power, but inotify reports a write.
            power_writes = inotify.Watch(path / "bl_power", inotify.MODIFY)
            self._power_writes = files.enter_context(closing(power_writes))
            self._changes.register(power_writes.fd, select.EPOLLIN)
            # This watch is read only on the pin's thread, which can tell our writes from others.
            value_writes = inotify.Watch(path / "brightness", inotify.MODIFY)
            self._value_writes = files.enter_context(closing(value_writes))
            self._changes.register(value_writes.fd, select.EPOLLIN | select.EPOLLET)
            # Any removal wakes us. The next read then fails if it was this device.
            self._removals: Uevents | None = None
            with suppress(OSError):  # a container may forbid netlink
                self._removals = files.enter_context(closing(Uevents(b"remove")))
                self._changes.register(self._removals.fd, select.EPOLLIN)
            self._files = files.pop_all()
        self.fd = self._changes.fileno()
        # One thread, so that closing waits for a write whose caller was cancelled.
        self.thread = ThreadPoolExecutor(1, "backlight")

    def watch(self) -> None:
        asyncio.get_running_loop().add_reader(self.fd, self._written)

    def _written(self) -> None:
        self._changes.poll(0)
        self._power_written |= self._power_writes.happened()
        if self._removals:
            self._removals.drain()
        self._on_written()

    async def read(self) -> Shown:
        written, self._power_written = self._power_writes.happened() or self._power_written, False
        known, shown = self._known, await self.call(self._read)
        if known and known.on != shown.on and not written:
            await asyncio.sleep(INOTIFY_DELAY_S)
        # A write during this call may have come before or after the read. So it is reported by this
        # read and by the next.
        if self._power_writes.happened():
            self._power_written = True
            self._on_written()
        self.power_was_written = written or self._power_written
        return shown

    async def write(self, old: Shown | None, new: Shown) -> None:
        await self.call(self._write, old, new)

    def _read(self) -> Shown:
        written = self._value_writes.happened()
        value = int(os.pread(self._value, 32, 0))
        if self._known and self._known.value != value and not written:
            written = self._value_writes.happens_within(INOTIFY_DELAY_S)
            value = int(os.pread(self._value, 32, 0))
        power = int(os.pread(self._power, 32, 0))
        self.value_was_written, self._known = written, Shown(value, power == POWER_ON)
        return self._known

    def _write(self, old: Shown | None, new: Shown) -> None:
        """Write the value before a power-on and after a power-off, so that nothing flashes."""
        writes = []
        if not old or new.value != old.value:
            writes.append((self._value, new.value))
        if not old or new.on != old.on:
            writes.append((self._power, POWER_ON if new.on else POWER_OFF))
        for fd, number in writes if new.on else reversed(writes):
            took_s = write_with_retries(fd, number)
            if fd == self._value:
                self._value_writes.happened()
                # It takes two slow writes in a row, as one may only have been preempted.
                self.slow = min(took_s, self._last_write_s) > SLOW_S
                self._last_write_s = took_s
        self._known = new

    def release(self) -> None:
        self._files.close()
        if self.thread:
            self.thread.shutdown(wait=False)
