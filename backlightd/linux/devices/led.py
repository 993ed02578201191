"""A device in /sys/class/leds, such as a keyboard's light. It has a brightness and no power."""

import asyncio
import os
import select
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

from ...pins import Claim, KernelBacklight, Shown
from ..events import inotify
from ..events.hotplug import Uevents
from ..pin import LinuxPin
from .backlight import describe, find, name_of, write_with_retries


class SysfsLed(LinuxPin, KernelBacklight):
    """A device in /sys/class/leds, presented as a kernel backlight that is always powered.

    The kernel may write to an LED's hardware some time after our write has returned, and reads the
    hardware to answer a read. So a value that differs from ours counts only if a program has
    written to the file, or if the driver has announced a change. A driver does that when the
    hardware handles a brightness key by itself. `on_written` is called after each sign of a change.
    """

    has_power = False

    def __init__(self, claim: Claim, on_written: Callable[[], None]) -> None:
        super().__init__(claim)
        self._on_written = on_written
        path = find(self.address.name)
        self.address = self.address._replace(name=name_of(path))
        self.most, self.perceptual, self.dimmest = describe(path)
        self._known: int | None = None
        self._hardware_changed = False
        with ExitStack() as files:
            self._value = os.open(path / "brightness", os.O_RDWR)
            files.callback(os.close, self._value)
            self._changes = files.enter_context(select.epoll())
            writes = inotify.Watch(path / "brightness", inotify.MODIFY)
            self._writes = files.enter_context(closing(writes))
            self._changes.register(writes.fd, select.EPOLLIN | select.EPOLLET)
            self._announcements = -1
            with suppress(FileNotFoundError):  # few drivers have it
                self._announcements = os.open(path / "brightness_hw_changed", os.O_RDONLY)
                files.callback(os.close, self._announcements)
                self._changes.register(self._announcements, select.EPOLLPRI | select.EPOLLET)
            # Any removal wakes us. The next read then fails if it was this device.
            self._removals: Uevents | None = None
            with suppress(OSError):  # a container may forbid netlink
                self._removals = files.enter_context(closing(Uevents(b"remove")))
                self._changes.register(self._removals.fd, select.EPOLLIN)
            self._changes.poll(0)  # a sysfs file that has never been read is reported once
            self._files = files.pop_all()
        self.fd = self._changes.fileno()
        # One thread, so that closing waits for a write whose caller was cancelled.
        self.thread = ThreadPoolExecutor(1, "led")

    def watch(self) -> None:
        asyncio.get_running_loop().add_reader(self.fd, self._changed)

    def _changed(self) -> None:
        self._hardware_changed |= self._announcements in dict(self._changes.poll(0))
        if self._removals:
            self._removals.drain()
        self._on_written()

    async def read(self) -> Shown:
        hardware_changed, self._hardware_changed = self._hardware_changed, False
        return Shown(await self.call(self._read, hardware_changed), on=True)

    async def write(self, old: Shown | None, new: Shown) -> None:
        if not old or old.value != new.value:
            await self.call(self._write, new.value)

    def _read(self, hardware_changed: bool) -> int:
        self.value_was_written = self._writes.happened() or hardware_changed
        value = int(os.pread(self._value, 32, 0))  # which also fails if the device has gone
        if self._known is None or self.value_was_written:
            self._known = value
        return self._known

    def _write(self, value: int) -> None:
        write_with_retries(self._value, value)
        self._writes.happened()  # discard the event for our own write
        self._known = value

    def release(self) -> None:
        self._files.close()
        if self.thread:
            self.thread.shutdown(wait=False)
