"""The state machine by which a driver opens and resets its chip.

A chip normally goes CLOSED -> OPENING -> READY. A restart is READY -> NEEDS_RESET -> RESETTING ->
READY. After a failed or lost pin the chip returns to CLOSED, and the driver opens it again.
"""

from enum import Enum, auto


class Phase(Enum):
    """The state of a chip, as its driver sees it. Levels are written only while it is READY."""

    CLOSED = auto()  # some or all of its pins are not open
    OPENING = auto()
    READY = auto()
    NEEDS_RESET = auto()  # its mode is not known, or its latched faults must be cleared
    RESETTING = auto()
    LOST = auto()  # a pin has disappeared, and the other pins are not turned off yet


class Trigger(Enum):
    """An event that moves a chip from one phase to another."""

    BEGIN = auto()  # the driver starts to open it or reset it
    DONE = auto()  # the driver has finished that
    STATE_UNKNOWN = auto()  # as after a suspend, a glitch on a fault output, or the user's `clear`
    PIN_LOST = auto()  # a pin has vanished between two calls
    FAILED = auto()  # a call to a pin has failed, and the driver turns the others off


# A trigger that is not listed leaves the phase as it is. In particular, DONE does nothing in
# NEEDS_RESET or LOST. So a trigger that arrives while the chip is being opened or reset still takes
# effect when that work is done.
TRANSITIONS = {
    (Phase.CLOSED, Trigger.BEGIN): Phase.OPENING,
    (Phase.OPENING, Trigger.DONE): Phase.READY,
    (Phase.OPENING, Trigger.STATE_UNKNOWN): Phase.NEEDS_RESET,
    (Phase.OPENING, Trigger.PIN_LOST): Phase.LOST,
    (Phase.READY, Trigger.STATE_UNKNOWN): Phase.NEEDS_RESET,
    (Phase.READY, Trigger.PIN_LOST): Phase.LOST,
    (Phase.NEEDS_RESET, Trigger.BEGIN): Phase.RESETTING,
    (Phase.NEEDS_RESET, Trigger.PIN_LOST): Phase.LOST,
    (Phase.RESETTING, Trigger.DONE): Phase.READY,
    (Phase.RESETTING, Trigger.STATE_UNKNOWN): Phase.NEEDS_RESET,
    (Phase.RESETTING, Trigger.PIN_LOST): Phase.LOST,
    **{(phase, Trigger.FAILED): Phase.CLOSED for phase in Phase},
}
