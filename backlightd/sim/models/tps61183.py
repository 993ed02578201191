"""The TPS61183."""

from typing import ClassVar

from ..wires import HIGH, LOW
from .base import Model


class Tps61183(Model):
    failures = ("protection", "isolated", "led-open")
    outputs: ClassVar = {"FPO": LOW, "FAULT": HIGH}
    spreads: ClassVar = Model.spreads | {  # 6.5
        "V_CLAMP_TH": (1.95, 1.9, 2.0),
        "V_OVP_IFB": (13.5, 12, 15),
    }

    def _enabled(self) -> bool:
        return self.powered and self.pin("EN").wave == HIGH

    def _stopped(self) -> bool:
        """7.4.6: with one string open the rest stay lit. At worst FPO is low meanwhile."""
        return self.latch not in (None, "led-open")

    def _ifb_at_the_clamp_v(self) -> float | None:
        """What a whole string leaves on its IFB pin when the output is clamped (7.4.5)."""
        parts = self.straps
        if not (self.leds and "r_upper" in parts and "r_down" in parts):
            return None
        clamp_v = (parts["r_upper"] / parts["r_down"] + 1) * self.corner["V_CLAMP_TH"]
        return clamp_v - self.leds.volts(1)

    def _fault(self) -> str | None:
        """The injected failure, or what the circuit makes of it."""
        ifb_v = self._ifb_at_the_clamp_v()
        if ifb_v is None or self.pin("PWMIN").wave == LOW:
            return self.failure
        if self.failure == "led-open":  # the output rises to the clamp before it is dropped
            if ifb_v > 20:  # 6.1
                self.violations.append("an IFB pin was above 20 V")
            if ifb_v > self.corner["V_OVP_IFB"]:  # 7.4.6: the other sinks are turned off too
                return "protection"
        return self.failure or ("protection" if ifb_v < 0.35 else None)  # 7.3.2

    def changed(self, label: str, time: int) -> None:
        enabled = self._enabled()
        self.latch = (self.latch or self._fault()) if enabled else None
        self.pin("FPO").set(LOW if self.latch in ("protection", "led-open") else HIGH)
        self.pin("FAULT").set(HIGH if self._stopped() or not enabled else LOW)
        if output_hz := self.straps.get("output_hz"):
            self._check("PWMIN", (100, 22e3))
            if self.pin("PWMIN").wave != LOW and self._duty() / output_hz < 5e-6:
                self.violations.append(f"an output pulse of {self._duty() / output_hz:g} s")
        else:
            self._check("PWMIN", (100, 50e3), 500)

    def _duty(self) -> float:
        duty = self.pin("PWMIN").wave.duty
        return int(duty * 255) / 255 if "output_hz" in self.straps else duty

    def mode(self) -> str:
        if not self._enabled():
            return "shutdown"
        if self._stopped():
            return "latched"
        return "programmable" if "output_hz" in self.straps else "direct"

    def currents(self) -> list[float]:
        if self.mode() in ("shutdown", "latched"):
            return [0.0]
        return [self._duty() * (5 / 6 if self.latch else 1)]
