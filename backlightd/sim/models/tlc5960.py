"""A model of the TLC5960, with a converter for each zone, as in its datasheet's Figures 1 to 3."""

import math
from collections.abc import Mapping
from typing import ClassVar

from ..wires import HIGH, LOW, US, Trace, Wave, now_ns
from .base import Model
from .leds import Leds

XFLT_PERIOD_NS = 12_500  # 80 kHz: Protection Features


class Converter:
    """One zone's LED supply, which the chip's headroom monitor, iHVM, adjusts while it is lit.

    `parts` has the values of the feedback network: `r1`, `r2`, `r3`, `v_ref` and `hvm_diode`.
    """

    def __init__(self, parts: Mapping[str, float]) -> None:
        self._parts = parts
        self._hvm_v = 0.7  # the HVM output, which keeps its value even while EN is low
        self._share = 0.0  # of the full current
        self._lit_from = self._lit_until = 0.0

    @property
    def volts(self) -> float:
        """The supply's voltage, by equations 8 and 13."""
        parts = self._parts
        through_r3 = (parts["v_ref"] - self._hvm_v - parts.get("hvm_diode", 0)) / parts["r3"]
        return parts["v_ref"] + parts["r1"] * (parts["v_ref"] / parts["r2"] + through_r3)

    def steer(self, leds: Leds, corner: Mapping[str, float]) -> None:
        """Move HVM for the time that the zone has been lit since the last call of `load`.

        It moves at 10 V/s, until the drain is between V_DREF- and V_DREF+.
        """
        lit_s = (min(now_ns(), self._lit_until) - self._lit_from) / 1e9
        if self._share and lit_s > 0:
            drain_v = self.volts - leds.volts(self._share)
            excess_v = drain_v - min(corner["V_DREF+"], max(corner["V_DREF-"], drain_v))
            move_v = excess_v * self._parts["r3"] / self._parts["r1"]
            hvm_v = self._hvm_v + min(10 * lit_s, max(-10 * lit_s, move_v))
            self._hvm_v = min(corner["V_HVM, highest"], max(corner["V_HVM, lowest"], hvm_v))

    def load(self, share: float, ctrl: Trace) -> None:
        """Record the share of the full current that flows from now on, and when the zone is lit.

        A change of CTRL takes effect only when its period ends, which may be in the future.
        """
        self._share = share
        self._lit_from = max(now_ns(), ctrl.since) if ctrl.at(now_ns()) == LOW else now_ns()
        self._lit_until = ctrl.since if ctrl.wave == LOW else math.inf


class Tlc5960(Model):
    """The TLC5960, with its fault latches and the code on XFLT.

    It detects faults from the drains' voltages only if the circuit gives both the LEDs and iHVM's
    feedback network. Otherwise it has only the faults that are injected.

    With several XFLT wires it stands for a cascade, in which one chip at a time can fail.
    """

    failures = ("led-open", "led-short", "fet-open", "fet-short", "overheat")
    outputs: ClassVar = {f"XFLT{number or ''}": LOW for number in range(17)}
    spreads: ClassVar = Model.spreads | {  # Electrical Characteristics
        "V_LOD": (0.8, 0.7, 0.9),
        "V_LSD": (19.2, 18.0, 20.4),
        "V_DREF+": (2.6, 2.5, 2.7),
        "V_DREF-": (1.6, 1.55, 1.65),
        "V_HVM, lowest": (0.14, 0.1),  # equations 9 to 11 have the narrower range
        "V_HVM, highest": (1.25, 1.3),
        "V_REG": (5.0, 4.75, 5.25),
        "t_DET": (26 * US, 21 * US, 31 * US),
    }
    # For how many quarters of its period XFLT is low, for each latched fault: Table 2.
    _LOW_QUARTERS: ClassVar = {"led-open": 1, "led-short": 2, "fet-open": 3, "overheat": 4}

    def __init__(self, wires: Mapping[str, Trace], straps: Mapping[str, float]) -> None:
        self._inputs = [wire for label, wire in wires.items() if label.startswith("CTRL")]
        steered = {"r1", "r2", "r3", "v_ref"} <= straps.keys()
        self._converters = [Converter(straps) for _ in self._inputs] if steered else []
        self._xflts = [wire for label, wire in wires.items() if label.startswith("XFLT")]
        self.failing_chip = 0  # the index of the chip that has the failure, in a cascade
        self._latched_zone = 0
        self.xflt_rise_ns = 0  # how long a slow pull-up takes to lift XFLT
        super().__init__(wires, straps)

    def _vadj(self) -> float:
        """Return the voltage on VADJ, after its filter."""
        return self.pin("VADJ").wave.duty * self.straps.get("vadj_high_v", 5.0)

    def _feeding_a_short(self) -> bool:
        return self.failure == "fet-short" and self.powered

    def _analog(self) -> float:
        """Return the share of the full current that VADJ sets: equations 1 and 2."""
        return self._vadj() / 1.2 if self._vadj() < 1.4 else 1.0

    def _short_v(self) -> float:
        """Return the drain voltage above which led-short latches (Table 2).

        HVM4 has a pull-down, so it is 0 V if not given. It is assumed to be divided from VREG5.
        """
        if len(self._inputs) > 2:
            return self.corner["V_LSD"]
        hvm4_v = self.straps.get("hvm4", 0) * self.corner["V_REG"] / 5
        return 8 * hvm4_v * self.corner["V_LSD"] / 19.2

    def _design_fault(self, zone: int) -> str | None:
        """Return the fault that a zone's drain voltage latches although no part has failed."""
        if not (self.leds and self._converters):
            return None
        drain_v = self._converters[zone].volts - self.leds.volts(self._analog())
        if drain_v < self.corner["V_LOD"]:
            return "led-open"
        return "led-short" if drain_v > self._short_v() else None

    def changed(self, label: str, time: int) -> None:
        enabled = self.pin("EN").wave == HIGH
        self._check_inputs(label, time)
        if label == "EN" and enabled:
            self.latch, self._latched_zone = None, 0
        self._run_converters(lit=enabled and self.powered)
        if enabled and not self.latch:
            self._detect_faults(time)
        quarters = 4 if self._feeding_a_short() else self._LOW_QUARTERS.get(self.latch or "", 0)
        low_ns = quarters and XFLT_PERIOD_NS * quarters // 4 + self.xflt_rise_ns
        code = Wave(XFLT_PERIOD_NS, max(0, XFLT_PERIOD_NS - low_ns))
        for chip, wire in enumerate(self._xflts):
            wire.set(code if chip == self.failing_chip else HIGH)

    def _check_inputs(self, label: str, time: int) -> None:
        enable = self.pin("EN")
        if label.startswith("CTRL") and self.pin(label).wave != LOW:
            self._check(label, (0, 250e3), 4 * US, 4 * US)
            if enable.wave == LOW or time - enable.since < 50 * US:
                self.violations.append(f"{label} came within 50 µs of EN")
        if label == "EN" and 0 < enable.was_low_ns < 50 * US:
            self.violations.append("EN was low for under 50 µs")
        if 1.2 < self._vadj() < 1.4:
            self.violations.append(f"VADJ at {self._vadj():g} V")

    def _run_converters(self, lit: bool) -> None:
        if not self.leds:
            return
        for converter, ctrl in zip(self._converters, self._inputs, strict=False):
            converter.steer(self.leds, self.corner)
            converter.load(self._analog() * lit, ctrl)
            if self.powered and converter.volts - self.leds.volts(0) > 38:
                self.violations.append("a D pin was above 38 V")

    def _detect_faults(self, time: int) -> None:
        """Latch the first fault found. A zone is checked only if its on-time reaches t_DET."""
        if self.failure == "overheat":
            self.latch = self.failure
            return
        for zone, ctrl in enumerate(self._inputs):
            waves = ctrl.at(time), ctrl.wave
            if not any(wave == HIGH or wave.high_ns >= self.corner["t_DET"] for wave in waves):
                continue
            if not self.powered:
                self.latch = "led-open"
            elif self.failure != "fet-short":
                self.latch = self.failure or self._design_fault(zone)
            if self.latch:
                self._latched_zone = zone
                return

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
        zones = [wire.wave.duty * self._analog() * on for wire in self._inputs]
        if self.latch:  # one of that zone's strings is off
            zones[self._latched_zone] *= 1 - len(zones) / 8
        if self._feeding_a_short():  # EN cannot stop this current
            zones[0] = 1.5
        return zones
