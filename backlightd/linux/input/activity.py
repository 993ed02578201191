"""Tells a person from a device's own noise. It does no I/O, and keeps no key that is up."""

import math
from collections.abc import Iterable, Mapping
from enum import IntEnum, auto

from evdev import ecodes as e

from .events import Event
from .node import NO_CONTACT, NO_SLOT, POSITIONS, Axis

HELD_S = 2.5  # for so long after a real change, what is held down counts as use
PHANTOM_S = 0.005  # no finger comes and goes so soon
PHANTOMS_BELIEVED = 2  # in a row; waking cannot wait to see how long a touch lasts
HAUNTED_S = 600  # after the last phantom
FINGER_MOVES, STICK_MOVES = 0.01, 0.08  # as shares of an axis
FEW_STEPS = 32  # a hat or a dial, each of whose steps counts
TOUCH_KEYS = range(e.BTN_DIGI, e.BTN_WHEEL)


class Use(IntEnum):
    NONE = auto()
    GOES_ON = auto()
    REAL = auto()


class Activity:
    def __init__(self, axes: Mapping[int, Axis], points: bool) -> None:
        self.real_at = -math.inf  # when something last really changed
        self.pressed_at = -math.inf  # by the kernel's stamp, as it may be read late
        self._has_slots = e.ABS_MT_SLOT in axes
        self._least_moves = {
            code: least_move(axis, FINGER_MOVES if points else STICK_MOVES)
            for code, axis in axes.items()
            if code in POSITIONS or not points
        }
        self._slot = axes[e.ABS_MT_SLOT].value if self._has_slots else NO_SLOT
        self._anchors = {(NO_SLOT, code): axis.value for code, axis in axes.items()}
        self._young: dict[int, float] = {}  # by slot: when each contact began that may be a phantom
        self._phantoms, self._phantom_at = 0, -math.inf

    @property
    def haunted(self) -> bool:
        return self._phantoms > PHANTOMS_BELIEVED

    @property
    def undecided(self) -> bool:
        """Whether a contact will count if it is still down in a moment."""
        return self.haunted and bool(self._young)

    def see(self, events: Iterable[Event], time: float) -> Use:
        """Call with what has come since the last call, even if that is nothing."""
        heard = began = moved = changing = released = False
        for seconds, microseconds, kind, code, value in events:
            heard = heard or kind != e.EV_SYN
            if kind == e.EV_SYN:  # a contact is given its place as it begins, which is no move
                if moved and not (changing or self.undecided):
                    return self._real(time)
                moved = changing = False
            elif kind == e.EV_ABS and code == e.ABS_MT_SLOT:
                self._slot = value
            elif (down := self._contact(kind, code, value)) is not None:
                began, changing = began or down, True
                if self._lasted(down, seconds + microseconds / 1e6):
                    return self._real(time)
            elif kind == e.EV_ABS:
                moved |= self._moves(code, value)
            elif kind == e.EV_REL:
                return self._real(time)
            elif kind == e.EV_KEY and code not in TOUCH_KEYS:
                released |= value == 0
                if value == 1:  # and not a repeat
                    self.pressed_at = seconds + microseconds / 1e6
                    return self._real(time)
        if self.haunted and any(time - at >= PHANTOM_S for at in self._young.values()):
            return self._real(time)
        if began and not self.haunted:
            self.real_at = time
            return Use.REAL
        return Use.GOES_ON if released or (heard and time < self.real_at + HELD_S) else Use.NONE

    def _real(self, time: float) -> Use:
        """The rest of the events go unread, which keeps a moving finger cheap."""
        self.real_at = time
        self._young.clear()
        if not self.haunted or time > self._phantom_at + HAUNTED_S:
            self._phantoms = 0
        return Use.REAL

    def _contact(self, kind: int, code: int, value: int) -> bool | None:
        """Whether one begins or ends, if either."""
        if self._has_slots:
            return value != NO_CONTACT if (kind, code) == (e.EV_ABS, e.ABS_MT_TRACKING_ID) else None
        return bool(value) if (kind, code) == (e.EV_KEY, e.BTN_TOUCH) else None

    def _lasted(self, down: bool, time: float) -> bool:
        if down:
            self._young[self._slot] = self.pressed_at = time
        elif self._slot in self._young:
            if time - self._young.pop(self._slot) >= PHANTOM_S:
                return True
            self._phantoms, self._phantom_at = self._phantoms + 1, time
        return False

    def _moves(self, code: int, value: int) -> bool:
        if code not in self._least_moves:
            return False
        key = self._slot if code > e.ABS_MT_SLOT else NO_SLOT, code
        least = self._least_moves[code]
        if least and abs(value - self._anchors.setdefault(key, value)) < least:
            return False
        self._anchors[key] = value
        return True


def least_move(axis: Axis, share: float) -> float:
    """Return how far an axis must move to count as use. 0 means that any step counts."""
    span = axis.maximum - axis.minimum
    return max(share * span, axis.flat) if span > FEW_STEPS else 0
