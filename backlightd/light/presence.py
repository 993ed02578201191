"""When a light was last used, and whether someone is there."""

import math
from itertools import islice

from ..alarm import now

MOST_REMEMBERED = 64  # the notes must fit in one page


class Presence:
    def __init__(self) -> None:
        self.used_at = now()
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
        return time >= self.idle_since + self.lingers_s
