"""When a light was last used, and whether someone is there."""

import math
from itertools import islice

from ..alarm import now

MOST_REMEMBERED = 64  # the notes must fit in one page
SAME_USE_S = 1.0  # news of the tap that asked for sleep may come this much later


class Presence:
    def __init__(self) -> None:
        self.used_at = now()
        self.dismissed_at: float | None = None  # sent to sleep, whoever is there
        self.lingers_s = math.inf  # how long after a use someone still counts as there
        self.present: tuple[str, ...] = ()  # the lines that see someone now
        self.inhibitors: dict[str, None] = {}  # callers on the bus

    @property
    def first_inhibitors(self) -> tuple[str, ...]:
        return tuple(islice(self.inhibitors, MOST_REMEMBERED))

    @first_inhibitors.setter
    def first_inhibitors(self, callers: tuple[str, ...]) -> None:
        self.inhibitors = dict.fromkeys(callers)

    @property
    def idle_since(self) -> float:
        return math.inf if self.present or self.inhibitors else self.used_at

    def has_left(self, time: float) -> bool:
        return self.dismissed_at is not None or time >= self.idle_since + self.lingers_s

    def just_dismissed(self) -> bool:
        return self.dismissed_at is not None and now() < self.dismissed_at + SAME_USE_S

    def begin_anew(self) -> None:
        self.used_at, self.dismissed_at = now(), None
