"""The model for the chips "pwm" and "kernel"."""

from typing import ClassVar

from ..wires import HIGH, LOW
from .base import Model


class Generic(Model):
    """An LED driver whose current is the duty on its input. It latches a fault until disabled."""

    failures = ("protection",)
    outputs: ClassVar = {"FAULT": LOW}

    def _enabled(self) -> bool:
        return self.powered and self.pin("EN").wave == HIGH

    def changed(self, label: str, time: int) -> None:
        self.latch = (self.latch or self.failure) if self._enabled() else None
        self.pin("FAULT").set(LOW if self.latch else HIGH)

    def mode(self) -> str:
        if not self._enabled():
            return "shutdown"
        return "latched" if self.latch else "pwm"

    def currents(self) -> list[float]:
        duty = self.pin("PWM").wave.duty * self.pin("device").wave.duty
        return [duty if self.mode() == "pwm" else 0.0]
