"""Reads the TLC5960's XFLT pin: an 80 kHz wave whose time spent low names the fault (Table 2).

That is too many edges for interrupts, so one edge starts the sampling, which goes on by the
clock until the line has been healthy for a while.
"""

from collections.abc import Callable

from ..alarm import now
from ..faults import FET_SHORT
from ..pins import Input, Reading

HEALTHY = "healthy"
CODES = {0.25: "led-open", 0.5: "led-short", 0.75: "fet-open"}
TOLERANCE = 0.06  # 2.4 standard errors of one reading, and as far again from half way to the next
LEAST_FLIPS = 0.1  # a slower wave is chatter, whatever its duty
READINGS = 6
RECHECK_S, LONGEST_RECHECK_S = 0.5, 8.0


def classify(reading: Reading) -> str | None:
    if reading.active == 0:
        return HEALTHY
    if reading.active == 1:
        return FET_SHORT
    for duty, kind in CODES.items():
        if abs(reading.active - duty) <= TOLERANCE and reading.flips >= LEAST_FLIPS:
            return kind
    return None


async def read(line: Input, known: str) -> str | None:
    """A change is believed when two readings in a row agree. None if they never do."""
    last: str | None = known
    for _ in range(READINGS):
        seen = classify(await line.sample())
        if seen in (last, known):
            return seen
        last = seen
    return None


async def follow(line: Input, known: str, changed: Callable[[str], None]) -> None:
    """Report each change of code, until a steady low."""
    pause_s, changed_at, false_alarm_at = RECHECK_S, -LONGEST_RECHECK_S, -LONGEST_RECHECK_S
    polling = known != HEALTHY
    while known != FET_SHORT:
        if not polling:
            await line.wait(True)
        elif await line.stuck(pause_s):  # a short is noticed quickly even between readings
            pause_s = RECHECK_S
        seen = await read(line, known)
        if seen and seen != known:
            # A code that keeps changing is read less often, to spare the bus and the log.
            restless = now() - changed_at < 2 * pause_s
            pause_s = min(2 * pause_s, LONGEST_RECHECK_S) if restless else RECHECK_S
            known, changed_at, polling = seen, now(), seen != HEALTHY or restless
            changed(known)
        elif seen == HEALTHY and not polling:
            polling, false_alarm_at = now() - false_alarm_at < 1, now()
        else:
            polling = seen != HEALTHY
            if now() - changed_at > 4 * pause_s:
                pause_s = RECHECK_S
