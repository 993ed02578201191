"""The base class of the chip models.

To add a model, override `changed`, `mode` and `currents`, and list the class in `MODELS`. Set
`outputs`, `failures` and `spreads` if the chip has any. `generic.py` is the shortest example.
"""

from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

from ..wires import HIGH, Trace, Wave, now_ns
from .leds import VOLTAGES, Leds


class Model:
    """A simulated chip with its LEDs, which sees only its wires.

    `wires` are keyed by the terminals' labels, and a terminal that is missing from them is tied
    high. `straps` has the values of the schematic: the wiring's straps and the table `circuit`. The
    constructor calls `changed`, so a subclass must set its own attributes first.

    Real parts differ. `spreads` lists the values that each figure can take, with the typical one
    first, and `corner` holds those of this part. A test changes them with `move_to`.
    """

    spreads: ClassVar[dict[str, tuple[float, ...]]] = {"LED": VOLTAGES}
    failures: ClassVar[tuple[str, ...]] = ()  # what `inject` accepts
    outputs: ClassVar[dict[str, Wave]] = {}  # each fault pin, and its level when active
    pulls_low_until = 0  # the time until which it holds its EasyScale line low to acknowledge

    def __init__(self, wires: Mapping[str, Trace], straps: Mapping[str, float]) -> None:
        self.wires = wires
        self.straps = straps
        self.corner = {name: values[0] for name, values in self.spreads.items()}
        self.leds = Leds(straps, 1.0) if Leds.given(straps) else None
        self.failure: str | None = None  # the injected failure, until it is repaired
        self.latch: str | None = None  # the fault that the chip has latched
        # A description of each time that the chip was driven outside its datasheet's limits.
        self.violations: deque[str] = deque(maxlen=64)
        for label, wire in wires.items():
            if label not in self.outputs:
                wire.listeners.append(partial(self.changed, label))
        self.changed("", now_ns())

    def pin(self, label: str) -> Trace:
        """Return a terminal's wire, or a wire that is high if that terminal is not wired."""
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
        """Cause one of `failures`, or repair it with None. A latched fault may outlast a repair."""
        self.failure = failure
        self.changed("", now_ns())

    def power_cycle(self) -> None:
        """Remove and restore the chip's power, without the daemon's knowledge."""
        self.latch = None
        self.changed("", now_ns())

    def changed(self, label: str, time: int) -> None:
        """Update the chip after the input `label` has changed at `time`, in nanoseconds.

        `label` is empty if something else has changed, such as the failure or the corner.
        """

    def mode(self) -> str:
        """Return a word for the chip's state, such as "shutdown", "pwm" or "latched"."""
        return "no model"

    def currents(self) -> list[float]:
        """Return each zone's average LED current, as a share of full scale."""
        return [0.0]

    def _check(
        self, label: str, hz: tuple[float, float], high_ns: int = 0, low_ns: int = 0
    ) -> None:
        """Record a violation if a PWM input is outside the range `hz`, or has too short a pulse."""
        period, high = wave = self.pin(label).wave
        if not wave.steady and not hz[0] * 0.999 <= 1e9 / period <= hz[1] * 1.001:
            self.violations.append(f"{label} at {1e9 / period:g} Hz")
        if not wave.steady and (high < high_ns or period - high < low_ns):
            self.violations.append(f"{label} high for {high} of {period} ns")
