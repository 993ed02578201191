"""The hand-over: passes open pins and notes from one daemon process to the next.

The problem. A restart, an upgrade or a crash must not change the light. But a GPIO line or a UART
may change state when its last descriptor is closed. The next daemon also needs to know what the
last one was showing. A crash gives no warning, so none of this can be left until the exit.

The method. systemd's file descriptor store keeps copies of descriptors until the service stops, and
passes them, with their names, to each new process. These go there as soon as they are opened:

  Name               Descriptor
  GPIO-*, UART-*     A pin that the daemon drives.
  notes1-*           One backlight's notes: JSON in a memory file, rewritten at each change.
  notes1             The keeper's own notes, on suspends. It is also the guards' lock file.
  guard1-line-*      A fault line that has a guard.
  guard1-link-*      The socket to that guard.

The * is a checksum of the backlight's wiring for notes, and otherwise of the pins concerned. So if
the configuration has changed, the names differ, and nothing is taken over by mistake. PWM channels
and kernel backlights need no descriptor, as they keep their state without one.

A descriptor is either in use by a backlight, or waiting in the `Keeper` for its next owner:

  From     Event                                        Method               To
  (none)   a pin is opened                              `keep`               in use
  (none)   the daemon starts, and systemd passes it     the constructor      waiting
  waiting  a backlight opens the same pin               `inherit`            in use
  in use   the backlight ends, and another will follow  `hand_over`          waiting
  in use   the pin is closed                            `forget`             (none)
  waiting  the configuration has no use for it          `release`            (none)

Notes go through the same steps, with `notes` and `close_notes`. A reload uses them too, within one
process, so it needs no systemd.

Invariants:

- Under systemd, the store has a copy of every descriptor that is in use or waiting. So the daemon
  may be killed at any moment.
- Notes are replaced by a single write of at most one page, so they are never half written. Longer
  notes are written elsewhere in the file first, and that write only points to them.
- If, between two daemons, the wiring was changed or the system was suspended, the notes say
  `pins_in_doubt`. The driver then restarts the chip instead of trusting its state.
- A GPIO output that no backlight takes over is turned off.

The keeper also owns the exit plan (exit_plan.py). docs/service.md describes what a user sees.
"""

import asyncio
import fcntl
import json
import os
import socket
import struct
from binascii import crc32
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from ...hardware.pins import Address, Kind
from ...parse.addresses import identity
from .. import _descriptors
from . import systemd
from .exit_plan import ExitPlan
from .guard_process import dismiss
from .sleeps import Sleeps

SET_VALUES = 0xC010B40F  # GPIO_V2_LINE_SET_VALUES_IOCTL in linux/gpio.h
GET_VALUES = 0xC010B40E
LINE_VALUES = struct.Struct("QQ")  # the bits, and a mask of those that count
# A write of up to this many bytes is done whole or not at all, even if the writer is killed.
PAGE = 4096
# Longer notes go to this offset and to twice it by turns. The file is sparse, so the gaps are free.
LONG_NOTES_AT = 1 << 28
AT = "length and offset"  # the key that points to them
# The prefix of the notes' names. Change its number when their layout changes, so that no release
# reads a layout that it does not know.
NOTES = "notes1"
GUARD_LINE, GUARD_LINK = "guard1-line", "guard1-link"
# Status flags that mean nothing to a GPIO line, and in which we note its state. See `switch_line`.
NOTED_ON, NOTED_OFF = os.O_APPEND, os.O_NONBLOCK


def set_line(fd: int, active: bool) -> None:
    """Set the line of a one-line GPIO request. gpiod cannot use an inherited descriptor."""
    fcntl.ioctl(fd, SET_VALUES, LINE_VALUES.pack(active, 1))


def get_line(fd: int) -> bool:
    """Return True if the line of a one-line GPIO request is active."""
    bits, _ = LINE_VALUES.unpack(fcntl.ioctl(fd, GET_VALUES, LINE_VALUES.pack(0, 1)))
    return bool(bits & 1)


def switch_line(fd: int, on: bool) -> None:
    """Set an output line, and note its state for `is_switched_on`.

    Some boards cannot read an output back: TI's AM62 always reads 0. The note is in the
    descriptor's status flags, which every copy of it shares. So it reaches the next daemon, and a
    guard that cuts the line updates it too. There is no note while a write is in progress.
    """
    fcntl.fcntl(fd, fcntl.F_SETFL, 0)
    set_line(fd, on)
    fcntl.fcntl(fd, fcntl.F_SETFL, NOTED_ON if on else NOTED_OFF)


def is_switched_on(fd: int) -> bool:
    """Return an output's noted state, or read the line if there is no note.

    The line is read in any case, so that a chip that has vanished raises OSError.
    """
    read, noted = get_line(fd), fcntl.fcntl(fd, fcntl.F_GETFL) & (NOTED_ON | NOTED_OFF)
    return noted == NOTED_ON if noted else read


def _name(kind: str, facts: str) -> str:
    """Return a name for systemd's store that changes when `facts` do."""
    return f"{kind}-{crc32(facts.encode()):08x}"


def _pin_name(pin: Address | str) -> str:
    """Return the pin's name in systemd's store. A string is such a name already."""
    return pin if isinstance(pin, str) else _name(pin.kind.name, pin.fingerprint)


def fault_line_name(line: Address) -> str:
    """Return the name in systemd's store of a guarded fault line, whatever its settings."""
    return _name(GUARD_LINE, identity(line))


def guard_link_name(line: Address, supply: Address | None) -> str:
    """Return the name in systemd's store of the link to the guard that holds those two pins."""
    return _name(GUARD_LINK, f"{identity(line)}\n{supply and supply.fingerprint}")


class Wanted(NamedTuple):
    """What one configured backlight can take over from the keeper."""

    wiring: str  # the fingerprint
    pins: list[Address]  # its inputs, without the supply
    supply: Address | None
    guarded: list[Address]  # its fault lines that have a guard

    def guard_names(self, line: Address) -> tuple[str, str]:
        return fault_line_name(line), guard_link_name(line, self.supply)


def lock_offset(line: Address) -> int:
    """Return the offset of the line's byte in the guards' lock file. It fits a 32-bit off_t."""
    return crc32(identity(line).encode()) >> 1


def _read(fd: int) -> dict[str, Any]:
    """Return the notes in a file. After the first newline there may be remains of older notes."""
    try:
        first = json.loads(os.pread(fd, PAGE, 0).partition(b"\n")[0])
        return dict(json.loads(os.pread(fd, *first[AT])) if AT in first else first)
    except ValueError:  # it is empty
        return {}


class Page:
    """One set of notes: a JSON object in a file that exists only in memory. See `pins.Notes`.

    `fd` is an inherited file, or None to make a new one and put it in systemd's store under `name`.
    `found` is what the file held at first, and writes do not change it.
    """

    def __init__(self, name: str, fd: int | None) -> None:
        self.name = name
        self.pins_in_doubt = False
        if fd is None:
            fd = _descriptors.memory_file()
            systemd.store(name, fd)
        self.fd = fd
        self.found = _read(fd)
        self._texts = {key: json.dumps(value) for key, value in self.found.items()}

    def write(self, key: str, value: object) -> None:
        """Set one key, and rewrite the file if its value has changed."""
        text = json.dumps(value)
        if text != self._texts.get(key):
            self._texts[key] = text
            items = ", ".join(f'"{key}": {text}' for key, text in self._texts.items())
            line = f"{{{items}}}\n".encode()
            if len(line) > PAGE:
                in_use = f", {LONG_NOTES_AT}]".encode() in os.pread(self.fd, 64, 0)
                offset = LONG_NOTES_AT * (2 if in_use else 1)
                os.pwrite(self.fd, line, offset)
                line = json.dumps({AT: [len(line), offset]}).encode().ljust(63) + b"\n"
            os.pwrite(self.fd, line, 0)


class Keeper:
    """The holder of the descriptors that wait for their next owner. A daemon has one.

    A `pin` argument is an address, or the name of a fault line or a link. `keep`, `forget` and
    `release` may block while they talk to systemd, so call them on a thread.
    """

    def __init__(self) -> None:
        self._waiting = systemd.stored_fds()  # from the last daemon, or handed over in a reload
        self.has_predecessor = bool(self._waiting)
        self._own_notes = Page(NOTES, self._waiting.pop(NOTES, None))
        before = self._own_notes.found.get("sleeps")
        self._sleeps = Sleeps(*before) if before else Sleeps.so_far()
        self._slept_between_daemons = self.has_slept()
        self._own_notes.write("sleeps", self._sleeps)
        # The guards need a lock file that lasts as long as they do, and this file does.
        self.lock_fd = self._own_notes.fd
        self._exit_plan = ExitPlan()

    def has_slept(self) -> bool:
        """Return True if the system has been suspended since the last `chips_restarted`."""
        return Sleeps.so_far().more_than(self._sleeps)

    def chips_restarted(self) -> None:
        """Record that the chips have been restarted after every suspend so far."""
        self._sleeps = Sleeps.so_far()
        self._own_notes.write("sleeps", self._sleeps)

    def started(self) -> None:
        """Record that every backlight has taken its notes, and so has seen `pins_in_doubt`.

        Notes that are opened later, in a reload, are not in doubt.
        """
        self.has_predecessor = False
        if self._slept_between_daemons:
            self._slept_between_daemons = False
            self.chips_restarted()

    def notes(self, wiring: str) -> Page:
        """Return the notes for the wiring with that fingerprint, inherited or else new."""
        name = _name(NOTES, wiring)
        rewired = self.has_predecessor and name not in self._waiting
        page = Page(name, self._waiting.pop(name, None))
        page.pins_in_doubt = rewired or self._slept_between_daemons
        return page

    def close_notes(self, page: Page, hand_over: bool) -> None:
        """Keep the notes for the next backlight with that wiring, or else delete them."""
        if hand_over:
            self._waiting[page.name] = page.fd
        else:
            os.close(page.fd)
            systemd.unstore(page.name, wait=False)

    def inherit(self, pin: Address | str) -> int | None:
        """Take the pin's waiting descriptor, which the caller then owns. None if there is none."""
        return self._waiting.pop(_pin_name(pin), None)

    def keep(self, pin: Address | str, fd: int) -> None:
        """Put a copy of a newly opened descriptor in systemd's store."""
        systemd.store(_pin_name(pin), fd)

    def hand_over(self, pin: Address | str, fd: int) -> None:
        """Take a descriptor from its owner, and hold it open for the next `inherit`."""
        self._waiting[_pin_name(pin)] = fd

    def forget(self, pin: Address | str) -> None:
        """Remove the pin from systemd's store, and wait until systemd has closed its copy."""
        systemd.unstore(_pin_name(pin), wait=True)

    def note_how_to_turn_off(self, pin: Address, steps: list[str]) -> None:
        """Add the steps for a newly opened pin to the exit plan."""
        self._exit_plan.add(_pin_name(pin), steps)

    async def plan_exit(self, lights: Iterable[tuple[Iterable[Address], bool]]) -> None:
        """Update the exit plan for a configuration.

        `lights` has each backlight's pins, and whether it has on_exit = "keep". Call this after the
        backlights that are no longer configured have stopped.
        """
        used: set[str] = set()
        kept: set[str] = set()
        for pins, keep in lights:
            names = set(map(_pin_name, pins))
            used |= names
            kept |= names if keep else set()
        if self._exit_plan.left_behind - used:  # turning those off may sleep in a driver
            await asyncio.to_thread(self._exit_plan.update, used, kept)
        else:
            self._exit_plan.update(used, kept)

    def rename_old_guards(self, lights: Iterable[Wanted]) -> None:
        """Give the guards of release 0.4.0 their present names, so that they stay. Blocks.

        That release named them after the whole wiring of their chip.
        """
        for light in lights:
            for line in light.guarded:
                for kind, name in zip(
                    (GUARD_LINE, GUARD_LINK), light.guard_names(line), strict=True
                ):
                    old = _name(kind, f"{light.wiring}\n{line.fingerprint}")
                    if old in self._waiting:
                        self._waiting[name] = self._waiting.pop(old)
                        systemd.unstore(old, wait=False)  # first, as it would refuse a duplicate
                        systemd.store(name, self._waiting[name])

    def unwanted(self, lights: Iterable[Wanted]) -> list[str]:
        """Return the names of the waiting descriptors that a configuration has no use for."""
        wanted = set()
        for light in lights if self._waiting else ():
            wanted.add(_name(NOTES, light.wiring))
            wanted.update(_pin_name(pin) for pin in (*light.pins, light.supply) if pin)
            wanted.update(name for line in light.guarded for name in light.guard_names(line))
        return [name for name in self._waiting if name not in wanted]

    def release(self, names: list[str]) -> list[dict[str, Any]]:
        """Close those waiting descriptors, and return the content of the notes among them.

        A GPIO output is turned off first, as nothing will control it. Guards are ended last, so
        that no output is on without its guard. Blocks.
        """
        notes = [_read(self._waiting[name]) for name in names if name.startswith(NOTES)]
        for name in sorted(names, key=lambda name: name.startswith(GUARD_LINK)):  # guards last
            fd = self._waiting.pop(name)
            if name.startswith(GUARD_LINK):
                dismiss(socket.socket(fileno=os.dup(fd)))
            if name.startswith(Kind.GPIO.name):
                with suppress(OSError):
                    switch_line(fd, False)
            os.close(fd)
            systemd.unstore(name, wait=True)
        return notes
