"""TLC5960 Eight-Channel LED Driver with iHVM, whose sections have no numbers."""

import asyncio
import math
from collections.abc import Awaitable, Iterator
from contextlib import suppress

from ...parse import values
from ...parse.table import Table
from ..base import Chip, Monitor, Past
from ..circuit import Circuit
from ..faults import FET_SHORT
from ..scale import PWM_STEPS, Scale, Setpoint
from ..terminals import Host
from ..wiring import SUPPLY_KEYS, DimmerWiring, Wiring, dimmer, sense, supply, switch
from . import tlc5960_circuit, xflt

# Recommended Operating Conditions
PULSE_NS = 4000  # t_WH0 and t_WL0
EN_S = 0.001  # t_WH1, t_WL1 and t_SU0 are 50 µs
PWM_HZ = values.quantity("Hz", 50, 1e9 / (2 * PULSE_NS))
DEFAULT_HZ = 240  # Figure 33
INPUTS = {  # by the number of zones: Tables 1 and 3
    1: ("CTRL1",),
    2: ("CTRL1", "CTRL3"),
    3: ("CTRL1", "CTRL2", "CTRL3"),  # with two channels unused, as in Figure 27
    4: ("CTRL1", "CTRL2", "CTRL3", "CTRL4"),
}
DETECTION_NS = 31_000  # Electrical Characteristics: t_DET at its longest
# Constant Current Control. From 1.2 V to 1.4 V the chip drives more than full current.
VADJ_FULL_V = 1.2
ANALOG_FLOOR = 0.1


class Tlc5960(Chip):
    packages = "dar?(g4)?"
    keys = ("pwm", "frequency", "vadj", "enable", "fault", *SUPPLY_KEYS)
    full_scale_key = "r_sense"

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        hz = table.get("frequency", PWM_HZ, DEFAULT_HZ)
        inputs = _read_inputs(table, hz)
        enable = switch(table, "enable", "EN")
        fault = sense(table, "fault", "XFLT", active_low=True)
        dimmest = PULSE_NS * hz / 1e9 * (ANALOG_FLOOR if "vadj" in table else 1)
        wiring = Wiring(
            sequence=(enable, *inputs),
            scale=Scale(math.ceil(round(dimmest * PWM_STEPS, 6)), PWM_STEPS),
            rest_s=EN_S + 1 / hz,  # a new duty takes effect when the period ends
            supply=supply(table, shared_as="a cascade's LED supply"),  # Figure 26
            senses=(fault,) if fault.address else (),
            zones=len(inputs),
            restartable=enable.address is not None,
        )
        tlc5960_circuit.analyse(circuit, wiring.zones)
        return _with_vadj(wiring, table) if "vadj" in table else wiring

    @classmethod
    def current(cls, wiring: Wiring, setpoint: Setpoint) -> float:
        analog, duty = _split(wiring, setpoint.level)
        ctrl = _ctrls(wiring)[0]
        return analog * ctrl.on_time_ns(duty * max(setpoint.shares)) / ctrl.period_ns

    @classmethod
    def notices(cls, wiring: Wiring, setpoint: Setpoint) -> list[str]:
        _, duty = _split(wiring, setpoint.level)
        least_duty = duty * min(share for share in setpoint.shares if share)
        if least_duty == 1 or _ctrls(wiring)[0].on_time_ns(least_duty) >= DETECTION_NS:
            return []
        return [
            "The on-time is under 31 µs, too short for the chip to detect open or shorted LEDs."
        ]

    def __init__(self, wiring: Wiring, host: Host) -> None:
        super().__init__(wiring, host)
        self._zones = [self.dimmers[each.key] for each in _ctrls(wiring)]
        self._code = xflt.HEALTHY
        self._shorted = asyncio.Event()

    async def open(self, past: Past) -> None:
        await super().open(past)
        if self.senses and (code := await xflt.read(self.senses["fault"].pin, xflt.UNREAD)):
            self._code_changed(code)

    async def light(self, setpoint: Setpoint) -> None:
        analog, duty = _split(self.wiring, setpoint.level)
        if "vadj" in self.dimmers:
            await self._set_vadj(analog)
        if not self.lit:
            await self._power_on()
        for zone, share in zip(self._zones, setpoint.shares, strict=True):
            if not self._shorted.is_set():
                await zone.set_duty(duty * share)

    async def reset(self) -> None:
        await super().reset()
        self._code = xflt.HEALTHY
        self._shorted.clear()

    async def _set_vadj(self, share: float) -> None:
        vadj = self.dimmers["vadj"]
        period_ns = vadj.wiring.period_ns
        duty = share * VADJ_FULL_V / dict(self.wiring.straps)["vadj_high_v"]
        await vadj.set_duty(math.floor(duty * period_ns) / period_ns)  # never round up

    async def _power_on(self) -> None:
        self.lit = True
        for terminal in (self.supply, self.switches["enable"]):
            if terminal and not self._shorted.is_set():
                await terminal.drive()
        self.watch()
        # Lighting before the LED supply is up would latch a false open string.
        settle_s = max(EN_S, *(each.wiring.settle_s for each in self._inputs))
        with suppress(TimeoutError):  # a short does not wait
            await asyncio.wait_for(self._shorted.wait(), settle_s)

    def _power_off_steps(self) -> Iterator[Awaitable[None]]:
        if self._shorted.is_set():
            yield self.switches["enable"].release()
            if self.supply:
                yield self.supply.release()
        yield from super()._power_off_steps()

    def _monitors(self) -> list[Monitor]:
        return [xflt.Follower(self.senses["fault"].pin, self._code, self._code_changed).run]

    def _code_changed(self, code: str) -> None:
        self._code = code
        if code == FET_SHORT:
            self._shorted.set()
        if code != xflt.HEALTHY:
            self.host.on_fault(code, True)
        for kind in xflt.CODES.values():
            if kind != code:
                self.host.on_fault(kind, False)


def _read_inputs(table: Table, hz: float) -> list[DimmerWiring]:
    table.require("pwm", '["pwmchip0:0", "pwmchip0:1"]')
    channels = table.items("pwm")
    if "pwm" in table and len(channels) not in INPUTS:
        table.error("pwm", f"the chip has no mode for {len(channels)} zones; give 1 to 4")
    labels = INPUTS.get(len(channels), ("CTRL",) * len(channels))
    return [
        dimmer(where, key, label, hz)._replace(shortest_high_ns=PULSE_NS, shortest_low_ns=PULSE_NS)
        for (where, key), label in zip(channels, labels, strict=True)
    ]


def _with_vadj(wiring: Wiring, table: Table) -> Wiring:
    """A PWM channel behind a low-pass filter."""
    details = table.details("vadj")
    hz = details.get("frequency", values.quantity("Hz", 1e3, 200e3), 20e3)
    high_v = details.get("high", values.quantity("V", VADJ_FULL_V, 6), 3.3)
    settle_s = details.get("settle", values.quantity("s", 0, 2), 0.05)
    vadj = dimmer(table, "vadj", "VADJ", hz)._replace(settle_s=settle_s, lights=False)
    return wiring._replace(sequence=(vadj, *wiring.sequence), straps=(("vadj_high_v", high_v),))


def _ctrls(wiring: Wiring) -> list[DimmerWiring]:
    return [each for each in wiring.sequence if isinstance(each, DimmerWiring) and each.lights]


def _split(wiring: Wiring, level: int) -> tuple[float, float]:
    """The analog share and the duty. Zones stay out of VADJ, as its filter lags the duties."""
    current = level / PWM_STEPS
    has_vadj = wiring.sequence[0].key == "vadj"
    analog = max(current, ANALOG_FLOOR) if has_vadj else 1.0
    return analog, current / analog
