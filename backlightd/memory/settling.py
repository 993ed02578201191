"""Tells the level that someone settled on from a step on the way to dark."""

from collections.abc import Callable

from ..alarm import Timer, now
from .store import Entry

SETTLE_S = 2.0  # a lower level must stand this long


def _levels(value: float | tuple[float, ...]) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


class Settling:
    def __init__(self, key: str, settled: Entry, on_settled: Callable[[Entry], None]) -> None:
        """`key` holds the level, or one for each zone. `on_settled` updates `settled`."""
        self.keys = [key]  # and those that go with it
        self._settled = settled
        self._on_settled = on_settled
        self._seen: Entry = {}
        self._steps = 0  # down, since it last settled
        self._timer = Timer(self._settle)

    def see(self, entry: Entry, from_outside: bool) -> None:
        values = {key: entry[key] for key in self.keys}
        if values == self._seen:  # under another of its keys
            return
        levels, settled = _levels(entry[self.keys[0]]), _levels(self._settled[self.keys[0]])
        if not any(levels):
            if self._steps == 1:  # one call and then dark is no ramp
                self._settle()
            self._timer.cancel()
            self._seen, self._steps = values, 0
            return
        self._seen = values
        if all(new >= old for new, old in zip(levels, settled, strict=True)):
            self._settle()
        else:
            self._steps += 2 if from_outside else 1  # there, we may have missed some
            self._timer.set(now() + SETTLE_S)

    def close(self, settle: bool) -> None:
        if settle and self._steps:
            self._settle()
        self._timer.cancel()

    def _settle(self) -> None:
        self._steps = 0
        self._timer.cancel()
        self._on_settled(self._seen)
