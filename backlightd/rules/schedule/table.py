"""Reads the `schedule` table, warns of likely mistakes, and explains it for `backlightd check`.

A *plain* entry, such as "07:00" = 100, applies on every day. A key that names days, such as `sat`,
replaces all the plain entries on those days. Its value is a table of entries, or one ceiling for
the whole day.
"""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

from ...decision.kinds import NEEDS_ASTRAL
from ...parse import times, values
from .place import city, on_the_equator
from .timetable import DAY_S, Place, ScheduleEntry, Timetable, offset_s

if TYPE_CHECKING:
    from ...parse.table import Table

FADE_S = 5.0  # the default
TWO_ENTRIES = '"07:00" = 100 and "22:00" = 20'  # an example for messages
SOLSTICES = {"June": 20625, "December": 20808}  # of 2026, in days since 1970


class ScheduleConfig(NamedTuple):
    """The values in the `schedule` table."""

    timetable: Timetable
    fade_s: float  # the fade time when an entry begins
    location: Place | None  # with none, sunrise and sunset are for the time zone's city


def _location(value: object) -> Place:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("give degrees north and east, such as [52.5, 13.4]; south and west are -")
    return values.number(-90, 90)(value[0]), values.number(-180, 180)(value[1])


def _read_entries(table: "Table", keys: list[str]) -> dict[str, ScheduleEntry]:
    entries = {}
    for key in keys:
        try:
            after, by_s = times.time_in_a_day(key)
        except ValueError as error:
            table.unknown(key, str(error))
            continue
        table.claim(key, f"{times.show_time_in_a_day(after, by_s)} in {table.path}")
        entries[key] = ScheduleEntry(after, by_s, table.get(key, values.percent, 100.0))
    table.accept(keys)
    return entries


def _names_days(table: "Table", key: str) -> bool:
    """Return True if a key is meant to name days, even if it is misspelt.

    A key that holds a table usually is. But TOML also reads an unquoted time such as 22.15 as a
    table, so a key that starts with a digit is not.
    """
    try:
        times.days(key)
    except ValueError:
        return isinstance(table.data[key], dict) and not key[:1].isdigit()
    return True


def read(outer: "Table") -> ScheduleConfig:
    """Read the schedule from a backlight's table."""
    table = outer.table("schedule")
    fade_s = table.get("fade", values.quantity("s", 0, DAY_S, typical=5), FADE_S)
    place = table.get("location", _location, None)
    keys = table.unread()
    for_days = [key for key in keys if _names_days(table, key)]
    plain = _read_entries(table, [key for key in keys if key not in for_days])
    week, written = [plain] * 7, [(table, plain)]
    for key in for_days:
        if isinstance(table.data[key], dict):
            own = table.table(key)
            written.append((own, entries := _read_entries(own, own.unread())))
            _warn_of_a_lost_level(table, key, list(entries.values()), list(plain.values()))
        else:
            entries = {key: ScheduleEntry("midnight", 0, table.get(key, values.percent, 100.0))}
        try:
            for day in times.days(key):
                table.claim(key, f"{times.DAYS[day].title()} in {table.path}")
                week[day] = entries
        except ValueError as error:
            table.unknown(key, str(error))

    effective = {entry for entries in week for entry in entries.values()}
    by_the_sun = any(entry.after != "midnight" for entry in effective)
    if not effective and len(plain) == len(keys) - len(for_days):
        if isinstance(outer.data["schedule"], dict):
            outer.error("schedule", f"this is empty; add entries such as {TWO_ENTRIES}")
    elif len(effective) == 1 and len(keys) == 1:
        outer.warn("schedule", f"one entry applies all day; give two or more, as in {TWO_ENTRIES}")
    if by_the_sun and not find_spec("astral"):
        outer.error("schedule", NEEDS_ASTRAL)
        by_the_sun = False
    timetable = Timetable(
        week=tuple(tuple(sorted(entries.values())) for entries in week),
        place=(place or _place_of_the_zone(table)) if by_the_sun else None,
    )
    for where, entries in written if by_the_sun else ():
        _warn_of_crossings(where, entries, timetable)
    return ScheduleConfig(timetable, fade_s, place)


def _warn_of_a_lost_level(
    table: "Table", days: str, own: list[ScheduleEntry], plain: list[ScheduleEntry]
) -> None:
    """Warn if the table for some days seems meant to add to the plain entries.

    It replaces them, so a ceiling that only a plain entry has would never begin on those days.
    """
    levels = {entry.ceiling for entry in own}
    is_for_the_whole_day = any((entry.after, entry.by_s) == ("midnight", 0) for entry in own)
    lost = sorted({entry.ceiling for entry in plain} - levels)
    if lost and len(levels) < 2 and not is_for_the_whole_day:
        table.warn(
            days,
            "this table replaces all the plain entries on those days, so the level "
            f"{lost[0]:g} never begins then; add an entry for it here, or if that is meant, "
            'one at "00:00"',
        )


def _place_of_the_zone(table: "Table") -> Place:
    """Return the place of the time zone's city, or a place on the equator if it has none.

    The second case is only a warning. An error would let a change of time zone make the
    configuration invalid, and leave the panel dark at the next boot.
    """
    if not (place := city()):
        table.warn(
            "location",
            "this time zone has no city, so the sun rises at about 06:00 and sets at 18:00; "
            "add, for example, location = [52.5, 13.4]",
        )
    return place or on_the_equator()


def _warn_of_crossings(
    table: "Table", entries: dict[str, ScheduleEntry], timetable: Timetable
) -> None:
    """Warn if a sunrise or sunset entry and a fixed-time entry change order during the year."""
    for (key, entry), (other_key, other) in combinations(entries.items(), 2):
        if entry.ceiling == other.ceiling or (entry.after, other.after).count("midnight") != 1:
            continue
        occurrences = {
            month: timetable.occurrences_on(day, (entry, other)) for month, day in SOLSTICES.items()
        }
        months = {first.at < second.at: month for month, (first, second) in occurrences.items()}
        if len(months) == 2:
            table.warn(
                key,
                f"this comes before {other_key} in {months[True]} and after it in {months[False]}, "
                "and the later one holds; if that is not meant, move them apart",
            )


def explain(config: ScheduleConfig) -> Iterator[tuple[str, str]]:
    """Yield rows for `check`: the entries if all days are alike, or else the coming week."""
    from ...common.alarm import unix_time  # imported late, as it loads asyncio

    timetable = config.timetable
    if len(set(timetable.week)) == 1 and not timetable.place:
        for _, from_s, ceiling in timetable.week[0]:
            limit = f"at most {ceiling:g}%" if ceiling else "dark"
            yield f"from {times.show_time_of_day(from_s)}", limit
        return
    if timetable.place:
        source = ", by the time zone" * (not config.location)
        yield "the sun as seen from", "[{:.4g}, {:.4g}]".format(*timetable.place) + source
    now = int(unix_time())
    today = (now + offset_s(now)) // DAY_S
    occurrences = timetable.occurrences_around(today)
    for day in range(today, today + 7):
        shown = [
            f"{times.show_time_of_day(at % DAY_S)} "
            + (f"{entry.ceiling:g}%" if entry.ceiling else "dark")
            for at, entry, _ in occurrences
            if at // DAY_S == day
        ]
        yield (
            time.strftime("on %a %d %b", time.gmtime(day * DAY_S)),
            ", ".join(shown) or "no change",
        )
