"""A week's entries, and which of them holds at any time."""

import time
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86400
REACH_DAYS = 9  # a week, and as far as an entry can stray from its day

Place = tuple[float, float]  # degrees north and east


class ScheduleEntry(NamedTuple):
    """A time in the day, and the ceiling from then on."""

    after: str  # "midnight", "sunrise" or "sunset"
    by_s: int
    ceiling: float


class Occurrence(NamedTuple):
    """An entry on one particular day."""

    at: int  # in local seconds since 1970
    entry: ScheduleEntry
    event: tuple[int, bool] | None = None  # the sun's, in their order: the day, and whether it sets


class Period(NamedTuple):
    """The time from one entry to the next."""

    began: int  # in local seconds since 1970
    ends: int
    ceiling: float


def offset_s(when: int) -> int:
    """How far the local time is ahead of UTC at that Unix time."""
    return time.localtime(when).tm_gmtoff


def next_look(period: Period, when: int) -> int:
    """The Unix time at which the period ends, or daylight saving changes if that is sooner."""
    now_s = offset_s(when)
    until_then = range(when, period.ends - now_s)
    return when + bisect_left(until_then, True, key=lambda at: offset_s(at) != now_s)


class Timetable(NamedTuple):
    """The entries of each day of the week."""

    week: tuple[tuple[ScheduleEntry, ...], ...]  # from Monday
    place: Place | None = None  # if an entry goes by the sun

    def occurrences_on(self, day: int, entries: tuple[ScheduleEntry, ...]) -> list[Occurrence]:
        """When these entries occur on a local day since 1970."""
        occurrences = [Occurrence(day * DAY_S + each.by_s, each) for each in entries]
        if not self.place:
            return occurrences
        from .sun import daylight

        light = daylight(self.place, day, offset_s(day * DAY_S))
        for index, entry in enumerate(entries):
            if entry.after != "midnight":
                sets = entry.after == "sunset"
                at = light.ends if sets else light.begins
                occurrences[index] = Occurrence(at + offset_s(at) + entry.by_s, entry, (day, sets))
        # A polar day has no sunset, and a polar night no sunrise. Leave those entries out, unless
        # the day has none of the other kind.
        missing = {0: "sunrise", DAY_S: "sunset"}.get(light.ends - light.begins)
        if {"sunrise", "sunset"} <= {entry.after for entry in entries}:
            return [each for each in occurrences if each.entry.after != missing]
        return occurrences

    def occurrences_around(self, day: int) -> list[Occurrence]:
        """All occurrences from over a week before that day to as long after it, in order."""
        return _occurrences_around(self, day, (time.tzname, time.timezone))

    def at(self, when: int) -> tuple[Period, float]:
        """The period at a Unix time, and the ceiling of the latest entry that is not dark."""
        local = when + offset_s(when)
        occurrences = self.occurrences_around(local // DAY_S)
        following = bisect_left(occurrences, local + 1, key=lambda occurrence: occurrence.at)
        ceilings = (occurrences[index].entry.ceiling for index in reversed(range(following)))
        current = occurrences[following - 1]
        period = Period(current.at, occurrences[following].at, current.entry.ceiling)
        return period, next(filter(None, ceilings), 100.0)


@lru_cache(maxsize=16)
def _occurrences_around(timetable: Timetable, today: int, zone: object) -> list[Occurrence]:
    """`zone` is only part of the cache's key."""
    days = range(today - REACH_DAYS, today + REACH_DAYS + 1)
    occurrences = [
        occurrence
        for day in days
        for occurrence in timetable.occurrences_on(
            day, timetable.week[time.gmtime(day * DAY_S).tm_wday]
        )
    ]
    solar = [(each.event, each.at) for each in occurrences if each.event]

    def is_overtaken(occurrence: Occurrence) -> bool:
        """Whether a later event of the sun comes first, as it can in a very short night."""
        own = occurrence.event
        return own is not None and any(event > own and at <= occurrence.at for event, at in solar)

    return sorted(
        (each for each in occurrences if not is_overtaken(each)), key=lambda each: each.at
    )
