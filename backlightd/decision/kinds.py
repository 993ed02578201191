"""The kinds of value that a setting can have. Each knows its range, and how people write it."""

import re
from abc import ABC, abstractmethod
from importlib.util import find_spec
from typing import Any, ClassVar

from ..parse import times, values
from .saved import is_number

NEEDS_ASTRAL = (
    "sunrise and sunset need the Python package astral; "
    "install python3-astral, or with pip backlightd[sun]"
)


class Kind(ABC):
    """A kind of value. Its methods raise ValueError with the cause and the fix."""

    signature: ClassVar[str]  # its type on D-Bus
    example: str  # a value as a person would type it

    @abstractmethod
    def check(self, value: object) -> Any:
        """Return a value that a program gave, or that was saved, in its normal form."""

    @abstractmethod
    def parse(self, written: object) -> Any:
        """Return the value that a person wrote in the file or on the command line."""

    @abstractmethod
    def show(self, value: Any) -> str:
        """Return the value as text that `parse` accepts."""


class Number(Kind):
    """A number from `low` to `high`, in `unit`."""

    signature = "d"
    unit: ClassVar[str]

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def check(self, value: Any) -> float:
        if not is_number(value, self.low, self.high):
            raise ValueError(f"must be from {self.low:g} to {self.high:g}, not {value}")
        return float(abs(value))  # -0.0 is 0


class Percent(Number):
    """A percentage."""

    unit, example = "%", "10"

    def parse(self, written: object) -> float:
        return self.check(values.number(self.low, self.high, "%")(written))

    def show(self, value: float) -> str:
        return f"{value:.4g}%"


class Timeout(Number):
    """A time in seconds, or 0 for never."""

    unit, example = "s", "2min"
    SHORTEST_S, LONGEST_S = 0.1, 7 * 86400

    def __init__(self) -> None:
        super().__init__(0, self.LONGEST_S)

    def check(self, value: Any) -> float:
        if not (is_number(value, 0, 0) or is_number(value, self.SHORTEST_S, self.high)):
            span = f"{self.SHORTEST_S:g} to {self.high:g} seconds, or 0 for never"
            raise ValueError(f"must be from {span}, not {value}")
        return super().check(value)

    def parse(self, written: object) -> float:
        if re.fullmatch(r"never|0+ ?(s|min|h)?", str(written).strip().lower()):
            return 0.0
        try:
            return values.quantity("s", self.SHORTEST_S, self.high, typical=30)(written)
        except values.Doubtful:
            raise
        except ValueError as error:
            raise ValueError(f'{error}, or "never"') from None

    def show(self, value: float) -> str:
        return values.show(value, "s") if value else "never"


class Switch(Kind):
    """On or off."""

    signature, example = "b", "off"

    def check(self, value: object) -> bool:
        if not isinstance(value, bool):
            raise ValueError(f"must be true or false, not {value}")
        return value

    def parse(self, written: object) -> bool:
        return written if isinstance(written, bool) else values.choice("on", "off")(written) == "on"

    def show(self, value: bool) -> str:
        return "on" if value else "off"


class TimeOfDay(Kind):
    """A time by the clock or by the sun, as in a schedule. Its value is text, such as "07:00"."""

    signature, example = "s", "22:00"

    def check(self, value: object) -> str:
        try:
            return self.parse(value)
        except ValueError as error:
            raise ValueError(f"must be a time: {error}") from None

    def parse(self, written: object) -> str:
        after, by_s = times.time_in_a_day(values.name(written))
        if after != "midnight" and not find_spec("astral"):
            raise ValueError(NEEDS_ASTRAL)
        return times.show_time_in_a_day(after, by_s)

    def show(self, value: str) -> str:
        return value
