"""What the daemon measures for a self-test. It reaches the command as JSON, and is judged there."""

from typing import NamedTuple


class Description(NamedTuple):
    """What the daemon knows of a backlight without touching it."""

    version: str  # the daemon's
    wiring: int  # a digest, which tells whether the command has read the same configuration
    doubts: list[str]  # why a pin may not do its job, although it opened


class Wire(NamedTuple):
    """What the chip's inputs are set to now."""

    level: int  # 0 is dark, and -1 is not known
    current: float  # of the brightest string, as a share of full scale
    active: dict[str, float]  # by key: the share of the time for which each pin should be active
    read_back: dict[str, bool]  # by key: whether the board says that each switch is on


class LineLevels(NamedTuple):
    """The share of the time for which a fault line was high, whatever its polarity."""

    high: float  # with the bias of the configuration
    pulled_up: float | None = None  # these two are None if pulling the line was not safe
    pulled_down: float | None = None


class FaultLines(NamedTuple):
    """The fault lines, by key. `on` is empty if the chip must not be lit."""

    off: dict[str, LineLevels]
    on: dict[str, LineLevels]


class TestFrame(NamedTuple):
    """What became of one EasyScale frame that was sent to test the timing."""

    tries: int
    arrived: bool  # the last try kept its timing
    restarted: bool  # the line was low for so long that the chip had to be restarted
    stall_ns: int | None  # as in pins.Sent
    spare_ns: int | None
