"""Reads the TLC5960's XFLT pin: an 80 kHz wave whose time spent low names the fault (Table 2).

That is too many edges for interrupts, so one edge starts the sampling, which goes on by the
clock until the line has been healthy for a while. A steady low is the guard's to judge.

A slow pull-up makes every low longer. A fast wave whose duty is no code is therefore still a fault,
although its kind cannot be told. A slow wave is chatter, and is ignored.
"""

import asyncio
import math
from collections.abc import Callable
from enum import Enum, auto

from ...alarm import now
from ...pins import InputPin, Reading

HEALTHY, UNREAD, LED_OPEN = "healthy", "unread", "led-open"
CODES = {0.25: LED_OPEN, 0.5: "led-short", 0.75: "fet-open"}
TOLERANCE = 0.06  # 2.4 standard errors of one reading, and as far again from half way to the next
UNREADABLE = "unreadable-code"
FAULTS = (*CODES.values(), UNREADABLE)
NARROW_TOLERANCE = 0.04  # to leave UNREADABLE, so that a duty on the border does not go to and fro
LEAST_FLIPS = 0.1  # a slower wave is chatter, whatever its duty
LEAST_LOPSIDED_FLIPS = 0.04  # for a wave that is nearly always low, or nearly always high
READINGS = 6
RECHECK_S, LONGEST_RECHECK_S = 0.5, 8.0
FALSE_ALARMS_APART_S = 1.0  # any closer, and they are chatter


def _is_fast(reading: Reading) -> bool:
    """In a fast wave, most samples of the rarer level stand alone, and so flip twice."""
    rarer = min(reading.active, 1 - reading.active)
    return reading.flips >= min(LEAST_FLIPS, max(LEAST_LOPSIDED_FLIPS, rarer))


def classify(reading: Reading, tolerance: float = TOLERANCE) -> str | None:
    """Return HEALTHY or a kind of fault, or None for chatter and for a steady low."""
    if reading.active == 0:
        return HEALTHY
    if not _is_fast(reading):
        return None
    near = (kind for duty, kind in CODES.items() if abs(reading.active - duty) <= tolerance)
    return next(near, UNREADABLE)


async def read(pin: InputPin, known: str) -> str | None:
    """Return the code on the line, or None if the readings do not agree.

    A change is believed when two readings in a row agree. But one reading in 60 misses a good code
    by chance, so a change between a code and UNREADABLE takes all six.
    """
    tolerance = NARROW_TOLERANCE if known == UNREADABLE else TOLERANCE
    previous, in_a_row = None, 0
    for _ in range(READINGS):
        seen = classify(await pin.sample(), tolerance)
        previous, in_a_row = seen, in_a_row + 1 if seen == previous else 1
        is_doubtful = seen in FAULTS and UNREADABLE in (seen, known)
        if seen == known or in_a_row == (READINGS if is_doubtful else 2):
            return seen
    return None


class State(Enum):
    WAITING_FOR_AN_EDGE = auto()
    POLLING = auto()


class Follower:
    """Reports each change of code."""

    def __init__(self, pin: InputPin, code: str, on_change: Callable[[str], None]) -> None:
        self._pin = pin
        self._code = code
        self._on_change = on_change
        self._state = State.WAITING_FOR_AN_EDGE if code == HEALTHY else State.POLLING
        self._pause_s = RECHECK_S
        self._changed_at = -math.inf
        self._false_alarm_at = -math.inf

    async def run(self) -> None:
        while True:
            await self._wait()
            seen = await read(self._pin, self._code)
            if seen and seen != self._code:
                self._state = self._after_a_change(seen)
            elif seen == HEALTHY and self._state is State.WAITING_FOR_AN_EDGE:
                self._state = self._after_a_false_alarm()
            else:
                self._state = self._after_no_news(seen)

    async def _wait(self) -> None:
        if self._state is State.WAITING_FOR_AN_EDGE:
            await self._pin.wait(True)
        else:
            await asyncio.sleep(self._pause_s)

    def _after_a_change(self, code: str) -> State:
        # A code that keeps changing is read less often, to spare the bus and the log.
        restless = now() - self._changed_at < 2 * self._pause_s
        self._pause_s = min(2 * self._pause_s, LONGEST_RECHECK_S) if restless else RECHECK_S
        self._changed_at = now()
        self._code = code
        self._on_change(code)
        return State.POLLING if restless or code != HEALTHY else State.WAITING_FOR_AN_EDGE

    def _after_a_false_alarm(self) -> State:
        chatter = now() - self._false_alarm_at < FALSE_ALARMS_APART_S
        self._false_alarm_at = now()
        return State.POLLING if chatter else State.WAITING_FOR_AN_EDGE

    def _after_no_news(self, seen: str | None) -> State:
        if now() - self._changed_at > 4 * self._pause_s:
            self._pause_s = RECHECK_S
        return State.WAITING_FOR_AN_EDGE if seen == HEALTHY else State.POLLING
