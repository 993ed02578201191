"""The interface between the decision and the logic of a rule."""

import math
from typing import Any, ClassVar, NamedTuple

from .request import Change, Request, Source
from .saved import Snapshot, Stored
from .setting import Action, Setting, Status, Values

# The soft limit for a panel that a touch has lit although a rule wanted it dark, in percent.
LIMIT_IN_THE_DARK = 20.0


class Ceiling(NamedTuple):
    """The upper limits that one rule puts on a light, in percent. They change no control."""

    hard: float = 100.0  # the light is never above this
    soft: float = 100.0  # a person may ask for more than this (`brightness.py`)
    fade_s: float = 0.0  # how long the light takes to follow, when the ceiling moves by itself
    yields_to_activity: bool = False  # user activity would raise `hard` to 100
    is_night: bool = False  # `soft` is lower than by day, so a choice under it is only for now
    # When it will next change without any request: on the monotonic clock, and as Unix time. The
    # rule gets a `Timeout` then. For the second it must also watch the clock, which can jump.
    due: float = math.inf
    due_unix: float = math.inf
    # True for the thermal limit. The chip's output must be under such a ceiling within `fade_s`,
    # whatever fade is running (law 6). It also stays when the daemon exits and leaves the light on.
    protects_hardware: bool = False

    @property
    def percent(self) -> float:
        """The lower of the two limits."""
        return min(self.hard, self.soft)


class View(NamedTuple):
    """What a rule knows about its light."""

    time: float  # on the monotonic clock, as are the other times
    unix_time: float
    settings: Values  # those in force
    preset: float
    brightness: float
    power: bool
    is_tested: bool  # a self-test is showing its own brightness
    asleep: bool
    kept_awake: bool  # by an inhibitor, or by a detector that sees someone
    idle_since: float  # infinite while it is kept awake
    idle_after_s: float  # the person counts as gone after this long; infinite for never

    @property
    def person_has_left(self) -> bool:
        return self.asleep or self.time >= self.idle_since + self.idle_after_s


class Logic:
    """The half of a rule that decides. It does no I/O, and keeps all the rule's state."""

    source: ClassVar[Source]  # for its readings; `source.kind` is its ceiling's name on D-Bus
    # Why its ceiling keeps the panel dark or dim, and after a "; " what lifts it.
    why: ClassVar[str] = ""
    settings: ClassVar[tuple[Setting, ...]] = ()
    statuses: ClassVar[tuple[Status, ...]] = ()
    actions: ClassVar[tuple[Action, ...]] = ()
    stored: ClassVar[tuple[Stored, ...]] = ()  # the keys of `snapshot` that last through a boot

    def in_file(self) -> Values:
        """Return the file's value of each of its settings that this backlight can use."""
        return {each: each.default for each in self.settings}

    def check(self, change: Change, view: View) -> None:
        """Raise InvalidValue to refuse a change, before anything has been applied."""

    def on_reading(self, value: Any, view: View, /) -> Request | None:
        """Take one of the rule's own readings. A request that it returns is applied with it."""
        return None

    def on_request(self, request: Request, view: View) -> Request | None:
        """See any other request, and each part of a compound one. `view` is from before it.

        A request that it returns is applied in the same decision.
        """
        return None

    def stand_ins(self) -> Values:
        """Return values that replace other rules' settings for now."""
        return {}

    def idle_after_s(self, settings: Values) -> float:
        """Return how long after the last user activity this rule takes the person to be gone."""
        return math.inf

    def ceiling(self, view: View) -> Ceiling | None:
        """Return the rule's limits. It is called at the end of each decision."""
        return None

    def notices(self) -> list[str]:
        """Return sentences about the problems that the logic has found."""
        return []

    def snapshot(self) -> Snapshot:
        """Return the state that must last through a restart. All rules share one set of keys."""
        return {}

    def restore(self, snapshot: Snapshot) -> None:
        """Restore the state from a snapshot, in which any key may be missing."""
