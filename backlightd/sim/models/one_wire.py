"""Models of the chips that accept EasyScale, TI's one-wire protocol.

No datasheet says what resets a chip's receiver after an incomplete frame. So each model runs three
receivers side by side: one is reset by a long high, one by a long low, and one only by a shutdown.
The last one sets the LED current, and a test can check that all three agree.

Numbers and titles in comments are sections of each chip's datasheet.
"""

import math
from collections import deque
from collections.abc import Mapping
from itertools import islice, pairwise
from typing import ClassVar

from ..wires import HIGH, LOW, MS, US, Trace, now_ns
from .base import Model

SHUTDOWN_NS = 2500 * US  # a low of this length shuts a chip down
WINDOW_NS = 1 * MS  # the detection window, from the rise that wakes a chip


class Receiver:
    """An EasyScale receiver, which counts falling edges and reads a bit by its longer phase.

    It accepts a bit even if its timing is out of tolerance. `edges` is the number of falling edges
    in a frame. A high of `reset_high_ns` or a low of `reset_low_ns` starts a new frame. `code` is
    the level that it holds.
    """

    def __init__(self, edges: int, reset_high_ns: float, reset_low_ns: float) -> None:
        self.code = 0
        self._edges = edges
        self._reset_high_ns = reset_high_ns
        self._reset_low_ns = reset_low_ns
        self._bits: str | None = None  # None before a frame's first edge

    def reset(self, code: int) -> None:
        self.code = code
        self._bits = None

    def fall(self, low_ns: int, high_ns: int) -> str | None:
        """Handle a falling edge, given the low and the high before it.

        Return the frame's bits if this edge completes a frame, and otherwise None.
        """
        if self._bits is None or high_ns >= self._reset_high_ns or low_ns >= self._reset_low_ns:
            self._bits = ""
            return None
        self._bits += "1" if high_ns > low_ns else "0"
        if len(self._bits) < self._edges - 1:
            return None
        bits, self._bits = self._bits, None
        return bits


class OneWire(Model):
    """The base of the EasyScale chips: shutdown, mode detection, frames and open-LED protection.

    A subclass sets the class attributes, and overrides `decode` and `currents`.
    """

    failures = ("led-open",)
    line: ClassVar[str]  # the label of the terminal that takes EasyScale
    edges: ClassVar[int]  # the falling edges in a frame
    full_code: ClassVar[int]  # the code for full current, at which the chip starts
    headroom_v: ClassVar[float]  # between the string and ground
    keeps_its_level = False  # True if the level survives a shutdown, until power is lost

    def __init__(self, wires: Mapping[str, Trace], straps: Mapping[str, float]) -> None:
        self.receivers = {
            "a long high": Receiver(self.edges, 1 * MS, math.inf),
            "a long low": Receiver(self.edges, math.inf, 520 * US),
            "only shutdown": Receiver(self.edges, math.inf, math.inf),
        }
        self._shown = self.receivers["only shutdown"]  # the least forgiving
        self.frames: deque[tuple[int, int]] = deque(maxlen=4096)  # each frame's time and code
        self.starts: deque[int] = deque(maxlen=64)  # the times at which the chip woke
        # Set this to ignore edges inside the detection window. The datasheets let a frame start
        # there, but few drivers rely on it.
        self.ignores_early_frames = False
        self._mode = "pwm"
        self._fell = self._rose = 0
        self._forget_the_level()
        super().__init__(wires, straps)

    @property
    def code(self) -> int:
        return self._shown.code

    def decode(self, bits: str) -> tuple[int, bool] | None:
        """Return a frame's code and whether it requests an acknowledge, or None to ignore it."""
        raise NotImplementedError

    def asleep(self, time: int) -> bool:
        return not self.powered or self.pin(self.line).low_for(time) >= SHUTDOWN_NS

    def mode(self) -> str:
        if self.asleep(now_ns()):
            return "shutdown"
        if self.latch:
            return "latched"
        return "easyscale" if self._mode == "easyscale" else "pwm"

    def start(self, time: int) -> None:
        """Wake from shutdown: clear the latched fault, and begin mode detection."""
        self.starts.append(time)
        self._mode = "detecting"
        self.latch = None
        for receiver in self.receivers.values():
            receiver.reset(receiver.code if self.keeps_its_level else self.full_code)

    def power_cycle(self) -> None:
        """Simulate a brown-out. The chip restarts with no detection pulse, and so in PWM mode."""
        self._forget_the_level()
        self.start(now_ns())
        self._mode = "pwm"
        super().power_cycle()

    def _forget_the_level(self) -> None:
        for receiver in self.receivers.values():
            receiver.reset(self.full_code)

    def changed(self, label: str, time: int) -> None:
        if label == "supply":
            self._forget_the_level()
        if label == self.line:
            if self.pin(self.line).wave == LOW:
                self._fall(time)
            else:
                self._rise(time)
        elif label == "supply" and LOW not in (self.pin(self.line).wave, self.pin("PWM").wave):
            self.start(time)
        if self.detects_an_open_string():
            self.latch = self.latch or self.failure or self._overvoltage()

    def _overvoltage(self) -> str | None:
        """Return "led-open" if the string, although intact, needs more than V_OVP on SW."""
        if not self.leds:
            return None
        switch_v = self.leds.volts(max(self.currents())) + self.headroom_v
        if "sepic" in self.straps:
            switch_v += self.highest_input_v
        return "led-open" if switch_v > self.corner["V_OVP"] else None

    @property
    def highest_input_v(self) -> float:
        return self.straps.get("vin_max", self.straps.get("vin", 0))

    def detects_an_open_string(self) -> bool:
        """Return whether the chip's open-LED protection can act at present."""
        return True

    def _rise(self, time: int) -> None:
        low_ns = self.pin(self.line).was_low_ns
        if low_ns >= SHUTDOWN_NS:
            self.start(time)
        elif self._mode == "detecting":
            delay_ns = self._fell - self.starts[-1]
            selected = 100 * US <= delay_ns <= 740 * US and low_ns >= 260 * US
            self._mode = "easyscale" if selected else "pwm"
        self._rose = time

    def _fall(self, time: int) -> None:
        low_ns, high_ns = self._rose - self._fell, time - self._rose
        self._fell = time
        if self._mode != "easyscale":
            return
        if self.ignores_early_frames and time - self.starts[-1] < WINDOW_NS:
            return
        for receiver in self.receivers.values():
            bits = receiver.fall(low_ns, high_ns)
            decoded = self.decode(bits) if bits else None
            if decoded and not self.latch:
                receiver.code, acknowledge = decoded
                if receiver is self._shown:
                    self.frames.append((time, receiver.code))
                    self.pulls_low_until = time + 512 * US if acknowledge else 0


class Tps61163(OneWire):
    """The TPS61163, which takes EasyScale on EN, or PWM on its PWM terminal."""

    line, edges, full_code = "EN", 25, 511
    headroom_v = 0.09  # 7.5
    spreads: ClassVar = Model.spreads | {"V_OVP": (37.5, 36, 39)}  # 7.5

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


class Tps61162a(Tps61163):
    """The TPS61162A: a TPS61163 with a lower overvoltage threshold.

    The threshold's tolerance is assumed to be the same.
    """

    spreads: ClassVar = Model.spreads | {"V_OVP": (26.5, 25, 28)}


class Tps61165(OneWire):
    """The TPS61165, which takes EasyScale or PWM on CTRL, or filtered PWM on FB.

    The datasheet's revision B says that the level is kept through a shutdown, and revision E
    implies that it is not. `keeps_its_level` selects which. The model assumes the worst case, in
    which a kept level also scales the reference in PWM mode.
    """

    line, edges, full_code = "CTRL", 18, 31
    keeps_its_level = True
    lowest_safe_code = 3  # SLVS790E, 9.3
    headroom_v = 0.2
    spreads: ClassVar = Model.spreads | {"V_OVP": (38, 37, 39)}  # Electrical Characteristics

    def decode(self, bits: str) -> tuple[int, bool] | None:
        address, data = bits[:8], bits[9:]  # an end of stream lies between them
        if address != "01110010" or data[1:3] != "00":  # Table 2
            return None
        code = int(data[3:], 2)
        if code < self.lowest_safe_code:
            self.violations.append(f"code {code}")
        return code, data[0] == "1"

    def changed(self, label: str, time: int) -> None:
        self._check("CTRL", (5e3, 100e3))
        super().changed(label, time)
        if label == "CTRL":
            self._check_rise(time)
        running = self.mode() == "pwm"
        if self.failure and running and "zener" not in self.straps:
            self.violations.append("an open string drove SW past 40 V")

    def _check_rise(self, time: int) -> None:
        """Record a violation if the reference rises from under 10 mV without a pause at 10 mV.

        See SLVS790E, 9.3.
        """
        duty = self.pin("CTRL").wave.duty
        newest_first = islice(reversed(self.pin("CTRL").history), 3)
        for (left_at, _), (_, low) in pairwise(newest_first):
            if time - left_at < 1 * MS and 0 < low.duty < 0.05 and duty > 0.0501:
                self.violations.append(f"the reference rose from {200 * low.duty:g} mV")

    def _lifted(self) -> float:
        """Return how far the filtered PWM alone raises FB, as a share of the reference."""
        return self.pin("FB").wave.duty / self.straps["dark_duty"] if "FB" in self.wires else 0

    def detects_an_open_string(self) -> bool:
        """Open LED Protection acts only with FB under half the reference, and SW above V_OVP.

        A Zener diode keeps SW below that.
        """
        return self._lifted() < 0.5 and "zener" not in self.straps

    def currents(self) -> list[float]:
        return [0.0 if self.failure else max(self._regulated(), self._leaking())]

    def _leaking(self) -> float:
        """Return the current that the input drives through the inductor and the diode.

        This flows even while the chip is shut down (Shutdown).
        """
        if not (self.powered and self.leds) or "sepic" in self.straps:
            return 0.0
        return self.leds.share(self.highest_input_v)

    def _regulated(self) -> float:
        """Return the current that the converter regulates to, as a share of full scale."""
        steps_mv = [5] + [3] * 11 + [6] * 11 + [12] * 8  # Table 1, as the rise at each code
        reference = sum(steps_mv[: self.code]) / 200
        if "FB" in self.wires:
            return max(0.0, reference - self._lifted()) * (self.mode() == "pwm")
        by_mode = {"easyscale": reference, "pwm": reference * self.pin("CTRL").wave.duty}
        return by_mode.get(self.mode(), 0.0)


class Tps61160(Tps61165):
    """The TPS61160: a TPS61165 with a lower overvoltage threshold."""

    spreads: ClassVar = Model.spreads | {"V_OVP": (26, 25, 27)}


class Ocp8178(Tps61165):
    """The OCP8178, which is assumed to be a TPS61165, as no datasheet was read.

    Code 1 is allowed, as its vendor's driver sends it.
    """

    lowest_safe_code = 1
