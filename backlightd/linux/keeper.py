"""Keeps pins held, and notes on them, from one daemon to the next. docs/service.md says how."""

import fcntl
import json
import os
import struct
from binascii import crc32
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..pins import Address, Kind
from . import systemd
from .sleeps import Sleeps

SET_VALUES = 0xC010B40F  # GPIO_V2_LINE_SET_VALUES_IOCTL in linux/gpio.h
GET_VALUES = 0xC010B40E
LINE_VALUES = struct.Struct("QQ")  # the bits, and a mask of those that count
PAGE = 4096  # a write of no more is whole or absent, whenever the writer is killed
# Part of the name of the notes, so that no release reads a layout that it does not know.
NOTES = "notes1"


def set_line(fd: int, active: bool) -> None:
    """gpiod cannot take over a descriptor."""
    fcntl.ioctl(fd, SET_VALUES, LINE_VALUES.pack(active, 1))


def get_line(fd: int) -> bool:
    bits, _ = LINE_VALUES.unpack(fcntl.ioctl(fd, GET_VALUES, LINE_VALUES.pack(0, 1)))
    return bool(bits & 1)


def _name(kind: str, facts: str) -> str:
    return f"{kind}-{crc32(facts.encode()):08x}"


def _pin_name(address: Address) -> str:
    return _name(address.kind.name, address.fingerprint)


def _read(fd: int) -> dict[str, Any]:
    try:
        return dict(json.loads(os.pread(fd, PAGE, 0).partition(b"\n")[0]))
    except ValueError:  # it is empty
        return {}


class Page:
    """Some JSON in a file that exists only in memory."""

    def __init__(self, name: str, fd: int | None) -> None:
        self.name = name
        self.pins_in_doubt = False
        if fd is None:
            fd = os.memfd_create("backlightd")
            systemd.store(name, fd)
        self.fd = fd
        self.found = _read(fd)
        self._texts = {key: json.dumps(value) for key, value in self.found.items()}

    def write(self, key: str, value: object) -> None:
        text = json.dumps(value)
        if text != self._texts.get(key):
            self._texts[key] = text
            items = ", ".join(f'"{key}": {text}' for key, text in self._texts.items())
            os.pwrite(self.fd, f"{{{items}}}\n".encode(), 0)


class Keeper:
    """The methods for pins block, and are for the pins' threads."""

    def __init__(self) -> None:
        self._waiting = systemd.stored_fds()  # from the last daemon, or handed over in a reload
        self._succeeds_another = bool(self._waiting)
        self._own = Page(NOTES, self._waiting.pop(NOTES, None))
        before = self._own.found.get("sleeps")
        self._sleeps = Sleeps(*before) if before else Sleeps.so_far()
        self._slept_meanwhile = self.has_slept()
        self._own.write("sleeps", self._sleeps)

    def has_slept(self) -> bool:
        """Since the chips were last restarted for that."""
        return Sleeps.so_far().more_than(self._sleeps)

    def chips_restarted(self) -> None:
        self._sleeps = Sleeps.so_far()
        self._own.write("sleeps", self._sleeps)

    def started(self) -> None:
        """Every backlight has taken its notes, and will not trust the pins if it must not."""
        self._succeeds_another = False
        if self._slept_meanwhile:
            self._slept_meanwhile = False
            self.chips_restarted()

    def notes(self, wiring: str) -> Page:
        name = _name(NOTES, wiring)
        rewired = self._succeeds_another and name not in self._waiting
        page = Page(name, self._waiting.pop(name, None))
        page.pins_in_doubt = rewired or self._slept_meanwhile
        return page

    def close_notes(self, page: Page, hand_over: bool) -> None:
        if hand_over:
            self._waiting[page.name] = page.fd
        else:
            os.close(page.fd)
            systemd.unstore(page.name, wait=False)

    def inherit(self, address: Address) -> int | None:
        return self._waiting.pop(_pin_name(address), None)

    def keep(self, address: Address, fd: int) -> None:
        systemd.store(_pin_name(address), fd)

    def hand_over(self, address: Address, fd: int) -> None:
        self._waiting[_pin_name(address)] = fd

    def forget(self, address: Address) -> None:
        systemd.unstore(_pin_name(address), wait=True)

    def unwanted(self, wirings: Iterable[str], outputs: Iterable[Address]) -> list[str]:
        wanted = {*(_name(NOTES, each) for each in wirings), *map(_pin_name, outputs)}
        return [name for name in self._waiting if name not in wanted]

    def release(self, names: list[str]) -> list[dict[str, Any]]:
        """Blocks, and returns the notes among them. A GPIO is turned off, as nothing minds it."""
        notes = [_read(self._waiting[name]) for name in names if name.startswith(NOTES)]
        for name in names:
            fd = self._waiting.pop(name)
            if name.startswith(Kind.GPIO.name):
                with suppress(OSError):
                    set_line(fd, False)
            os.close(fd)
            systemd.unstore(name, wait=True)
        return notes
