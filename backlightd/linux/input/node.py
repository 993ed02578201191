"""An open file in /dev/input: what its device is, and the calls that it takes."""

import array
import errno
import fcntl
import os
import struct
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from evdev import ecodes as e

from . import events

POINTER_BUTTONS = {e.BTN_LEFT, e.BTN_TOOL_PEN, e.BTN_TOOL_FINGER}
GAME_BUTTONS = set(range(e.BTN_JOYSTICK, e.BTN_DIGI))
# A device with only these is no keyboard, and a grab would keep them from logind.
POWER_KEYS = {e.KEY_POWER, e.KEY_SLEEP, e.KEY_WAKEUP, e.KEY_SUSPEND}
POSITIONS = (e.ABS_X, e.ABS_Y, e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y)
MOST_SLOTS = 64
NO_CONTACT = -1
# The numbers of the ioctls in linux/input.h.
EVIOCGNAME, EVIOCGPROP, EVIOCGMTSLOTS, EVIOCGKEY, EVIOCGBIT, EVIOCGABS = 6, 9, 10, 0x18, 0x20, 0x40
EVIOCGRAB, EVIOCSMASK, EVIOCSCLOCKID = 0x40044590, 0x40104593, 0x400445A0


class Axis(NamedTuple):
    value: int
    minimum: int
    maximum: int
    fuzz: int
    flat: int
    resolution: int


class Node:
    """Opening and closing it block, and so does the end of a grab, each for some 20 ms."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            self.name = self._ask(EVIOCGNAME, 256).partition(b"\0")[0].decode(errors="replace")
            self._properties = self._bits(EVIOCGPROP)
            self.keys = self._bits(EVIOCGBIT + e.EV_KEY)
            self.dials = self._bits(EVIOCGBIT + e.EV_REL)
            self.axes = {code: self.axis(code) for code in self._bits(EVIOCGBIT + e.EV_ABS)}
            fcntl.ioctl(self.fd, EVIOCSCLOCKID, array.array("i", [time.CLOCK_MONOTONIC]))
        except OSError:
            os.close(self.fd)
            raise
        self._known_to_others = b""

    @property
    def points(self) -> bool:
        """Whether its axes are places under a finger or a pen, and not sticks."""
        has_contacts = e.BTN_TOUCH in self.keys or e.ABS_MT_POSITION_X in self.axes
        return has_contacts or bool(self.keys & POINTER_BUTTONS)

    @property
    def is_touchscreen(self) -> bool:
        if e.INPUT_PROP_DIRECT in self._properties:
            return True
        # An accelerometer has a third axis, and may report a tap as a touch.
        plain = e.ABS_Z not in self.axes and not self.keys & POINTER_BUTTONS
        return self.points and bool(self.axes) and plain

    @property
    def is_for_hands(self) -> bool:
        if e.INPUT_PROP_ACCELEROMETER in self._properties:
            return False
        if self.is_touchscreen or self.keys & (POINTER_BUTTONS | GAME_BUTTONS):
            return True
        return not self.axes and any(key < e.BTN_MISC for key in self.keys - POWER_KEYS)

    def read(self) -> bytes:
        data = b""
        with suppress(BlockingIOError):
            while chunk := os.read(self.fd, 1024 * events.EVENT.size):
                data += chunk
        return data

    def hear_only(self, codes: Mapping[int, Iterable[int]]) -> None:
        """By their types. The kernel keeps all else from this file, even the scan codes."""
        for kind, wanted in {e.EV_SYN: codes, **codes}.items():  # that first mask is of types
            bits = sum(1 << code for code in wanted).to_bytes(e.KEY_CNT // 8, "little")
            mask = array.array("B", bits)
            address, size = mask.buffer_info()
            fcntl.ioctl(self.fd, EVIOCSMASK, struct.pack("IIQ", kind, size, address))

    def keys_down(self) -> set[int]:
        return self._bits(EVIOCGKEY)

    def held(self) -> set[tuple[int, int]]:
        """Each key that is down, and each contact. Not every touchscreen has a key for those."""
        contacts = enumerate(self._slots(e.ABS_MT_TRACKING_ID))
        keys = {(-1, key) for key in self.keys_down()}
        return keys | {(slot, contact) for slot, contact in contacts if contact != NO_CONTACT}

    def grab(self) -> bool:
        """False if another program has it."""
        try:
            fcntl.ioctl(self.fd, EVIOCGRAB, 1)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            return False
        return True

    def note_positions(self) -> None:
        """Call under a grab. The kernel sends no value that equals the last, even a hidden one."""
        if not self.is_touchscreen:
            return
        values = [(code, self.axis(code).value) for code in self.axes if code < e.ABS_MT_SLOT]
        if e.ABS_MT_SLOT in self.axes and e.ABS_MT_POSITION_X in self.axes:
            codes = [c for c in self.axes if c > e.ABS_MT_SLOT and c != e.ABS_MT_TRACKING_ID]
            slots = {code: self._slots(code) for code in codes}
            for slot in range(len(slots[e.ABS_MT_POSITION_X])):
                values += [(e.ABS_MT_SLOT, slot), *((code, slots[code][slot]) for code in codes)]
            # Nor does it name the slot again, and it takes a slot only with a value that differs.
            last = min(self.axis(e.ABS_MT_SLOT).value, MOST_SLOTS - 1)
            x, width = slots[e.ABS_MT_POSITION_X][last], self.axes[e.ABS_MT_POSITION_X].maximum
            values += [(e.ABS_MT_SLOT, last), *((e.ABS_MT_POSITION_X, at) for at in (x + width, x))]
        frame = [events.pack(e.EV_ABS, *each) for each in values]
        self._known_to_others = b"".join([*frame, events.pack(e.EV_SYN, e.SYN_REPORT, 0)])

    def ungrab(self) -> None:
        """Puts back what was noted, where it may write."""
        known, self._known_to_others = self._known_to_others, b""
        writer = None
        with suppress(OSError):
            if known:
                writer = os.open(self.path, os.O_WRONLY)
                self.read()
                os.write(writer, known)
                self.read()
        try:
            fcntl.ioctl(self.fd, EVIOCGRAB, 0)
        finally:
            if writer is not None:
                os.close(writer)

    def close(self) -> None:
        if self._known_to_others:
            with suppress(OSError):
                self.ungrab()
        os.close(self.fd)

    def _ask(self, number: int, size: int, argument: bytes = b"") -> bytes:
        request = 2 << 30 | size << 16 | ord("E") << 8 | number  # _IOC(_IOC_READ, ...)
        return fcntl.ioctl(self.fd, request, argument.ljust(size, b"\0"))

    def _bits(self, number: int) -> set[int]:
        bits, found = int.from_bytes(self._ask(number, e.KEY_CNT // 8), "little"), set()
        while bits:
            found.add(highest := bits.bit_length() - 1)
            bits ^= 1 << highest
        return found

    def axis(self, code: int) -> Axis:
        return Axis(*array.array("i", self._ask(EVIOCGABS + code, 24)))

    def _slots(self, code: int) -> list[int]:
        if e.ABS_MT_SLOT not in self.axes:
            return []
        count = min(MOST_SLOTS, self.axes[e.ABS_MT_SLOT].maximum + 1)
        answer = self._ask(EVIOCGMTSLOTS, 4 * (1 + count), array.array("i", [code]).tobytes())
        return list(array.array("i", answer)[1:])
