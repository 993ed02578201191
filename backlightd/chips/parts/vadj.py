"""The TLC5960's VADJ: a PWM channel behind a low-pass filter, which lowers the current itself."""

import asyncio
import math

from ...alarm import now
from ...parse import values
from ...parse.table import Table
from ..leds import LedString
from ..scale import PWM_STEPS
from ..terminals import Dimmer
from ..wiring import Wiring, dimmer
from .tlc5960_circuit import LINEAR_FROM, LOWEST_HELD_V, OPEN_V, Headroom

# Constant Current Control. From 1.2 V to 1.4 V the chip drives more than full current.
FULL_V = 1.2
# Half of what the datasheet allows, for each: it gives iHVM's slew as one typical figure.
STEP_V = (LOWEST_HELD_V - OPEN_V) / 2
SLEW_SHARE = 0.5


def added_to(wiring: Wiring, table: Table, headroom: Headroom) -> Wiring:
    details = table.details("vadj")
    hz = details.get("frequency", values.quantity("Hz", 1e3, 200e3), 20e3)
    high_v = details.get("high", values.quantity("V", FULL_V, 6), 3.3)
    settle_s = details.get("settle", values.quantity("s", 0, 2), 0.05)
    vadj = dimmer(table, "vadj", "VADJ", hz)._replace(settle_s=settle_s, lights=False)
    straps = (("vadj_high_v", high_v), *headroom._asdict().items())
    return wiring._replace(sequence=(vadj, *wiring.sequence), straps=straps)


def floor(wiring: Wiring) -> float:
    return dict(wiring.straps).get("floor", 1.0)


def split(wiring: Wiring, level: int) -> tuple[float, float]:
    """The analog share and the duty. Zones stay out of VADJ, as its filter lags the duties."""
    current = level / PWM_STEPS
    analog = max(current, floor(wiring))
    return analog, current / analog


class Vadj:
    """Moves VADJ so that no drain crosses the open or the short threshold.

    It may fall to its floor at once. It rises in steps that iHVM can follow. iHVM steers a zone's
    supply only while that zone is lit, so a zone is always lit at the floor.
    """

    def __init__(self, terminal: Dimmer, wiring: Wiring) -> None:
        straps = dict(wiring.straps)
        self._terminal = terminal
        self._full_duty = FULL_V / straps["vadj_high_v"]
        self._headroom = Headroom(*(straps[field] for field in Headroom._fields))
        self._string = LedString(self._headroom.string_v)
        self._slew_v_per_s = SLEW_SHARE * self._headroom.slew_v_per_s
        self._caught_up_at = 0.0  # iHVM, with the last rise
        self._settled_at = 0.0  # the filter, with the last write

    @property
    def _share(self) -> float:
        """It is under the floor if the last daemon had a lower one."""
        duty = self._terminal.pin.duty_ns / self._terminal.wiring.period_ns
        return max(LINEAR_FROM, duty / self._full_duty)

    async def start(self) -> None:
        """At the floor, as iHVM may have kept a low supply from before."""
        await self._set(self._headroom.floor)

    async def fall_to(self, share: float) -> None:
        if share <= self._share:
            await self._set(share)

    async def fall_to_the_floor(self) -> float:
        """Return how long the filter will take to get there."""
        await self.fall_to(self._headroom.floor)
        return max(0.0, self._settled_at - now())

    def zone_was_lit(self, period_s: float) -> None:
        """Hold back the next rise, until the zone has had a pulse and iHVM has caught up."""
        self._caught_up_at = now() + period_s + (LOWEST_HELD_V - OPEN_V) / self._slew_v_per_s

    async def rise_to(self, share: float, cut: asyncio.Event) -> None:
        """No faster than iHVM lifts the supply, or the drains would fall and latch led-open."""
        if self._high_ns(share) == self._terminal.pin.duty_ns:
            return
        volts, goal_v = self._string.volts(self._share), self._string.volts(share)
        free_v = self._headroom.lowest_supply_v - LOWEST_HELD_V  # the supply never goes lower
        while volts < goal_v and not cut.is_set():
            if goal_v > free_v and self._caught_up_at > now():
                await asyncio.sleep(self._caught_up_at - now())
            before_v = max(volts, free_v)
            volts = min(goal_v, before_v + STEP_V)
            await self._set(share if volts == goal_v else self._string.share(volts))
            if volts > before_v:
                self._caught_up_at = now() + (volts - before_v) / self._slew_v_per_s

    def _high_ns(self, share: float) -> int:
        period_ns = self._terminal.wiring.period_ns
        return math.floor(share * self._full_duty * period_ns)  # never round up

    async def _set(self, share: float) -> None:
        wiring, high_ns = self._terminal.wiring, self._high_ns(share)
        if high_ns != self._terminal.pin.duty_ns:
            await self._terminal.set_duty(high_ns / wiring.period_ns)
            self._settled_at = now() + wiring.settle_s
