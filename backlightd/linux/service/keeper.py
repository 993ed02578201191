"""Keeps pins held, and notes on them, from one daemon to the next. docs/service.md says how."""

import asyncio
import fcntl
import json
import os
import socket
import struct
from binascii import crc32
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from ...pins import Address, Kind
from . import systemd
from .exit_plan import ExitPlan
from .sleeps import Sleeps

SET_VALUES = 0xC010B40F  # GPIO_V2_LINE_SET_VALUES_IOCTL in linux/gpio.h
GET_VALUES = 0xC010B40E
LINE_VALUES = struct.Struct("QQ")  # the bits, and a mask of those that count
PAGE = 4096  # a write of no more is whole or absent, whenever the writer is killed
# Part of the name of the notes, so that no release reads a layout that it does not know.
NOTES = "notes1"
GUARD = "guard1"  # the same for a guard's page and messages
GUARD_LINK = f"{GUARD}-link"
FLOCK = struct.Struct("hhqqi0q")  # struct flock64: type, whence, start, length, pid


def set_line(fd: int, active: bool) -> None:
    """gpiod cannot take over a descriptor."""
    fcntl.ioctl(fd, SET_VALUES, LINE_VALUES.pack(active, 1))


def get_line(fd: int) -> bool:
    bits, _ = LINE_VALUES.unpack(fcntl.ioctl(fd, GET_VALUES, LINE_VALUES.pack(0, 1)))
    return bool(bits & 1)


def _name(kind: str, facts: str) -> str:
    return f"{kind}-{crc32(facts.encode()):08x}"


def _pin_name(pin: Address | str) -> str:
    """The name in systemd's store. A string is such a name already."""
    return pin if isinstance(pin, str) else _name(pin.kind.name, pin.fingerprint)


def guard_names(wiring: str, line: Address) -> tuple[str, str]:
    """The names in systemd's store of a guarded fault line, and of the link to its guard."""
    facts = f"{wiring}\n{line.fingerprint}"
    return _name(f"{GUARD}-line", facts), _name(GUARD_LINK, facts)


def lock_offset(line: Address) -> int:
    """The line's byte in the guards' lock file. It fits a 32-bit off_t."""
    return crc32(line.name.encode()) >> 1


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
        self.lock_fd = self._own.fd  # the guards lock bytes of a file that lasts as long as they do
        self._exit_plan = ExitPlan()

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

    def inherit(self, pin: Address | str) -> int | None:
        return self._waiting.pop(_pin_name(pin), None)

    def keep(self, pin: Address | str, fd: int) -> None:
        systemd.store(_pin_name(pin), fd)

    def hand_over(self, pin: Address | str, fd: int) -> None:
        self._waiting[_pin_name(pin)] = fd

    def forget(self, pin: Address | str) -> None:
        systemd.unstore(_pin_name(pin), wait=True)

    def is_cut(self, output: Address) -> bool:
        """Return True if a guard is holding that output off. It does not block."""
        question = FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, lock_offset(output), 1, 0)
        try:
            held, *_ = FLOCK.unpack(fcntl.fcntl(self.lock_fd, fcntl.F_OFD_GETLK, question))
        except OSError:  # a kernel without file locks, on which no guard starts
            return False
        return bool(held == fcntl.F_RDLCK)

    def note_how_to_turn_off(self, pin: Address, steps: list[str]) -> None:
        self._exit_plan.add(_pin_name(pin), steps)

    async def plan_exit(self, lights: Iterable[tuple[Iterable[Address], bool]]) -> None:
        """Take each configured backlight's pins, and whether it has on_exit = "keep".

        Call once the backlights that are no longer configured have stopped.
        """
        used: set[str] = set()
        kept: set[str] = set()
        for pins, keep in lights:
            names = set(map(_pin_name, pins))
            used |= names
            kept |= names if keep else set()
        if self._exit_plan.left_behind - used:  # turning those off may sleep in a driver
            await asyncio.to_thread(self._exit_plan.follow, used, kept)
        else:
            self._exit_plan.follow(used, kept)

    def unwanted(self, wirings: Mapping[str, Iterable[Address]]) -> list[str]:
        """What is waiting here, and of no use to those wirings with their pins."""
        wanted = {_name(NOTES, each) for each in wirings}
        for wiring, pins in wirings.items() if self._waiting else ():
            for pin in pins:
                wanted |= {_pin_name(pin), *guard_names(wiring, pin)}
        return [name for name in self._waiting if name not in wanted]

    def release(self, names: list[str]) -> list[dict[str, Any]]:
        """Blocks, and returns the notes among them. A GPIO is turned off, as nothing minds it."""
        notes = [_read(self._waiting[name]) for name in names if name.startswith(NOTES)]
        for name in sorted(names, key=lambda name: name.startswith(GUARD_LINK)):  # guards last
            fd = self._waiting.pop(name)
            if name.startswith(GUARD_LINK):
                from .guard_process import dismiss  # only a TLC5960 pays for this import

                dismiss(socket.socket(fileno=os.dup(fd)))
            if name.startswith(Kind.GPIO.name):
                with suppress(OSError):
                    set_line(fd, False)
            os.close(fd)
            systemd.unstore(name, wait=True)
        return notes
