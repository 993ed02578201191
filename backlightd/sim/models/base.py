"""What the models share."""

from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

from ..wires import HIGH, Trace, Wave, now_ns
from .leds import VOLTAGES, Leds


class Model:
    """A chip and its LEDs. A pin that is missing from `wires` is tied high.

    Real parts differ. `spreads` lists the values that each figure can take, with the typical one
    first, and `corner` holds those of this part. A test changes them with `move_to`.
    """

    spreads: ClassVar[dict[str, tuple[float, ...]]] = {"LED": VOLTAGES}
    failures: ClassVar[tuple[str, ...]] = ()
    outputs: ClassVar[dict[str, Wave]] = {}  # each fault pin, and its level when active
    pulls_low_until = 0  # an acknowledge

    def __init__(self, wires: Mapping[str, Trace], straps: Mapping[str, float]) -> None:
        self.wires = wires
        self.straps = straps
        self.corner = {name: values[0] for name, values in self.spreads.items()}
        self.leds = Leds(straps, 1.0) if Leds.given(straps) else None
        self.failure: str | None = None
        self.latch: str | None = None
        self.violations: deque[str] = deque(maxlen=64)
        for label, wire in wires.items():
            if label not in self.outputs:
                wire.listeners.append(partial(self.changed, label))
        self.changed("", now_ns())

    def pin(self, label: str) -> Trace:
        return self.wires.get(label) or Trace(HIGH)

    @property
    def powered(self) -> bool:
        return self.pin("supply").wave == HIGH

    def move_to(self, corner: Mapping[str, float]) -> None:
        """Give the part other values from its `spreads`."""
        self.corner |= corner
        self.leds = self.leds and Leds(self.straps, self.corner["LED"])
        self.changed("", now_ns())

    def inject(self, failure: str | None) -> None:
        """None repairs it, though a latch may remember."""
        self.failure = failure
        self.changed("", now_ns())

    def power_cycle(self) -> None:
        self.latch = None
        self.changed("", now_ns())

    def changed(self, label: str, time: int) -> None:
        """A pin has changed, or with no label the circuit."""

    def mode(self) -> str:
        return "no model"

    def currents(self) -> list[float]:
        """Each zone's average LED current, as a share of full scale."""
        return [0.0]

    def _check(
        self, label: str, hz: tuple[float, float], high_ns: int = 0, low_ns: int = 0
    ) -> None:
        period, high = wave = self.pin(label).wave
        if not wave.steady and not hz[0] * 0.999 <= 1e9 / period <= hz[1] * 1.001:
            self.violations.append(f"{label} at {1e9 / period:g} Hz")
        if not wave.steady and (high < high_ns or period - high < low_ns):
            self.violations.append(f"{label} high for {high} of {period} ns")
