"""The phases that a driver takes its chip through, as a table."""

from enum import Enum, auto


class Phase(Enum):
    """Where the chip stands. Levels are written only while it is READY."""

    CLOSED = auto()  # some or all of its pins are not open
    OPENING = auto()
    READY = auto()
    NEEDS_RESET = auto()  # its mode is in doubt, or its latches are to be cleared
    RESETTING = auto()
    LOST = auto()  # a pin has gone, and the others have yet to be turned off


class Cue(Enum):
    """What moves a chip from one phase to another."""

    BEGIN = auto()  # the driver starts to open it or reset it
    DONE = auto()  # the driver has finished that
    DOUBT = auto()  # a suspend, a glitch on a fault output, or the user's `clear`
    PIN_LOST = auto()  # a pin has vanished between two calls
    FAILED = auto()  # a call to a pin has failed, and the driver turns the others off


# A cue that is not listed leaves the phase as it is. So a doubt or a lost pin that comes while the
# chip is being opened or reset is not forgotten when that work is done.
TRANSITIONS = {
    (Phase.CLOSED, Cue.BEGIN): Phase.OPENING,
    (Phase.OPENING, Cue.DONE): Phase.READY,
    (Phase.OPENING, Cue.DOUBT): Phase.NEEDS_RESET,
    (Phase.OPENING, Cue.PIN_LOST): Phase.LOST,
    (Phase.READY, Cue.DOUBT): Phase.NEEDS_RESET,
    (Phase.READY, Cue.PIN_LOST): Phase.LOST,
    (Phase.NEEDS_RESET, Cue.BEGIN): Phase.RESETTING,
    (Phase.NEEDS_RESET, Cue.PIN_LOST): Phase.LOST,
    (Phase.RESETTING, Cue.DONE): Phase.READY,
    (Phase.RESETTING, Cue.DOUBT): Phase.NEEDS_RESET,
    (Phase.RESETTING, Cue.PIN_LOST): Phase.LOST,
    **{(phase, Cue.FAILED): Phase.CLOSED for phase in Phase},
}
