"""The TLC5960."""

from collections.abc import Mapping
from typing import ClassVar

from ..wires import HIGH, LOW, US, Trace, Wave
from .base import Model
from .leds import Leds


class Tlc5960(Model):
    failures = ("led-open", "led-short", "fet-open", "fet-short", "overheat")
    outputs: ClassVar = {"XFLT": LOW}
    _LOW_QUARTERS: ClassVar = {"led-open": 1, "led-short": 2, "fet-open": 3, "overheat": 4}

    def __init__(self, wires: Mapping[str, Trace], straps: Mapping[str, float]) -> None:
        steered = Leds.given(straps) and {"r1", "r2", "r3", "v_ref"} <= straps.keys()
        self._leds = Leds(straps) if steered else None
        self._hvm_v = 0.7  # it keeps its value, even while EN is low
        self._steered_at = 0
        self._lit_at = 0.0  # the analog share, while any string is on
        super().__init__(wires, straps)

    def _inputs(self) -> list[Trace]:
        return [wire for label, wire in self.wires.items() if label.startswith("CTRL")]

    def _vadj(self) -> float:
        return self.pin("VADJ").wave.duty * self.straps.get("vadj_high_v", 5.0)

    def _feeding_a_short(self) -> bool:
        return self.failure == "fet-short" and self.powered

    def _analog(self) -> float:
        return self._vadj() / 1.2 if self._vadj() < 1.4 else 1.0

    def _supply_v(self, hvm_v: float) -> float:
        parts = self.straps
        through_r3 = (parts["v_ref"] - hvm_v - parts.get("hvm_diode", 0)) / parts["r3"]
        return parts["v_ref"] + parts["r1"] * (parts["v_ref"] / parts["r2"] + through_r3)

    def _steer(self, time: int) -> None:
        """iHVM, since the last change: at 10 V/s, until the drains are between 1.6 and 2.6 V."""
        elapsed_s, self._steered_at = (time - self._steered_at) / 1e9, max(time, self._steered_at)
        if self._leds and self._lit_at and elapsed_s > 0:
            drain_v = self._supply_v(self._hvm_v) - self._leds.volts(self._lit_at)
            excess_v = drain_v - min(2.6, max(1.6, drain_v))
            move_v = excess_v * self.straps["r3"] / self.straps["r1"]
            move_v = min(10 * elapsed_s, max(-10 * elapsed_s, move_v))
            self._hvm_v = min(1.25, max(0.14, self._hvm_v + move_v))

    def _design_fault(self) -> str | None:
        """What a sound circuit latches, from the voltage on its drains."""
        if not self._leds:
            return None
        drain_v = self._supply_v(self._hvm_v) - self._leds.volts(self._analog())
        # Table 2. HVM4 has a pull-down.
        short_v = 19.2 if len(self._inputs()) > 2 else 8 * self.straps.get("hvm4", 0)
        if drain_v < 0.8:
            return "led-open"
        return "led-short" if drain_v > short_v else None

    def changed(self, label: str, time: int) -> None:
        enable = self.pin("EN")
        self._steer(time)
        if label.startswith("CTRL") and self.pin(label).wave != LOW:
            self._check(label, (0, 250e3), 4 * US, 4 * US)
            if enable.wave == LOW or time - enable.since < 50 * US:
                self.violations.append(f"{label} came within 50 µs of EN")
        if label == "EN" and 0 < enable.was_low_ns < 50 * US:
            self.violations.append("EN was low for under 50 µs")
        if 1.2 < self._vadj() < 1.4:
            self.violations.append(f"VADJ at {self._vadj():g} V")
        if label == "EN" and enable.wave == HIGH:
            self.latch = None
        waves = [wave for wire in self._inputs() for wave in (wire.at(time), wire.wave)]
        long_enough = any(wave == HIGH or wave.high_ns >= 31 * US for wave in waves)
        if enable.wave == HIGH and not self.latch:
            if self.failure == "overheat":
                self.latch = self.failure
            elif long_enough and not self.powered:
                self.latch = "led-open"
            elif long_enough and self.failure != "fet-short":
                self.latch = self.failure or self._design_fault()
        on = enable.wave == HIGH and self.powered and not self.latch
        self._lit_at = self._analog() * (on and any(each.wave != LOW for each in self._inputs()))
        if self._leds and self.powered and self._supply_v(self._hvm_v) - self._leds.volts(0) > 38:
            self.violations.append("a D pin was above 38 V")
        quarters = 4 if self._feeding_a_short() else self._LOW_QUARTERS.get(self.latch or "", 0)
        self.pin("XFLT").set(Wave(12_500, 12_500 - 3125 * quarters))

    def mode(self) -> str:
        if self._feeding_a_short():
            return "shorted"
        if self.pin("EN").wave == LOW:
            return "shutdown"
        if self.latch:
            return "latched"
        return "analog" if self._vadj() < 1.4 else "pwm"

    def currents(self) -> list[float]:
        on = self.pin("EN").wave == self.pin("supply").wave == HIGH and self.latch != "overheat"
        zones = [wire.wave.duty * self._analog() * on for wire in self._inputs()]
        if self.latch:  # one of the first zone's strings is out
            zones[0] *= 1 - len(zones) / 8
        if self._feeding_a_short():  # whatever EN does
            zones[0] = 1.5
        return zones
