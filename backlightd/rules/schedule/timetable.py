"""A week's lines, and which of them holds at any time."""

import time
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86400
REACH_DAYS = 9  # a week, and as far as a line can stray from its day

Place = tuple[float, float]  # degrees north and east


class Line(NamedTuple):
    after: str  # "midnight", "sunrise" or "sunset"
    by_s: int
    ceiling: float


class Change(NamedTuple):
    """A line on one particular day."""

    at: int  # in local seconds since 1970
    line: Line
    event: tuple[int, bool] | None = None  # the sun's, in their order: the day, and whether it sets


class Period(NamedTuple):
    began: int  # in local seconds since 1970
    ends: int
    ceiling: float


def offset_s(when: int) -> int:
    return time.localtime(when).tm_gmtoff


def next_look(period: Period, when: int) -> int:
    """When the period ends, or the clocks go forward or back if that comes first."""
    now_s = offset_s(when)
    until_then = range(when, period.ends - now_s)
    return when + bisect_left(until_then, True, key=lambda at: offset_s(at) != now_s)


class Timetable(NamedTuple):
    week: tuple[tuple[Line, ...], ...]  # from Monday
    place: Place | None = None  # if a line goes by the sun

    def changes_on(self, day: int, lines: tuple[Line, ...]) -> list[Change]:
        changes = [Change(day * DAY_S + each.by_s, each) for each in lines]
        if not self.place:
            return changes
        from .sun import daylight

        light = daylight(self.place, day, offset_s(day * DAY_S))
        for index, line in enumerate(lines):
            if line.after != "midnight":
                sets = line.after == "sunset"
                at = light.ends if sets else light.begins
                changes[index] = Change(at + offset_s(at) + line.by_s, line, (day, sets))
        # With no such event, its lines stand in for it only where the day has no others to go by.
        missing = {0: "sunrise", DAY_S: "sunset"}.get(light.ends - light.begins)
        if {"sunrise", "sunset"} <= {line.after for line in lines}:
            return [each for each in changes if each.line.after != missing]
        return changes

    def changes_around(self, day: int) -> list[Change]:
        return _changes_around(self, day, (time.tzname, time.timezone))

    def at(self, when: int) -> tuple[Period, float]:
        """Also the ceiling of the latest line, up to this one, that is not dark."""
        local = when + offset_s(when)
        changes = self.changes_around(local // DAY_S)
        following = bisect_left(changes, local + 1, key=lambda change: change.at)
        ceilings = (changes[index].line.ceiling for index in reversed(range(following)))
        current = changes[following - 1]
        period = Period(current.at, changes[following].at, current.line.ceiling)
        return period, next(filter(None, ceilings), 100.0)


@lru_cache(maxsize=16)
def _changes_around(timetable: Timetable, today: int, zone: object) -> list[Change]:
    days = range(today - REACH_DAYS, today + REACH_DAYS + 1)
    changes = [
        change
        for day in days
        for change in timetable.changes_on(day, timetable.week[time.gmtime(day * DAY_S).tm_wday])
    ]
    solar = [(each.event, each.at) for each in changes if each.event]

    def is_overtaken(change: Change) -> bool:
        """As half an hour after sunset is by sunrise, in a night of twenty minutes."""
        own = change.event
        return own is not None and any(event > own and at <= change.at for event, at in solar)

    return sorted((each for each in changes if not is_overtaken(each)), key=lambda each: each.at)
