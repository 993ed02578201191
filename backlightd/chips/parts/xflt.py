"""Reads the fault code on the TLC5960's XFLT output.

The chip reports a failed string with a wave of about 80 kHz. The share of the time for which the
line is low names the fault (Table 2):

    Low for    Meaning
    0%         HEALTHY
    25%        led-open
    50%        led-short
    75%        fet-open
    100%       A shorted FET or an overheat. The guard handles that, and this module ignores it.

Such a wave has too many edges for interrupts, so the pin is sampled at random moments instead. A
`Reading` gives the share of the samples that were low (`active`), and the share that differed from
the sample before (`flips`). There are three stages:

1. `classify` turns one reading into a code. A slow wave has few flips, and is ignored as chatter
   (noise on the line). A slow pull-up makes every low longer, so a fast wave that matches no code
   is still a fault, of the kind UNREADABLE.
2. `read` debounces: it accepts a new code only when several readings in a row agree.
3. `Follower` decides when to read. While the line is healthy it sleeps until an edge, and otherwise
   it polls.

    State                 Result of `read`            Next state
    either                a new fault                 POLLING
    either                the same fault, or None     POLLING
    POLLING               HEALTHY, after a fault      WAITING_FOR_AN_EDGE (*)
    POLLING               HEALTHY, as before          WAITING_FOR_AN_EDGE
    WAITING_FOR_AN_EDGE   HEALTHY: a false alarm      WAITING_FOR_AN_EDGE (*)

(*) POLLING instead, if the last such change or false alarm was recent. This limits the CPU time
that a noisy line can take.
"""

import asyncio
import math
from collections.abc import Callable
from enum import Enum, auto

from ...common.alarm import now
from ...hardware.pins import InputPin, Reading

HEALTHY = "healthy"
UNREAD = "unread"  # the known code before the first reading; no reading ever gives it
LED_OPEN = "led-open"
CODES = {0.25: LED_OPEN, 0.5: "led-short", 0.75: "fet-open"}  # Table 2
# How far a reading may be from a code's duty. This is 2.4 standard errors of one reading, and about
# half of the way to the midpoint between two codes.
TOLERANCE = 0.06
UNREADABLE = "unreadable-code"
FAULTS = (*CODES.values(), UNREADABLE)
# The tolerance for leaving UNREADABLE. This hysteresis keeps a borderline duty from alternating.
NARROW_TOLERANCE = 0.04
LEAST_FLIPS = 0.1  # a wave with this share of flips is fast, whatever its duty
LEAST_LOPSIDED_FLIPS = 0.04  # enough for a wave that is nearly always low, or nearly always high
READINGS = 6  # the most that one call of `read` takes
RECHECK_S = 0.5  # the polling interval
LONGEST_RECHECK_S = 8.0  # the interval doubles up to this while the code keeps changing
FALSE_ALARMS_APART_S = 1.0  # false alarms that are closer together than this are chatter


def _is_fast(reading: Reading) -> bool:
    """Return True if the reading has enough flips to be the chip's wave, and not chatter.

    In a fast wave, most samples of the rarer level lie between two of the other level, so each
    gives two flips. A wave with a very high or very low duty therefore needs fewer flips.
    """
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
    """Sample the pin, and return its code. `known` is the code that was accepted last.

    One reading is enough to confirm `known`. A change needs two readings in a row that agree. But
    one reading in 60 misses a good code by chance, so a change to UNREADABLE, or from it to another
    fault, needs all six.

    Return None if the readings do not agree, or show chatter or a steady low.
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
    """What a `Follower` waits for before it reads again: an edge, or the polling interval."""

    WAITING_FOR_AN_EDGE = auto()
    POLLING = auto()


class Follower:
    """A monitor of XFLT, which calls `on_change` with each new code.

    `code` is the code that is known at the start.
    """

    def __init__(self, pin: InputPin, code: str, on_change: Callable[[str], None]) -> None:
        self._pin = pin
        self._code = code
        self._on_change = on_change
        self._state = State.WAITING_FOR_AN_EDGE if code == HEALTHY else State.POLLING
        self._pause_s = RECHECK_S
        self._changed_at = -math.inf
        self._false_alarm_at = -math.inf

    async def run(self) -> None:
        """Read the pin until cancelled. Raise HardwareError if it fails."""
        while True:
            await self._wait()
            seen = await read(self._pin, self._code)
            if seen and seen != self._code:
                self._state = self._after_a_change(seen)
            elif seen == HEALTHY and self._state is State.WAITING_FOR_AN_EDGE:
                self._state = self._after_a_false_alarm()
            else:
                self._state = self._after_no_change(seen)

    async def _wait(self) -> None:
        if self._state is State.WAITING_FOR_AN_EDGE:
            await self._pin.wait(True)
        else:
            await asyncio.sleep(self._pause_s)

    def _after_a_change(self, code: str) -> State:
        # A code that keeps changing is read less often, so that it does not flood D-Bus and the
        # log.
        keeps_changing = now() - self._changed_at < 2 * self._pause_s
        self._pause_s = min(2 * self._pause_s, LONGEST_RECHECK_S) if keeps_changing else RECHECK_S
        self._changed_at = now()
        self._code = code
        self._on_change(code)
        return State.POLLING if keeps_changing or code != HEALTHY else State.WAITING_FOR_AN_EDGE

    def _after_a_false_alarm(self) -> State:
        chatter = now() - self._false_alarm_at < FALSE_ALARMS_APART_S
        self._false_alarm_at = now()
        return State.POLLING if chatter else State.WAITING_FOR_AN_EDGE

    def _after_no_change(self, seen: str | None) -> State:
        if now() - self._changed_at > 4 * self._pause_s:
            self._pause_s = RECHECK_S
        return State.WAITING_FOR_AN_EDGE if seen == HEALTHY else State.POLLING
