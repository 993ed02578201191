"""Decides which of an input device's events are user activity, and which are noise.

Noise must not keep a panel lit for ever. Three kinds are filtered out:

- Jitter. An axis must move by a minimum distance from where it last counted.
- A stuck key or contact. Its repeats count only for HELD_S after the last real change.
- Ghost touches, which are contacts shorter than GHOST_TOUCH_S. A touch normally counts as soon as
  it begins, so that the panel wakes at once. After three ghosts in a row, a touch counts only when
  it has lasted that long. A real touch or key ends this, once GHOST_MEMORY_S has passed with no
  ghost.

This module does no I/O, and does not store which keys were pressed.
"""

import math
from collections.abc import Iterable, Mapping
from enum import IntEnum, auto

from evdev import ecodes as e

from .events import Event
from .node import NO_CONTACT, NO_SLOT, POSITIONS, Axis

HELD_S = 2.5  # for this long after a real change, any event still counts as activity
GHOST_TOUCH_S = 0.005  # no finger makes a contact as short as this
GHOSTS_TOLERATED = 2  # more than this many in a row mean that the device has ghost touches
GHOST_MEMORY_S = 600  # how long after the last ghost touch the device is still distrusted
# The least movement that counts, as a fraction of the axis's range.
FINGER_MOVES, STICK_MOVES = 0.01, 0.08
FEW_STEPS = 32  # an axis with no larger range is a hat or a dial, and its every step counts
# BTN_TOUCH, BTN_TOOL_FINGER and the like. They accompany contacts, and do not count as keys.
TOUCH_KEYS = range(e.BTN_DIGI, e.BTN_WHEEL)


class ActivityKind(IntEnum):
    """What a batch of events shows."""

    NONE = auto()  # nothing, or only noise
    CONTINUING = auto()  # earlier activity continues: a repeat, a small movement or a release
    REAL = auto()  # a press, a touch or a clear movement


class ActivityFilter:
    """The noise filter of one input device.

    `axes` are the device's absolute axes, by code. `is_pointer` is True if they give the position
    of a finger or a pen, and False for joysticks.
    """

    def __init__(self, axes: Mapping[int, Axis], is_pointer: bool) -> None:
        self.real_at = -math.inf  # when something last really changed
        # When the last press began. This is the kernel's timestamp, as events may be read late.
        self.pressed_at = -math.inf
        self._has_slots = e.ABS_MT_SLOT in axes
        self._least_moves = {
            code: least_move(axis, FINGER_MOVES if is_pointer else STICK_MOVES)
            for code, axis in axes.items()
            if code in POSITIONS or not is_pointer
        }
        self._slot = axes[e.ABS_MT_SLOT].value if self._has_slots else NO_SLOT
        # Where each axis was when it last counted as moved, by slot and code.
        self._anchors = {(NO_SLOT, code): axis.value for code, axis in axes.items()}
        # When each contact began that may still prove to be a ghost, by slot.
        self._new_contacts: dict[int, float] = {}
        self._ghosts, self._last_ghost_at = 0, -math.inf

    @property
    def has_ghost_touches(self) -> bool:
        """Whether the device has reported so many ghost touches that they are being ignored."""
        return self._ghosts > GHOSTS_TOLERATED

    @property
    def undecided(self) -> bool:
        """Whether a contact has begun that will count if it is still down after GHOST_TOUCH_S."""
        return self.has_ghost_touches and bool(self._new_contacts)

    def classify(self, events: Iterable[Event], time: float) -> ActivityKind:
        """Classify the events since the last call. `time` is the present, on the monotonic clock.

        While `undecided` is True, call it again after GHOST_TOUCH_S, even with no events.
        """
        any_event = began = moved = changing = released = False
        for seconds, microseconds, kind, code, value in events:
            any_event = any_event or kind != e.EV_SYN
            # The end of a frame. The position that comes with a new contact is no movement.
            if kind == e.EV_SYN:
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
                if value == 1:  # a press; 2 would be a repeat
                    self.pressed_at = seconds + microseconds / 1e6
                    return self._real(time)
        if self.has_ghost_touches and any(
            time - at >= GHOST_TOUCH_S for at in self._new_contacts.values()
        ):
            return self._real(time)
        if began and not self.has_ghost_touches:
            self.real_at = time
            return ActivityKind.REAL
        return (
            ActivityKind.CONTINUING
            if released or (any_event and time < self.real_at + HELD_S)
            else ActivityKind.NONE
        )

    def _real(self, time: float) -> ActivityKind:
        """Record real activity.

        The caller skips the rest of the events, which keeps a moving finger cheap.
        """
        self.real_at = time
        self._new_contacts.clear()
        if not self.has_ghost_touches or time > self._last_ghost_at + GHOST_MEMORY_S:
            self._ghosts = 0
        return ActivityKind.REAL

    def _contact(self, kind: int, code: int, value: int) -> bool | None:
        """Return True if the event begins a contact, False if it ends one, and otherwise None."""
        if self._has_slots:
            return value != NO_CONTACT if (kind, code) == (e.EV_ABS, e.ABS_MT_TRACKING_ID) else None
        return bool(value) if (kind, code) == (e.EV_KEY, e.BTN_TOUCH) else None

    def _lasted(self, down: bool, time: float) -> bool:
        """Record a contact's beginning or end. Return True if it ended, and was not a ghost."""
        if down:
            self._new_contacts[self._slot] = self.pressed_at = time
        elif self._slot in self._new_contacts:
            if time - self._new_contacts.pop(self._slot) >= GHOST_TOUCH_S:
                return True
            self._ghosts, self._last_ghost_at = self._ghosts + 1, time
        return False

    def _moves(self, code: int, value: int) -> bool:
        """Return True if the axis has moved far enough to count, and then measure from there."""
        if code not in self._least_moves:
            return False
        key = self._slot if code > e.ABS_MT_SLOT else NO_SLOT, code
        least = self._least_moves[code]
        if least and abs(value - self._anchors.setdefault(key, value)) < least:
            return False
        self._anchors[key] = value
        return True


def least_move(axis: Axis, share: float) -> float:
    """Return how far an axis must move to count as activity. 0 means that any step counts."""
    span = axis.maximum - axis.minimum
    return max(share * span, axis.flat) if span > FEW_STEPS else 0
