"""What passes between a light and its rules, each time that its target is worked out."""

import math
from typing import NamedTuple, Protocol


class Choice(NamedTuple):
    """A brightness that the user chose."""

    before: float
    after: float
    from_outside: bool = False  # written to a kernel backlight by another program
    shown_as: float | None = None  # what it asks of the light itself, under a ceiling


class Moment(NamedTuple):
    time: float
    unix_time: float
    use: bool  # a person is at the panel
    choice: Choice | None


class Verdict(NamedTuple):
    name: str
    ceiling: float
    fade_s: float = 0.0  # for a move to this ceiling that nobody asked for
    after_use: float = 0.0  # the ceiling that a use would raise it to
    due: float = math.inf  # when the passing of time alone will change it
    passing: bool = True  # nothing would lift it once the daemon has gone


class Influence(Protocol):
    """A rule, as its light sees it."""

    def update(self, moment: Moment) -> Verdict | None: ...

    def properties(self) -> dict[str, object]: ...

    def set_property(self, name: str, value: object) -> None: ...
