"""The chips, from their datasheets. Nothing here is shared with the drivers, on purpose."""

from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from .wires import HIGH, LOW, MS, US, Trace, Wave, now_ns


class Model:
    """A pin that is missing from `wires` is tied high."""

    failures: ClassVar[tuple[str, ...]] = ()
    outputs: ClassVar[dict[str, Wave]] = {}  # each fault pin, and its level when active
    pulls_low_until = 0  # an acknowledge

    def __init__(self, wires: Mapping[str, Trace], straps: Mapping[str, float]) -> None:
        self.wires = wires
        self.straps = straps
        self.failure: str | None = None
        self.latch: str | None = None
        self.violations: deque[str] = deque(maxlen=64)
        for label, wire in wires.items():
            if label not in self.outputs:
                wire.listeners.append(lambda time, pin=label: self.changed(pin, time))  # type: ignore[misc]
        self.changed("", now_ns())

    def pin(self, label: str) -> Trace:
        return self.wires.get(label) or Trace(HIGH)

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


class OneWire(Model):
    """Mode detection and bit decoding, which the TPS61163 and TPS61165 have in common."""

    failures = ("led-open",)
    line: ClassVar[str]
    ends: ClassVar[tuple[int, ...]]  # after how many bits an end of stream comes
    full_code: ClassVar[int]

    def __init__(self, wires: Mapping[str, Trace], straps: Mapping[str, float]) -> None:
        self.code = self.full_code
        self.frames: deque[tuple[int, int]] = deque(maxlen=4096)  # time and code
        self.starts: deque[int] = deque(maxlen=64)
        self._mode = "pwm"
        self._fell = self._rose = 0
        self._bits = ""
        self._in_bit = False
        super().__init__(wires, straps)

    def decode(self, bits: str) -> tuple[int, bool] | None:
        """The code, and whether an acknowledge is asked for."""
        raise NotImplementedError

    def asleep(self, time: int) -> bool:
        return self.pin(self.line).low_for(time) >= 2500 * US

    def mode(self) -> str:
        if self.asleep(now_ns()):
            return "shutdown"
        return "latched" if self.latch else "easyscale" if self._mode == "easyscale" else "pwm"

    def start(self, time: int) -> None:
        self.starts.append(time)
        self._mode, self._bits, self._in_bit = "detecting", "", False
        self.code, self.latch = self.full_code, None

    def changed(self, label: str, time: int) -> None:
        wire = self.pin(self.line)
        if label == self.line and wire.wave == LOW:
            self._fall(time)
        elif label == self.line:
            if wire.was_low_ns >= 2500 * US:
                self.start(time)
            elif self._mode == "detecting":
                delay = self._fell - self.starts[-1]
                selected = 100 * US <= delay <= 740 * US and wire.was_low_ns >= 260 * US
                self._mode = "easyscale" if selected else "pwm"
            self._rose = time
        self.latch = self.latch or self.failure

    def _fall(self, time: int) -> None:
        low, high, self._fell = self._rose - self._fell, time - self._rose, time
        if self._mode != "easyscale":
            return
        if not self._in_bit:
            self._in_bit = True
            return
        short, long = sorted((low, high))
        if not 4 * US <= 2 * short <= long <= 360 * US:
            self._bits = ""
            return
        self._bits += "1" if high > low else "0"
        self._in_bit = len(self._bits) not in self.ends
        if len(self._bits) == self.ends[-1]:
            decoded, self._bits = self.decode(self._bits), ""
            if decoded and not self.latch:
                self.code = decoded[0]
                self.frames.append((time, self.code))
                self.pulls_low_until = time + 512 * US if decoded[1] else 0


class Tps61163(OneWire):
    line, ends, full_code = "EN", (24,), 511

    def decode(self, bits: str) -> tuple[int, bool] | None:
        if bits[16:] != "11110001" or "1" in bits[9] + bits[11:16]:  # Table 1
            return None
        return sum(2**place for place in range(9) if bits[place] == "1"), bits[10] == "1"

    def asleep(self, time: int) -> bool:
        return super().asleep(time) or self.pin("PWM").low_for(time) >= 20 * MS

    def changed(self, label: str, time: int) -> None:
        if label == "PWM":
            self._check("PWM", (10e3, 100e3), self.pin("PWM").wave.period_ns // 100)
            if self.pin("PWM").was_low_ns >= 20 * MS and self.pin("EN").wave == HIGH:
                self.start(time)
        super().changed(label, time)

    def currents(self) -> list[float]:
        by_mode = {"easyscale": self.code / 511, "pwm": self.pin("PWM").wave.duty}
        return [by_mode.get(self.mode(), 0.0)]


class Tps61165(OneWire):
    line, ends, full_code = "CTRL", (8, 16), 31

    def decode(self, bits: str) -> tuple[int, bool] | None:
        if bits[:8] != "01110010" or bits[9:11] != "00":  # Table 2
            return None
        if (code := int(bits[11:], 2)) < 3:
            self.violations.append(f"code {code}")
        return code, bits[8] == "1"

    def changed(self, label: str, time: int) -> None:
        self._check("CTRL", (5e3, 100e3))
        super().changed(label, time)

    def currents(self) -> list[float]:
        if "FB" in self.wires:
            lifted = self.pin("FB").wave.duty / self.straps["dark_duty"]
            return [max(0.0, 1 - lifted) * (self.mode() == "pwm")]
        steps_mv = [5] + [3] * 11 + [6] * 11 + [12] * 8  # Table 1, as the rise at each code
        by_mode = {"easyscale": sum(steps_mv[: self.code]) / 200, "pwm": self.pin("CTRL").wave.duty}
        return [by_mode.get(self.mode(), 0.0)]


class Tps61183(Model):
    failures = ("protection", "isolated")
    outputs: ClassVar = {"FPO": LOW, "FAULT": HIGH}

    def changed(self, label: str, time: int) -> None:
        enabled = self.pin("EN").wave == HIGH
        self.latch = (self.latch or self.failure) if enabled else None
        self.pin("FPO").set(LOW if self.latch == "protection" else HIGH)
        self.pin("FAULT").set(HIGH if self.latch or not enabled else LOW)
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
        if self.pin("EN").wave == LOW:
            return "shutdown"
        return "latched" if self.latch else "programmable" if self.straps else "direct"

    def currents(self) -> list[float]:
        return [0.0 if self.mode() in ("shutdown", "latched") else self._duty()]


class Tlc5960(Model):
    failures = ("led-open", "led-short", "fet-open", "fet-short", "overheat")
    outputs: ClassVar = {"XFLT": LOW}
    _LOW_QUARTERS: ClassVar = {"led-open": 1, "led-short": 2, "fet-open": 3, "overheat": 4}

    def _inputs(self) -> list[Wave]:
        return [wire.wave for label, wire in self.wires.items() if label.startswith("CTRL")]

    def _vadj(self) -> float:
        return self.pin("VADJ").wave.duty * self.straps.get("vadj_high_v", 5.0)

    def _feeding_a_short(self) -> bool:
        return self.failure == "fet-short" and self.pin("supply").wave == HIGH

    def changed(self, label: str, time: int) -> None:
        enable = self.pin("EN")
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
        long_enough = any(wave == HIGH or wave.high_ns >= 31 * US for wave in self._inputs())
        if enable.wave == HIGH and not self.latch:
            if self.failure == "overheat" or (long_enough and self.failure != "fet-short"):
                self.latch = self.failure
            if long_enough and self.pin("supply").wave == LOW:
                self.latch = "led-open"
        quarters = 4 if self._feeding_a_short() else self._LOW_QUARTERS.get(self.latch or "", 0)
        self.pin("XFLT").set(Wave(12_500, 12_500 - 3125 * quarters))

    def mode(self) -> str:
        if self._feeding_a_short():
            return "shorted"
        if self.pin("EN").wave == LOW:
            return "shutdown"
        return "latched" if self.latch else "analog" if self._vadj() < 1.4 else "pwm"

    def currents(self) -> list[float]:
        on = self.pin("EN").wave == self.pin("supply").wave == HIGH and self.latch != "overheat"
        analog = self._vadj() / 1.2 if self._vadj() < 1.4 else 1.0
        zones = [wave.duty * analog * on for wave in self._inputs()]
        if self.latch:  # one of the first zone's strings is out
            zones[0] *= 1 - len(zones) / 8
        if self._feeding_a_short():  # whatever EN does
            zones[0] = 1.5
        return zones


MODELS: dict[str, type[Model]] = {
    "tps61163": Tps61163,
    "tps61165": Tps61165,
    "tps61183": Tps61183,
    "tlc5960": Tlc5960,
}
