"""An open evdev device in /dev/input: its capabilities, its current state, and its grab.

Terms from the kernel's multi-touch protocol: a "contact" is one finger on the surface, and a "slot"
is the numbered place in which the kernel keeps one contact's values.
"""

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

from . import events

POINTER_BUTTONS = {e.BTN_LEFT, e.BTN_TOOL_PEN, e.BTN_TOOL_FINGER}
GAME_BUTTONS = set(range(e.BTN_JOYSTICK, e.BTN_DIGI))
# A device with only these keys is not a keyboard. A grab would hide them from logind.
POWER_KEYS = {e.KEY_POWER, e.KEY_SLEEP, e.KEY_WAKEUP, e.KEY_SUSPEND}
# A wheel reports each turn on one of these as well as on its plain axis.
FINE_WHEELS = {e.REL_WHEEL_HI_RES, e.REL_HWHEEL_HI_RES}
POSITIONS = (e.ABS_X, e.ABS_Y, e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y)
MAX_SLOTS = 64
NO_CONTACT = -1  # the tracking ID of an empty slot
NO_SLOT = -1  # in place of a slot, for what belongs to the whole device
# From linux/input.h. The EVIOCG* values are only the ioctls' numbers, which `Node._query` makes
# into requests. The last three are whole requests.
EVIOCGNAME, EVIOCGPROP, EVIOCGMTSLOTS, EVIOCGKEY, EVIOCGBIT, EVIOCGABS = 6, 9, 10, 0x18, 0x20, 0x40
EVIOCGSW = 0x1B
EVIOCGRAB, EVIOCSMASK, EVIOCSCLOCKID = 0x40044590, 0x40104593, 0x400445A0


class Axis(NamedTuple):
    """The current value and the range of an absolute axis, as in struct input_absinfo."""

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
    """An open input device. Opening it, closing it and ending a grab each block for about 20 ms.

    `keys`, `switches`, `dials` (relative axes) and `axes` (absolute axes) hold the codes that the
    device supports. The methods raise OSError once it has been unplugged.

    It is opened twice. Asking which keys are down (EVIOCGKEY) makes the kernel drop the key events
    that are queued on that descriptor. So events are read from `fd`, and every query is made on a
    second descriptor, which receives no events.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        with ExitStack() as files:
            self.fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            files.callback(os.close, self.fd)
            self._query_fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            files.callback(os.close, self._query_fd)
            _set_mask(self._query_fd, e.EV_SYN, ())
            self.name = self._query(EVIOCGNAME, 256).partition(b"\0")[0].decode(errors="replace")
            self._properties = self._bits(EVIOCGPROP)
            self.keys = self._bits(EVIOCGBIT + e.EV_KEY)
            self.switches = self._bits(EVIOCGBIT + e.EV_SW)
            self.dials = self._bits(EVIOCGBIT + e.EV_REL)
            self.axes = {code: self.axis(code) for code in self._bits(EVIOCGBIT + e.EV_ABS)}
            fcntl.ioctl(self.fd, EVIOCSCLOCKID, array.array("i", [time.CLOCK_MONOTONIC]))
            self._files = files.pop_all()
        self._saved_positions = b""  # the events that `ungrab` writes; see `save_positions`

    @property
    def is_pointer(self) -> bool:
        """Whether it is a touchscreen, touchpad, pen or mouse, whose axes are not joysticks."""
        has_contacts = e.BTN_TOUCH in self.keys or e.ABS_MT_POSITION_X in self.axes
        return has_contacts or bool(self.keys & POINTER_BUTTONS)

    @property
    def is_touchscreen(self) -> bool:
        if e.INPUT_PROP_DIRECT in self._properties:
            return True
        # An accelerometer has a third axis, and may report a tap as a touch.
        plain = e.ABS_Z not in self.axes and not self.keys & POINTER_BUTTONS
        return self.is_pointer and bool(self.axes) and plain

    @property
    def is_user_input(self) -> bool:
        """Whether a person operates it. Only such devices count if `inputs` names none."""
        if e.INPUT_PROP_ACCELEROMETER in self._properties:
            return False
        if self.is_touchscreen or self.keys & (POINTER_BUTTONS | GAME_BUTTONS):
            return True
        is_keyboard = any(key < e.BTN_MISC for key in self.keys - POWER_KEYS)
        is_knob = len(self.dials - FINE_WHEELS) == 1  # a motion sensor may have three such axes
        return not self.axes and (is_keyboard or is_knob)

    def read(self) -> bytes:
        """Return all the waiting events, for `events.unpack`. It does not block."""
        data = b""
        with suppress(BlockingIOError):
            while chunk := os.read(self.fd, 1024 * events.EVENT.size):
                data += chunk
        return data

    def receive_only(self, codes: Mapping[int, Iterable[int]]) -> None:
        """Make the kernel send only these codes, listed by event type, and not even scan codes."""
        for kind, wanted in {e.EV_SYN: codes, **codes}.items():
            _set_mask(self.fd, kind, wanted)

    def keys_down(self) -> set[int]:
        return self._bits(EVIOCGKEY)

    def switches_on(self) -> set[int]:
        return self._bits(EVIOCGSW)

    def held(self) -> set[tuple[int, int]]:
        """Return (NO_SLOT, code) for each key that is down, and (slot, ID) for each contact.

        Contacts are listed because not every touchscreen reports a touch as a key.
        """
        contacts = enumerate(self._slots(e.ABS_MT_TRACKING_ID))
        keys = {(NO_SLOT, key) for key in self.keys_down()}
        return keys | {(slot, contact) for slot, contact in contacts if contact != NO_CONTACT}

    def positions(self) -> dict[int, tuple[int, ...]]:
        """Return where each slot was last touched. A single-touch device has only NO_SLOT."""
        if e.ABS_MT_SLOT in self.axes:
            xs, ys = self._slots(e.ABS_MT_POSITION_X), self._slots(e.ABS_MT_POSITION_Y)
            return dict(enumerate(zip(xs, ys, strict=True)))
        codes = [code for code in (e.ABS_X, e.ABS_Y) if self.is_pointer and code in self.axes]
        return {NO_SLOT: tuple(self.axis(code).value for code in codes)}

    def grab(self) -> bool:
        """Take the exclusive grab. Return False if another program has it."""
        try:
            fcntl.ioctl(self.fd, EVIOCGRAB, 1)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            return False
        return True

    def save_positions(self) -> None:
        """Save a touchscreen's axis values, for `ungrab` to restore. Call it just after `grab`.

        The kernel drops an event whose value equals the axis's last value, even if a grab hid that
        value from applications. Suppose that a swallowed touch is at x = 300, and the next touch is
        at x = 300 too. Applications would get no x, and would use the one from before the grab.
        Restoring the values makes the kernel and the applications agree again.
        """
        if not self.is_touchscreen:
            return
        values = [(code, self.axis(code).value) for code in self.axes if code < e.ABS_MT_SLOT]
        if e.ABS_MT_SLOT in self.axes and e.ABS_MT_POSITION_X in self.axes:
            codes = [c for c in self.axes if c > e.ABS_MT_SLOT and c != e.ABS_MT_TRACKING_ID]
            slots = {code: self._slots(code) for code in codes}
            for slot in range(len(slots[e.ABS_MT_POSITION_X])):
                values += [(e.ABS_MT_SLOT, slot), *((code, slots[code][slot]) for code in codes)]
            # The current slot must be restored too, as the kernel sends ABS_MT_SLOT only when it
            # changes. The kernel records a slot as sent only together with a changed value, so move
            # x away and back.
            last = min(self.axis(e.ABS_MT_SLOT).value, MAX_SLOTS - 1)
            x, width = slots[e.ABS_MT_POSITION_X][last], self.axes[e.ABS_MT_POSITION_X].maximum
            values += [(e.ABS_MT_SLOT, last), *((e.ABS_MT_POSITION_X, at) for at in (x + width, x))]
        frame = [events.pack(e.EV_ABS, *each) for each in values]
        self._saved_positions = b"".join([*frame, events.pack(e.EV_SYN, e.SYN_REPORT, 0)])

    def ungrab(self) -> None:
        """Restore any saved positions, and release the grab. Blocks.

        The positions are written while the grab still hides them from applications. They are
        skipped if the device may not be opened for writing.
        """
        saved, self._saved_positions = self._saved_positions, b""
        writer = None
        with suppress(OSError):
            if saved:
                writer = os.open(self.path, os.O_WRONLY)
                self.read()
                os.write(writer, saved)
                self.read()  # discard our own events, which are not user activity
        try:
            fcntl.ioctl(self.fd, EVIOCGRAB, 0)
        finally:
            if writer is not None:
                os.close(writer)

    def close(self) -> None:
        if self._saved_positions:
            with suppress(OSError):
                self.ungrab()
        self._files.close()

    def _query(self, number: int, size: int, argument: bytes = b"") -> bytes:
        """Make a reading ioctl, and return the `size` bytes of its result."""
        request = 2 << 30 | size << 16 | ord("E") << 8 | number  # _IOC(_IOC_READ, ...)
        return fcntl.ioctl(self._query_fd, request, argument.ljust(size, b"\0"))

    def _bits(self, number: int) -> set[int]:
        """Return the numbers of the bits that are set in an ioctl's result."""
        bits, found = int.from_bytes(self._query(number, e.KEY_CNT // 8), "little"), set()
        while bits:
            found.add(highest := bits.bit_length() - 1)
            bits ^= 1 << highest
        return found

    def axis(self, code: int) -> Axis:
        """Read an absolute axis from the kernel."""
        return Axis(*array.array("i", self._query(EVIOCGABS + code, 24)))

    def _slots(self, code: int) -> list[int]:
        """Return one multi-touch axis's value in each slot, or [] if the device has no slots."""
        if e.ABS_MT_SLOT not in self.axes:
            return []
        count = min(MAX_SLOTS, self.axes[e.ABS_MT_SLOT].maximum + 1)
        answer = self._query(EVIOCGMTSLOTS, 4 * (1 + count), array.array("i", [code]).tobytes())
        return list(array.array("i", answer)[1:])
