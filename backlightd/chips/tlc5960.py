"""TLC5960 Eight-Channel LED Driver with iHVM, whose sections have no numbers."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .. import values
from ..circuit import Circuit
from ..curve import PWM_STEPS, Scale
from ..faults import FET_SHORT
from ..pins import Board
from ..table import Table
from ..values import show
from . import xflt
from .base import Chip, Monitor
from .terminals import Control, Dimmer, Sense, Switch

# Recommended Operating Conditions
PULSE_NS = 4000  # t_WH0 and t_WL0
EN_S = 0.001  # t_WH1, t_WL1 and t_SU0 are 50 µs
PWM_HZ = values.quantity("Hz", 50, 1e9 / (2 * PULSE_NS))
DEFAULT_HZ = 240  # Figure 33
INPUTS = {1: ("CTRL1",), 2: ("CTRL1", "CTRL3"), 4: ("CTRL1", "CTRL2", "CTRL3", "CTRL4")}  # Table 3
DETECTION_NS = 31_000  # Electrical Characteristics: t_DET at its longest
# Constant Current Control. From 1.2 V to 1.4 V the chip drives more than full current.
VADJ_FULL_V = 1.2
ANALOG_FLOOR = 0.1
SENSE_V = 0.6

HVM_V = (1.25, 0.7, 0.14)  # equations 9 to 11
HVM_SLEW_V_PER_S = 10  # equation 20
SHORT_V, SHORT_GAIN = 19.2, 8  # equations 4 and 5
DRAIN_V = (1.6, 2.6)  # Electrical Characteristics: where iHVM holds the drains
HIGHEST_DRAIN_V = 34  # Recommended Operating Conditions


class Vadj(Dimmer):
    """A PWM channel behind a low-pass filter."""

    lights = False

    def __init__(self, table: Table) -> None:
        details = table.table("vadj") if isinstance(table.data["vadj"], dict) else None
        hz, self.high_v, self.settle_s = 20e3, 3.3, 0.05
        if details:
            hz = details.get("frequency", values.quantity("Hz", 1e3, 200e3), hz)
            self.high_v = details.get("high", values.quantity("V", VADJ_FULL_V, 6), self.high_v)
            self.settle_s = details.get("settle", values.quantity("s", 0, 2), self.settle_s)
        super().__init__(table, "vadj", "VADJ", hz)

    async def set_current(self, share: float) -> None:
        duty = share * VADJ_FULL_V / self.high_v
        await self.set_duty(math.floor(duty * self.period_ns) / self.period_ns)  # never round up


class Tlc5960(Chip):
    name = "tlc5960"
    packages = "dar?(g4)?"
    keys = ("pwm", "frequency", "vadj", "enable", "fault", "supply", "supply_delay")
    current_resistor = "r_sense"

    def __init__(self, table: Table) -> None:
        table.require("pwm", '["pwmchip0:0", "pwmchip0:1"]')
        hz = table.get("frequency", PWM_HZ, DEFAULT_HZ)
        channels = table.items("pwm")
        if "pwm" in table and len(channels) not in INPUTS:
            table.error("pwm", f"the chip has no mode for {len(channels)} zones; give 1, 2 or 4")
        labels = INPUTS.get(len(channels), ("CTRL",) * len(channels))
        self._inputs = [
            Dimmer(where, key, label, hz, PULSE_NS, PULSE_NS)
            for (where, key), label in zip(channels, labels, strict=True)
        ]
        self._vadj = Vadj(table) if "vadj" in table else None
        self._enable = Switch(table, "enable", "EN")
        self._supply = Switch(table, "supply", "supply")
        self._xflt = Sense(table, "fault", "XFLT", active_low=True)
        # Lighting before the LED supply is up would latch a false open string.
        supply_s = table.get("supply_delay", values.quantity("s", 0, 2), 0.05)
        self._start_s = max(
            EN_S, supply_s if self._supply.address else 0, self._vadj.settle_s if self._vadj else 0
        )
        self._code = xflt.HEALTHY
        self._shorted = asyncio.Event()

        analog = [self._vadj] if self._vadj else []
        self.sequence = [*analog, self._supply, self._enable, *self._inputs]
        self.senses = (self._xflt,) if self._xflt.address else ()
        self.straps = (("vadj_high_v", self._vadj.high_v),) if self._vadj else ()
        self.zones = len(self._inputs)
        self.restartable = self._enable.address is not None
        self.rest_s = EN_S + 1 / hz  # a new duty takes effect when the period ends
        dimmest = PULSE_NS * hz / 1e9 * (ANALOG_FLOOR if self._vadj else 1)
        self.scale = Scale(math.ceil(round(dimmest * PWM_STEPS, 6)), PWM_STEPS)

    def _split(self, level: int) -> tuple[float, float]:
        """The analog share and the duty. Zones stay out of VADJ, as its filter lags the duties."""
        current = level / PWM_STEPS
        analog = max(current, ANALOG_FLOOR) if self._vadj else 1.0
        return analog, current / analog

    async def open(self, board: Board, holder: str) -> None:
        await super().open(board, holder)
        if self.senses and (code := await xflt.read(self._xflt.pin, "")):
            self._changed(code)

    async def light(self, level: int, shares: tuple[float, ...]) -> None:
        analog, duty = self._split(level)
        if self._vadj:
            await self._vadj.set_current(analog)
        if not self.lit:
            self.lit = True
            for switch in (self._supply, self._enable):
                if not self._shorted.is_set():
                    await switch.drive()
            self.watch()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._shorted.wait(), self._start_s)
        for dimmer, share in zip(self._inputs, shares, strict=True):
            if not self._shorted.is_set():
                await dimmer.set_duty(duty * share)

    async def reset(self) -> None:
        await super().reset()
        self._code = xflt.HEALTHY
        self._shorted.clear()

    def _power_off_order(self) -> list[Control[Any]]:
        first = [self._enable, self._supply] if self._shorted.is_set() else []
        return [*first, *super()._power_off_order()]

    def _to_watch(self) -> list[Callable[[], Monitor]]:
        return [lambda: xflt.follow(self._xflt.pin, self._code, self._changed)]

    def _changed(self, code: str) -> None:
        self._code = code
        if code == FET_SHORT:
            self._shorted.set()
        if code != xflt.HEALTHY:
            self.report(code, True)
        for kind in xflt.CODES.values():
            if kind != code:
                self.report(kind, False)

    def notices(self, level: int, shares: tuple[float, ...]) -> list[str]:
        duty = self._split(level)[1] * min(share for share in shares if share)
        if duty == 1 or self._inputs[0].on_time_ns(duty) >= DETECTION_NS:
            return []
        return [
            "The on-time is under 31 µs, too short for the chip to detect open or shorted LEDs."
        ]

    def analyse(self, circuit: Circuit) -> None:
        if ohms := circuit.get("r_sense", "Ω", 0.1, 1e3):
            circuit.full_scale("r_sense", SENSE_V / ohms)
        r1, r2, r3 = (circuit.get(key, "Ω", 10, 10e6) for key in ("r1", "r2", "r3"))
        reference_v = circuit.get("v_ref", "V", 0.1, 5)
        string_v = circuit.string_v()
        if string_v:
            circuit.figure("string voltage", string_v, "V")
        drain_v = DRAIN_V[1]
        if r1 and r2 and r3 and reference_v:
            low, typical, high = (
                (r1 + r2) / r2 * reference_v + r1 / r3 * (reference_v - hvm) for hvm in HVM_V
            )
            span = f"{show(low, 'V')} to {show(high, 'V')}"
            circuit.figures["iHVM voltage range"] = f"{span} (starts at {show(typical, 'V')})"
            if string_v:
                drain_v = max(drain_v, low - string_v)
                if string_v + DRAIN_V[0] > high:
                    circuit.error("leds", f"iHVM reaches only {span}; raise the range with r1")
        self._check_fets(circuit, circuit.get("v_drain", "V", SENSE_V, 100) or drain_v)
        farads = circuit.get("c_out", "F", 1e-8, 1)
        if r1 and r3 and circuit.full_scale_a:
            most_f = circuit.full_scale_a / HVM_SLEW_V_PER_S * r3 / r1
            circuit.figure("output capacitor limit", most_f, "F")
            if farads and farads >= most_f:
                circuit.warn(
                    "c_out", f"iHVM is stable only below {show(most_f, 'F')}; use a smaller one"
                )

    def _check_fets(self, circuit: Circuit, drain_v: float) -> None:
        if self.zones == 4:
            circuit.table.refuse("hvm4", "with four zones HVM4 is an output")
            short_v = SHORT_V
        else:
            short_v = SHORT_GAIN * (circuit.get("hvm4", "V", 0.1, 6) or 0)
        if short_v and circuit.table.data:
            circuit.figure("LED short threshold", short_v, "V")
        for limit_v, what in ((short_v, "short threshold"), (HIGHEST_DRAIN_V, "pins' limit")):
            if limit_v and drain_v > limit_v:
                circuit.error(
                    "v_drain",
                    f"{show(drain_v, 'V')} on the drains is above the {what} of "
                    f"{show(limit_v, 'V')}; lower the LED supply",
                )
        rating_w = circuit.get("fet_rating", "W", 0.01, 100)
        if circuit.full_scale_a:
            watts = (drain_v - SENSE_V) * circuit.full_scale_a  # equation 12
            circuit.figure("FET dissipation", watts, "W", f"at {show(drain_v, 'V')} on the drain")
            if rating_w and watts > rating_w * (1 + 1e-9):
                circuit.error(
                    "fet_rating",
                    f"{show(watts, 'W')} is above the FETs' rating of {show(rating_w, 'W')}; "
                    "match the strings better or use larger FETs",
                )
