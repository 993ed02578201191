"""The table `circuit`: the component values of a schematic, and the results of checking them."""

from collections.abc import Callable
from typing import NamedTuple

from ..parse import values
from ..parse.table import Table
from ..parse.values import show
from .leds import LedString


class Analysis(NamedTuple):
    """The results of checking a circuit, as frozen data."""

    parts: tuple[tuple[str, float], ...]  # each key and its value as given, for the simulator
    full_scale_a: float | None  # of each string; None if it is not known
    figures: tuple[tuple[str, str], ...]  # each a label and its text
    errors: tuple[str, ...]
    warnings: tuple[str, ...]


class Circuit:
    """A backlight's table `circuit`, with the figures, errors and warnings found so far.

    A chip's `read` takes component values from it, and adds the results of its design equations.
    Every value is optional: a figure appears only if all the values that it needs are given.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.parts: dict[str, float] = {}
        self.full_scale_a: float | None = None
        self.figures: dict[str, str] = {}
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self._read: set[str] = set()

    def analysis(self) -> Analysis:
        return Analysis(
            parts=tuple(self.parts.items()),
            full_scale_a=self.full_scale_a,
            figures=tuple(self.figures.items()),
            errors=tuple(self.errors),
            warnings=tuple(self.warnings),
        )

    def get(self, key: str, unit: str, low: float, high: float) -> float | None:
        """Return a value in `unit`, or None if it is missing or invalid.

        A value that is not between `low` and `high` is reported as a mistake.
        """
        return self._part(key, values.quantity(unit, low, high))

    def count(self, key: str, most: int) -> float | None:
        """Return a whole number from 1 to `most`, or None if it is missing or invalid."""
        return self._part(key, values.whole(1, most))

    def _part(self, key: str, parse: Callable[[object], float]) -> float | None:
        if key not in self._read:  # so that a mistake is reported once
            self._read.add(key)
            if (value := self.table.get(key, parse, None)) is not None:
                self.parts[key] = value
        return self.parts.get(key)

    def figure(self, label: str, value: float, unit: str, note: str = "") -> None:
        """Add a calculated figure, for `backlightd check` to show."""
        self.figures[label] = show(value, unit) + (f" ({note})" if note else "")

    def error(self, key: str, text: str) -> None:
        self.errors.append(f"{self.table.where(key)}: {text}")

    def warn(self, key: str, text: str) -> None:
        self.warnings.append(f"{self.table.where(key)}: {text}")

    def recommend(self, key: str, value: float | None, unit: str, low: float, high: float) -> None:
        """Warn if a value, rounded to two significant digits, is outside a recommended range."""
        if value is not None and not low <= float(f"{value:.2g}") <= high:
            self.warn(
                key,
                f"{show(value, unit)} is outside the recommended {show(low, unit)} to "
                f"{show(high, unit)}; choose a part that brings it inside",
            )

    def full_scale(self, key: str, current_a: float, limit_a: float | None = None) -> None:
        """Record the full-scale current of each string.

        If it is above `limit_a`, report an error at `key`, the resistor that sets it.
        """
        self.full_scale_a = current_a
        self.figure("full-scale LED current", current_a, "A", "each string")
        if limit_a and current_a > limit_a:
            self.error(
                key,
                f"{show(current_a, 'A')} is above the sinks' limit of {show(limit_a, 'A')}; "
                "use a larger resistor",
            )

    def string(self) -> LedString | None:
        """Return the LED string that `leds` and `led_vf` describe, or None without both."""
        leds = self.count("leds", 200)
        forward_v = self.get("led_vf", "V", 1, 50)
        return LedString(leds * forward_v) if leds and forward_v else None

    def input_v(self, allowed: tuple[float, float]) -> tuple[float | None, float | None]:
        """Return the chip's lowest and highest input voltage, and check them against `allowed`.

        The highest is `vin_max`, or `vin` if that is not given.
        """
        lowest, highest = self.get("vin", "V", 0.5, 100), self.get("vin_max", "V", 0.5, 100)
        for key, volts in (("vin", lowest), ("vin_max", highest)):
            if volts and not allowed[0] <= volts <= allowed[1]:
                span = " to ".join(show(each, "V") for each in allowed)
                self.error(key, f"the chip's input range is {span}; use a supply inside it")
        if lowest and highest and highest < lowest:
            self.error("vin_max", "this is below vin, the lowest input; swap the two")
        return lowest, highest or lowest
