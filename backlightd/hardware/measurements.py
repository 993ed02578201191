"""The measurements that the daemon takes for a self-test.

`light/tester.py` takes them, they cross D-Bus as JSON, and `cli/selftest/` judges them. A *key*
here is the configuration key of a pin, such as "enable".
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Description(NamedTuple):
    """What the daemon can report about a backlight without using its pins.

    The defaults let the command read the version of a daemon that reports less.
    """

    version: str  # the daemon's
    wiring: int  # a digest of the settings, to check that the command has read the same ones
    doubts: dict[str, str]  # by key: why a pin may not work well, although it opened
    began: float = 0.0  # when the test began; it changes if the daemon loses the test's record
    # The kinds of fault that were active at any time since then. In a cascade, each has the names
    # of the lines that showed it.
    faults: Mapping[str, str] = {}
    failures: Sequence[str] = ()  # the errors that made the backlight unavailable since then


class Wire(NamedTuple):
    """The state in which the daemon is driving the chip's inputs."""

    level: int  # 0 is dark, and -1 is not known
    current: float  # of the brightest string, as a share of full scale
    active: dict[str, float]  # by key: the share of the time for which each pin should be active
    read_back: dict[str, bool]  # by key: whether each GPIO output reads back as on


class LineLevels(NamedTuple):
    """The share of the time, from 0 to 1, for which a fault line was high under each bias.

    This is the electrical level, whether or not the line is `active_low`.
    """

    high: float  # with the bias of the configuration
    # With the board's own pull-up or pull-down. Both are None if it was not safe to pull the line.
    pulled_up: float | None = None
    pulled_down: float | None = None


class FaultLines(NamedTuple):
    """The levels of the fault lines by key, with the chip off and with it on.

    `on` is empty if the chip must not be lit, as after a shorted FET.
    """

    off: dict[str, LineLevels]
    on: dict[str, LineLevels]


class TestFrame(NamedTuple):
    """The result of one EasyScale frame that was sent to test the timing."""

    tries: int
    arrived: bool  # the last try kept its timing
    restarted: bool  # the line was low for so long that the chip had to be restarted
    stall_ns: int | None  # this and `spare_ns` are as in pins.Sent
    spare_ns: int | None
