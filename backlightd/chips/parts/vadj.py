"""Analog dimming of the TLC5960, by a PWM channel that drives VADJ through a low-pass filter.

VADJ lowers the current that flows while a string is on, in all the zones. A "share" here is that
current as a fraction of full scale. VADJ dims down to a floor, and below it the duty on CTRL does
the rest. With a floor of 40%, for example, a level of 10% is a share of 40% at a duty of 25%.

The difficulty is that a string's voltage follows its current at once, while the chip's headroom
monitor, iHVM, moves the LED supply only slowly. The difference appears on the FET's drain, where it
can latch a false fault:

    Change of current   The drains   Risk        Rule
    Less                rise         led-short   Never go below the floor. Any fall down to it
                                                 may be made at once.
    More                fall         led-open    Rise in steps of STEP_V of string voltage, and
                                                 let iHVM catch up between them.

iHVM moves a zone's supply only while that zone is lit, so the supply of a dark zone may still be
low. A dark zone is therefore always lit at the floor, in these steps (`Tlc5960.light`):

1. `start`, or `fall_to_the_floor` if the chip is lit. The caller waits for the filter to settle.
2. The caller sets the zones' duties, and calls `zone_was_lit`.
3. `rise_to` ramps up to the target.

The supply cannot be measured, so every wait is calculated. `tlc5960_circuit.py` works out the floor
and iHVM's speed from the circuit.
"""

import asyncio
import math

from ...common.alarm import now
from ...common.scale import PWM_STEPS
from ...parse import values
from ...parse.table import Table
from ..leds import LedString
from ..terminals import Dimmer
from ..wiring import Wiring, dimmer
from .tlc5960_circuit import LINEAR_FROM, LOWEST_HELD_V, OPEN_V, Headroom

# The voltage on VADJ for full current (Constant Current Control). From 1.2 V to 1.4 V the chip
# drives more than full current.
FULL_V = 1.2
# The datasheet gives only a typical figure for iHVM's speed. So, for a margin, a step uses half of
# the room between a regulated drain and the open threshold, and we assume half of that speed.
STEP_V = (LOWEST_HELD_V - OPEN_V) / 2
SLEW_SHARE = 0.5


def added_to(wiring: Wiring, table: Table, headroom: Headroom) -> Wiring:
    """Read the key `vadj`, and return the wiring with VADJ as its first input.

    The limits in `headroom` are stored in the wiring's `straps`.
    """
    details = table.details("vadj")
    hz = details.get("frequency", values.quantity("Hz", 1e3, 200e3), 20e3)
    high_v = details.get("high", values.quantity("V", FULL_V, 6), 3.3)
    settle_s = details.get("settle", values.quantity("s", 0, 2), 0.05)
    vadj = dimmer(table, "vadj", "VADJ", hz)._replace(settle_s=settle_s, lights=False)
    straps = (("vadj_high_v", high_v), *headroom._asdict().items())
    return wiring._replace(sequence=(vadj, *wiring.sequence), straps=straps)


def floor(wiring: Wiring) -> float:
    """Return the lowest share that VADJ may set, or 1 if VADJ is not wired."""
    return dict(wiring.straps).get("floor", 1.0)


def split(wiring: Wiring, level: int) -> tuple[float, float]:
    """Divide a level into the share that VADJ sets and the duty on CTRL, and return both.

    The zones' own shares are applied only to the duty. VADJ is not used for them, as its filter
    makes it lag behind the duties.
    """
    current = level / PWM_STEPS
    analog = max(current, floor(wiring))
    return analog, current / analog


class Vadj:
    """The VADJ input of a running chip, which is moved so that no drain crosses a threshold.

    `terminal` is its PWM input, and `wiring` is the whole chip's, from `added_to`.
    """

    def __init__(self, terminal: Dimmer, wiring: Wiring) -> None:
        straps = dict(wiring.straps)
        self._terminal = terminal
        self._full_duty = FULL_V / straps["vadj_high_v"]
        self._headroom = Headroom(*(straps[field] for field in Headroom._fields))
        self._string = LedString(self._headroom.string_v)
        self._slew_v_per_s = SLEW_SHARE * self._headroom.slew_v_per_s
        self._caught_up_at = 0.0  # when iHVM will have caught up with the last rise
        self._settled_at = 0.0  # when the filter will have settled after the last write

    @property
    def _share(self) -> float:
        """The share that is set now. It is below the floor if the last daemon had a lower floor."""
        duty = self._terminal.pin.duty_ns / self._terminal.wiring.period_ns
        return max(LINEAR_FROM, duty / self._full_duty)

    async def start(self) -> None:
        """Go to the floor before power-on, as iHVM may have kept a low supply from earlier."""
        await self._set(self._headroom.floor)

    async def fall_to(self, share: float) -> None:
        """Lower the current to `share` at once. Do nothing if it is already lower."""
        if share <= self._share:
            await self._set(share)

    async def fall_to_the_floor(self) -> float:
        """Lower the current to the floor. Return the seconds until the filter has settled."""
        await self.fall_to(self._headroom.floor)
        return max(0.0, self._settled_at - now())

    def zone_was_lit(self, period_s: float) -> None:
        """Delay the next rise, until a newly lit zone has had a pulse and iHVM has caught up.

        `period_s` is the period of the PWM on CTRL.
        """
        self._caught_up_at = now() + period_s + (LOWEST_HELD_V - OPEN_V) / self._slew_v_per_s

    async def rise_to(self, share: float, cut: asyncio.Event) -> None:
        """Raise the current to `share`, sleeping between steps. Stop early if `cut` is set.

        If it rose faster than iHVM raises the supply, the drains would fall and latch led-open.
        """
        if self._high_ns(share) == self._terminal.pin.duty_ns:
            return
        volts, goal_v = self._string.volts(self._share), self._string.volts(share)
        # Even the lowest supply is enough for a string voltage up to this, so that needs no wait.
        free_v = self._headroom.lowest_supply_v - LOWEST_HELD_V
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
        return math.floor(share * self._full_duty * period_ns)  # rounding up could exceed FULL_V

    async def _set(self, share: float) -> None:
        wiring, high_ns = self._terminal.wiring, self._high_ns(share)
        if high_ns != self._terminal.pin.duty_ns:
            await self._terminal.set_duty(high_ns / wiring.period_ns)
            self._settled_at = now() + wiring.settle_s
