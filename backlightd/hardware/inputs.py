"""The interface to input devices, which the real and the simulated board both implement.

There are three services, and `pins.Board` has a method for each. The caller passes a *user*, which
is a tuple of settings and callbacks, not a person. It gets an object for its own calls to the
board.

  Method        The caller passes  The caller gets  Purpose
  Board.inputs  InputUser          Inputs           detect user activity, and swallow a waking touch
  Board.keys    KeyUser            HeldKeys         receive certain keys and a dial
  Board.lids    LidUser            Lids             follow the lid switches

To *swallow* input is to keep it from applications. The real board does that by grabbing the device
(EVIOCGRAB). A grab hides the device's events from every other reader, so a grab by another program
hides them from us too.

All callbacks run on the event loop, and must not block. Times are in seconds, on the clock of
`alarm.now`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

NO_LID_SWITCH = "No input device has a lid switch; check its driver or overlay."


class InputUser(NamedTuple):
    """A subscription to user activity on touchscreens, keyboards, pointers and gamepads."""

    # Patterns for the names of the devices. None means every device of the kinds above.
    names: tuple[str, ...] | None
    # The time without activity after which the light idles, or infinity. The board reports
    # continuing activity often enough that this time does not run out.
    idles_after_s: float
    # Called on activity, and repeatedly while it continues, but not for every event. It gets the
    # time of the press that began the activity, and the device's name.
    on_activity: Callable[[float, str], None]
    # Called after each scan of the devices, and when a problem begins or ends. It gets a message
    # for the person, which is empty if there is no problem, and whether activity may be
    # missed, because another program has grabbed a device or we may not read one.
    on_problem: Callable[[str, bool], None]
    # Returns whether a device's input must be swallowed now. Its argument says whether the device
    # is a touchscreen. A device is swallowed if any of its users asks, unless it has a switch.
    swallows: Callable[[bool], bool]
    # Returns whether the panel is dark and a touch would light it. While that is so, the board
    # polls the devices that it has not grabbed, in case another program's grab hides their events.
    is_dark: Callable[[], bool]
    # Returns whether the light is asleep. While it is, the board reads events without delay, so
    # that it can tell a new touch from the end of the touch that asked for the sleep.
    is_asleep: Callable[[], bool]


class Inputs(Protocol):
    """The input devices that are being watched for user activity."""

    def reconsider(self) -> None:
        """Make the board call `swallows`, `is_dark` and `is_asleep` again, after a change.

        It returns at once, and a grab begins or ends later. The board waits for a press in progress
        to end, so that no application sees half of one.
        """

    def probe(self) -> None:
        """Make the board check whether another program has grabbed a device.

        Call this shortly before the light idles, as such a grab looks the same as no activity. It
        returns at once, and a grab that is found is reported through `on_problem`.
        """


class KeyUser(NamedTuple):
    """A subscription to certain keys and one dial, by their codes in the kernel's evdev.

    The devices are not grabbed, so applications get the keys too. Nothing is reported from a device
    while it is grabbed, even if the grab is our own.
    """

    # Patterns for the names of the devices. None means every device with one of the keys or the
    # dial.
    names: tuple[str, ...] | None
    keys: frozenset[int]  # KEY_* and BTN_* codes
    dial: int | None  # a REL_* code, or None for no dial
    # Called with the key's code, the time and the device's name when a key goes down, and once if
    # two devices report that. Repeats and releases are not reported: poll `HeldKeys.held`.
    on_press: Callable[[int, float, str], None]
    # Called with the signed number of clicks, the time and the device's name.
    on_turn: Callable[[int, float, str], None]
    # As in InputUser, but grabs are not detected.
    on_problem: Callable[[str, bool], None]


class HeldKeys(Protocol):
    """The devices that are being watched for keys."""

    def held(self) -> set[int]:
        """Return the codes of the keys that were reported as pressed, and are still down.

        It covers all the devices together, as each GPIO button may be a device of its own.
        """


class LidUser(NamedTuple):
    """A subscription to the lid switches. After either callback, read `Lids.is_closed`."""

    on_move: Callable[[], None]  # called when the lid may have moved
    # As in KeyUser. It is called after every scan of the devices, even with no problem, so its
    # first call shows that the switches which exist have been opened.
    on_problem: Callable[[str, bool], None]
    names: None = None  # there are no patterns, as every lid switch counts


class Lids(Protocol):
    """The board's lid switches."""

    def is_closed(self) -> bool | None:
        """Return whether any switch is closed now, or None if no switch can be read."""
