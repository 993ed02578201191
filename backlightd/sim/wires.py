"""A simulated wire: a steady level or a square wave, and the times at which it changed.

A square wave is stored as one value, and not as its edges, so fast PWM costs nothing to simulate.
All times are in nanoseconds on the event loop's clock.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

US, MS = 1000, 1_000_000
LONG_AGO = -(10**18)  # the time of the last change of a wire that has never changed


def now_ns() -> int:
    return round(asyncio.get_running_loop().time() * 1e9)


class Wave(NamedTuple):
    """The signal on a wire: a square wave, or a steady level if its duty is 0 or 1."""

    period_ns: int
    high_ns: int

    @property
    def duty(self) -> float:
        return self.high_ns / self.period_ns

    @property
    def steady(self) -> bool:
        """Whether the wire stays low or stays high."""
        return self.high_ns in (0, self.period_ns)


LOW, HIGH = Wave(1, 0), Wave(1, 1)


class Trace:
    """One wire, with its signal and the history of its changes.

    `wave` is the newest signal, and `since` is when it takes effect. That may be in the future, as
    a new PWM duty waits for the end of the period. `memory` is how many changes `history` keeps.
    Each of the `listeners` is called with the time of every change, as soon as it is set.
    """

    def __init__(self, wave: Wave, memory: int = 64) -> None:
        self.wave = wave
        self.since = LONG_AGO
        self._before = wave
        self.was_low_ns = 0  # how long it had been low before its last change
        self.history: deque[tuple[int, Wave]] = deque(maxlen=memory)
        self.listeners: list[Callable[[int], None]] = []

    def set(self, wave: Wave, time: int | None = None) -> None:
        """Change the signal, now or at `time`, but never earlier than the last change."""
        if wave.steady:
            wave = HIGH if wave.high_ns else LOW
        if wave != self.wave:
            time = max(self.since, now_ns() if time is None else time)
            self.was_low_ns = self.low_for(time)
            if time > self.since:
                self._before = self.wave
            self.wave, self.since = wave, time
            self.history.append((time, wave))
            for listener in list(self.listeners):
                listener(time)

    def at(self, time: int) -> Wave:
        """Return the signal at a recent time. This goes back only one change."""
        return self.wave if time >= self.since else self._before

    def low_for(self, time: int) -> int:
        """Return how long the wire has been steadily low at `time`, or 0 if it is not low."""
        return time - self.since if self.wave == LOW else 0
