"""A model of the TPS61183. Numbers in comments are sections of its datasheet."""

from typing import ClassVar

from ..wires import HIGH, LOW
from .base import Model


class Tps61183(Model):
    """The TPS61183 with six strings. It is in programmable mode if `straps` has `output_hz`."""

    failures = ("protection", "isolated", "led-open")
    outputs: ClassVar = {"FPO": LOW, "FAULT": HIGH}
    spreads: ClassVar = Model.spreads | {  # 6.5
        "V_CLAMP_TH": (1.95, 1.9, 2.0),
        "V_OVP_IFB": (13.5, 12, 15),
    }

    def _enabled(self) -> bool:
        return self.powered and self.pin("EN").wave == HIGH

    def _stopped(self) -> bool:
        """Return True if a latched fault has turned all the strings off.

        With one string open, the others stay lit (7.4.6). The model assumes the worst case, in
        which FPO is low meanwhile.
        """
        return self.latch not in (None, "led-open")

    def _ifb_at_the_clamp_v(self) -> float | None:
        """Return the voltage on an intact string's IFB pin while the output is clamped (7.4.5).

        Return None if the circuit does not give the LEDs and the clamp's divider.
        """
        parts = self.straps
        if not (self.leds and "r_upper" in parts and "r_down" in parts):
            return None
        clamp_v = (parts["r_upper"] / parts["r_down"] + 1) * self.corner["V_CLAMP_TH"]
        return clamp_v - self.leds.volts(1)

    def _fault(self) -> str | None:
        """Return the fault to latch: the injected failure, or one that the circuit causes."""
        ifb_v = self._ifb_at_the_clamp_v()
        if ifb_v is None or self.pin("PWMIN").wave == LOW:
            return self.failure
        # The output rises to the clamp before the chip disables the open string.
        if self.failure == "led-open":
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
        """Return the duty of the LEDs. In programmable mode it is rounded down to 8 bits."""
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
