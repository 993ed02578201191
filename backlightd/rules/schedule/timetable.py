"""The entries of a week, and the search for the one that applies at a given time.

Two kinds of time are used. *Unix time* is in UTC. *Local seconds* are Unix time plus the time
zone's offset, so dividing them by DAY_S gives the local day, counted from 1970.
"""

import time
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86400
# How many days to search on each side of today: a week, plus the furthest that an entry can fall
# outside its own day.
REACH_DAYS = 9
LONGEST_SHIFT_S = 7200  # no zone moves its clocks further for daylight saving

Place = tuple[float, float]  # degrees north and east


class ScheduleEntry(NamedTuple):
    """One entry of a schedule: a time of day, and the ceiling from then on."""

    after: str  # "midnight", "sunrise" or "sunset"
    by_s: int  # seconds after that event; negative for a time before it
    ceiling: float  # in percent


class Occurrence(NamedTuple):
    """An entry on one particular day."""

    at: int  # in local seconds since 1970
    entry: ScheduleEntry
    # For a sunrise or sunset entry: the day, and True for sunset. These tuples sort in the order in
    # which the sun's events happen.
    event: tuple[int, bool] | None = None


class Period(NamedTuple):
    """The time from one entry to the next, and the ceiling during it."""

    began: int  # in local seconds since 1970
    ends: int
    ceiling: float


def offset_s(when: int) -> int:
    """Return how many seconds local time is ahead of UTC at that Unix time."""
    return time.localtime(when).tm_gmtoff


def _next_change_of_offset(when: int, before: int) -> int:
    """Return the first Unix time after `when` that has another UTC offset, or else `before`."""
    present_s = offset_s(when)
    return when + bisect_left(range(when, before), True, key=lambda at: offset_s(at) != present_s)


def local_seconds(when: int) -> int:
    """Return the local time, which stands still instead of repeating when daylight saving ends.

    An entry in the repeated hour would otherwise end, and begin again.
    """
    earlier = when - LONGEST_SHIFT_S
    if offset_s(earlier) <= offset_s(when):
        return when + offset_s(when)
    stood_at = _next_change_of_offset(earlier, when) - 1 + offset_s(earlier)
    return max(stood_at, when + offset_s(when))


def next_check_time(period: Period, when: int) -> int:
    """Return the Unix time of the period's end, or of an earlier change of the UTC offset."""
    return _next_change_of_offset(when, period.ends - offset_s(when))


class Timetable(NamedTuple):
    """The entries of each day of the week."""

    week: tuple[tuple[ScheduleEntry, ...], ...]  # from Monday
    place: Place | None = None  # set only if an entry refers to sunrise or sunset

    @property
    def brightest(self) -> float:
        return max(entry.ceiling for entries in self.week for entry in entries)

    @property
    def is_by_the_sun(self) -> bool:
        return any(entry.after != "midnight" for entries in self.week for entry in entries)

    def occurrences_on(self, day: int, entries: tuple[ScheduleEntry, ...]) -> list[Occurrence]:
        """Return the occurrences of these entries on a local day, counted from 1970."""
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
        """Return all occurrences within REACH_DAYS of a local day, in order of time."""
        return _occurrences_around(self, day, (time.tzname, time.timezone))

    def at(self, when: int) -> tuple[Period, float]:
        """Return the period at a Unix time, and the ceiling of the latest entry that is not dark.

        The second value is 100 if every entry is dark.
        """
        local = local_seconds(when)
        occurrences = self.occurrences_around(local // DAY_S)
        following = bisect_left(occurrences, local + 1, key=lambda occurrence: occurrence.at)
        ceilings = (occurrences[index].entry.ceiling for index in reversed(range(following)))
        current = occurrences[following - 1]
        period = Period(current.at, occurrences[following].at, current.entry.ceiling)
        return period, next(filter(None, ceilings), 100.0)


@lru_cache(maxsize=16)
def _occurrences_around(timetable: Timetable, today: int, zone: object) -> list[Occurrence]:
    """Compute `Timetable.occurrences_around`. `zone` only makes the cache depend on the zone."""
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
        """Return True if the entry for a later sunrise or sunset occurs no later than this one.

        In a very short night, "sunset + 2 h" can fall after the next "sunrise". It is then dropped.
        """
        own = occurrence.event
        return own is not None and any(event > own and at <= occurrence.at for event, at in solar)

    return sorted(
        (each for each in occurrences if not is_overtaken(each)), key=lambda each: each.at
    )
