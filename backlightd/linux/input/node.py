"""An open file in /dev/input: what its device is, and the calls that it takes."""

import array
import errno
import fcntl
import os
import struct
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import NamedTuple

from evdev import ecodes as e

from ...alarm import Event
from . import events

POINTER_BUTTONS = {e.BTN_LEFT, e.BTN_TOOL_PEN, e.BTN_TOOL_FINGER}
GAME_BUTTONS = set(range(e.BTN_JOYSTICK, e.BTN_DIGI))
# A device with only these is no keyboard, and a grab would keep them from logind.
POWER_KEYS = {e.KEY_POWER, e.KEY_SLEEP, e.KEY_WAKEUP, e.KEY_SUSPEND}
# A wheel reports each turn on one of these as well as on its plain axis.
FINE_WHEELS = {e.REL_WHEEL_HI_RES, e.REL_HWHEEL_HI_RES}
POSITIONS = (e.ABS_X, e.ABS_Y, e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y)
MOST_SLOTS = 64
NO_CONTACT = -1
NO_SLOT = -1  # in place of a slot, for what belongs to the whole device
# The numbers of the ioctls in linux/input.h.
EVIOCGNAME, EVIOCGPROP, EVIOCGMTSLOTS, EVIOCGKEY, EVIOCGBIT, EVIOCGABS = 6, 9, 10, 0x18, 0x20, 0x40
EVIOCGSW = 0x1B
EVIOCGRAB, EVIOCSMASK, EVIOCSCLOCKID = 0x40044590, 0x40104593, 0x400445A0

# A lid switch often shares its device with buttons. While we grab those, only the grabbing
# descriptor gets the switch's events, so its reader passes the news on.
SWITCH_MOVED_UNDER_OUR_GRAB: Event[[]] = Event()


class Axis(NamedTuple):
    value: int
    minimum: int
    maximum: int
    fuzz: int
    flat: int
    resolution: int


def _set_mask(fd: int, kind: int, codes: Iterable[int]) -> None:
    """Let only these codes of one event type through. The mask of EV_SYN selects the types."""
    bits = sum(1 << code for code in codes).to_bytes(e.KEY_CNT // 8, "little")
    mask = array.array("B", bits)
    address, size = mask.buffer_info()
    fcntl.ioctl(fd, EVIOCSMASK, struct.pack("IIQ", kind, size, address))


class Node:
    """An input device. Opening it, closing it and ending a grab each block for some 20 ms.

    It is opened twice. Asking which keys are down (EVIOCGKEY) makes the kernel drop the key events
    that are queued on that descriptor. So events are read from `fd`, and every question is asked
    on a second descriptor, which receives no events.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        with ExitStack() as files:
            self.fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            files.callback(os.close, self.fd)
            self._query_fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            files.callback(os.close, self._query_fd)
            _set_mask(self._query_fd, e.EV_SYN, ())
            self.name = self._ask(EVIOCGNAME, 256).partition(b"\0")[0].decode(errors="replace")
            self._properties = self._bits(EVIOCGPROP)
            self.keys = self._bits(EVIOCGBIT + e.EV_KEY)
            self.switches = self._bits(EVIOCGBIT + e.EV_SW)
            self.dials = self._bits(EVIOCGBIT + e.EV_REL)
            self.axes = {code: self.axis(code) for code in self._bits(EVIOCGBIT + e.EV_ABS)}
            fcntl.ioctl(self.fd, EVIOCSCLOCKID, array.array("i", [time.CLOCK_MONOTONIC]))
            self._files = files.pop_all()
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
        is_keyboard = any(key < e.BTN_MISC for key in self.keys - POWER_KEYS)
        is_knob = len(self.dials - FINE_WHEELS) == 1  # a motion sensor may have three such axes
        return not self.axes and (is_keyboard or is_knob)

    def read(self) -> bytes:
        data = b""
        with suppress(BlockingIOError):
            while chunk := os.read(self.fd, 1024 * events.EVENT.size):
                data += chunk
        return data

    def hear_only(self, codes: Mapping[int, Iterable[int]]) -> None:
        """By their types. The kernel keeps all else from this file, even the scan codes."""
        for kind, wanted in {e.EV_SYN: codes, **codes}.items():
            _set_mask(self.fd, kind, wanted)

    def keys_down(self) -> set[int]:
        return self._bits(EVIOCGKEY)

    def switches_on(self) -> set[int]:
        return self._bits(EVIOCGSW)

    def held(self) -> set[tuple[int, int]]:
        """Each key that is down, and each contact. Not every touchscreen has a key for those."""
        contacts = enumerate(self._slots(e.ABS_MT_TRACKING_ID))
        keys = {(NO_SLOT, key) for key in self.keys_down()}
        return keys | {(slot, contact) for slot, contact in contacts if contact != NO_CONTACT}

    def positions(self) -> dict[int, tuple[int, ...]]:
        """Return where each slot was last touched. A single-touch device has only NO_SLOT."""
        if e.ABS_MT_SLOT in self.axes:
            xs, ys = self._slots(e.ABS_MT_POSITION_X), self._slots(e.ABS_MT_POSITION_Y)
            return dict(enumerate(zip(xs, ys, strict=True)))
        codes = [code for code in (e.ABS_X, e.ABS_Y) if self.points and code in self.axes]
        return {NO_SLOT: tuple(self.axis(code).value for code in codes)}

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
        self._files.close()

    def _ask(self, number: int, size: int, argument: bytes = b"") -> bytes:
        request = 2 << 30 | size << 16 | ord("E") << 8 | number  # _IOC(_IOC_READ, ...)
        return fcntl.ioctl(self._query_fd, request, argument.ljust(size, b"\0"))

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
