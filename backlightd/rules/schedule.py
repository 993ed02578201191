"""A ceiling that is a function of the local time."""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from ..alarm import Alarm, unix_time
from ..light.backlight import Backlight
from ..light.decision import Moment, Verdict
from ..linux import clock
from ..parse import times, values
from ..parse.table import Table
from ..pins import Board
from . import Rule

DAY_S = 86400
TWO_LINES = '"07:00" = 100 and "22:00" = 20'
ON_TIME_S = 10  # long enough for a restart; any later, and the clock has jumped


class Entry(NamedTuple):
    from_s: int  # after midnight
    ceiling: float


class Settings(NamedTuple):
    entries: tuple[Entry, ...]  # in order
    fade_s: float


class Period(NamedTuple):
    """An entry on one particular day."""

    began: int  # in local seconds since 1970
    ends: int
    ceiling: float


def _offset_s(when: int) -> int:
    return time.localtime(when).tm_gmtoff


def period_at(entries: tuple[Entry, ...], when: int) -> Period:
    local = when + _offset_s(when)
    midnight = local - local % DAY_S
    around = [
        Entry(midnight + day * DAY_S + entry.from_s, entry.ceiling)
        for day in (-1, 0, 1)
        for entry in entries
    ]
    following = bisect_right(around, local, key=lambda entry: entry.from_s)
    current = around[following - 1]
    return Period(current.from_s, around[following].from_s, current.ceiling)


def last_lit(entries: tuple[Entry, ...], period: Period) -> float:
    """The ceiling of the latest line, up to this one, that is not dark."""
    latest_first = sorted(entries, key=lambda entry: (period.began - entry.from_s) % DAY_S)
    return next((entry.ceiling for entry in latest_first if entry.ceiling), 100.0)


def next_look(period: Period, when: int) -> int:
    """When the period ends, or the clocks go forward or back if that comes first."""
    offset_s = _offset_s(when)
    until_then = range(when, period.ends - offset_s)
    return when + bisect_left(until_then, True, key=lambda at: _offset_s(at) != offset_s)


class Schedule(Rule[Settings]):
    @classmethod
    def read(cls, table: Table) -> Settings:
        outer, table = table, table.table("schedule")
        fade_s = table.get("fade", values.quantity("s", 0, DAY_S, typical=5), 5.0)
        keys = table.unread()
        table.accept(keys)
        entries = []
        for key in keys:
            try:
                from_s = times.time_of_day(key)
            except ValueError as error:
                table.unknown(key, str(error))
                continue
            table.claim(key, f"{times.show_time_of_day(from_s)} in {table.path}")
            entries.append(Entry(from_s, table.get(key, values.percent, 100.0)))
        if not keys and isinstance(outer.data["schedule"], dict):
            outer.error("schedule", f"this is empty; add lines such as {TWO_LINES}")
        elif len(keys) == len(entries) == 1:
            outer.warn("schedule", f"one line applies all day; give two or more, as in {TWO_LINES}")
        return Settings(tuple(sorted(entries)), fade_s)

    @classmethod
    def explain(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        for from_s, ceiling in settings.entries:
            limit = f"at most {ceiling:g}%" if ceiling else "dark"
            yield f"from {times.show_time_of_day(from_s)}", limit

    def __init__(self, settings: Settings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._period = Period(0, 0, 100.0)
        self._period_due = 0  # in Unix time
        self._lifted_to = 0.0  # by hand, until the next line
        self._woken_to = 0.0  # the ceiling on a dark line, while someone is there
        light.memory.keep(self, "_period", load=Period._make)
        for attribute in ("_period_due", "_lifted_to", "_woken_to"):
            light.memory.keep(self, attribute)

    def update(self, moment: Moment) -> Verdict:
        entries, fade_s = self.settings
        at, presence, choice = int(moment.unix_time), self.light.presence, moment.choice
        period = period_at(entries, at)
        if (period.began, period.ceiling) != (self._period.began, self._period.ceiling):
            self._lifted_to = self._woken_to = 0.0
            if not 0 <= at - self._period_due < ON_TIME_S:
                fade_s = 0.0  # after a resume at night, a fade would begin with the day's level
        self._period, self._period_due = period, next_look(period, at)

        if choice and choice.shown_as is not None:
            self._lifted_to = choice.shown_as
        # Equal counts too, or at 100 there would be no way to ask for more.
        elif choice and choice.after >= choice.before and choice.after > period.ceiling:
            self._lifted_to = 100.0
        if presence.has_left(moment.time):
            self._woken_to = 0.0
        lit = last_lit(entries, period)
        if not (period.ceiling or self._woken_to) and (moment.use or presence.present):
            self._woken_to = lit
        ceiling = (
            self._lifted_to
            if self._lifted_to > period.ceiling
            else period.ceiling or self._woken_to
        )
        return Verdict("schedule", ceiling, fade_s, after_use=lit)

    async def run(self) -> None:
        alarm = Alarm()
        with clock.zone_changes(alarm.ring):
            while True:
                time.tzset()
                began = unix_time()
                self.light.reconsider()
                with clock.wall_timer(self._period_due, alarm.ring):
                    if 0 <= unix_time() - began < 1:  # or it jumped meanwhile
                        await alarm.sleep()
