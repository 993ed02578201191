"""Reads a schedule's tables, and explains them."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import combinations
from typing import NamedTuple

from ...alarm import unix_time
from ...parse import times, values
from ...parse.table import Table
from .timetable import DAY_S, Line, Place, Timetable, offset_s

TWO_LINES = '"07:00" = 100 and "22:00" = 20'
SOLSTICES = {"June": 20625, "December": 20808}  # of 2026, in days since 1970


class Settings(NamedTuple):
    timetable: Timetable
    fade_s: float
    located_by_zone: bool


def _location(value: object) -> Place:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("give degrees north and east, such as [52.5, 13.4]; south and west are -")
    return values.number(-90, 90)(value[0]), values.number(-180, 180)(value[1])


def _read_lines(table: Table, keys: list[str]) -> dict[str, Line]:
    lines = {}
    for key in keys:
        try:
            after, by_s = times.time_in_a_day(key)
        except ValueError as error:
            table.unknown(key, str(error))
            continue
        table.claim(key, f"{times.show_time_in_a_day(after, by_s)} in {table.path}")
        lines[key] = Line(after, by_s, table.get(key, values.percent, 100.0))
    table.accept(keys)
    return lines


def _names_days(table: Table, key: str) -> bool:
    """An unquoted 22.15 makes a table too."""
    try:
        times.days(key)
    except ValueError:
        return isinstance(table.data[key], dict) and not key[:1].isdigit()
    return True


def read(outer: Table) -> Settings:
    table = outer.table("schedule")
    fade_s = table.get("fade", values.quantity("s", 0, DAY_S, typical=5), 5.0)
    place = table.get("location", _location, None)
    keys = table.unread()
    for_days = [key for key in keys if _names_days(table, key)]
    plain = _read_lines(table, [key for key in keys if key not in for_days])
    week, written = [plain] * 7, [(table, plain)]
    for key in for_days:
        if isinstance(table.data[key], dict):
            own = table.table(key)
            written.append((own, lines := _read_lines(own, own.unread())))
        else:
            lines = {key: Line("midnight", 0, table.get(key, values.percent, 100.0))}
        try:
            for day in times.days(key):
                table.claim(key, f"{times.DAYS[day].title()} in {table.path}")
                week[day] = lines
        except ValueError as error:
            table.unknown(key, str(error))

    in_use = {line for lines in week for line in lines.values()}
    by_the_sun = any(line.after != "midnight" for line in in_use)
    if not in_use and len(plain) == len(keys) - len(for_days):
        if isinstance(outer.data["schedule"], dict):
            outer.error("schedule", f"this is empty; add lines such as {TWO_LINES}")
    elif len(in_use) == 1 and len(keys) == 1:
        outer.warn("schedule", f"one line applies all day; give two or more, as in {TWO_LINES}")
    if by_the_sun and not find_spec("astral"):
        fix = "install python3-astral, or with pip backlightd[sun]"
        outer.error("schedule", f"sunrise and sunset need the Python package astral; {fix}")
        by_the_sun = False
    timetable = Timetable(
        week=tuple(tuple(sorted(lines.values())) for lines in week),
        place=(place or _place_of_the_zone(table)) if by_the_sun else None,
    )
    for where, lines in written if by_the_sun else ():
        _warn_of_crossings(where, lines, timetable)
    return Settings(timetable, fade_s, located_by_zone=by_the_sun and not place)


def _place_of_the_zone(table: Table) -> Place:
    """No error, or a change of the time zone could leave the next boot dark."""
    from . import sun

    if not (city := sun.city()):
        table.warn(
            "location",
            "this time zone has no city, so the sun rises at about 06:00 and sets at 18:00; "
            "add, for example, location = [52.5, 13.4]",
        )
    return city or sun.on_the_equator()


def _warn_of_crossings(table: Table, lines: dict[str, Line], timetable: Timetable) -> None:
    for (key, line), (other_key, other) in combinations(lines.items(), 2):
        if line.ceiling == other.ceiling or (line.after, other.after).count("midnight") != 1:
            continue
        changes = {
            month: timetable.changes_on(day, (line, other)) for month, day in SOLSTICES.items()
        }
        months = {first.at < second.at: month for month, (first, second) in changes.items()}
        if len(months) == 2:
            table.warn(
                key,
                f"this comes before {other_key} in {months[True]} and after it in {months[False]}, "
                "and the later one holds; if that is not meant, move them apart",
            )


def explain(settings: Settings) -> Iterator[tuple[str, str]]:
    timetable = settings.timetable
    if len(set(timetable.week)) == 1 and not timetable.place:
        for _, from_s, ceiling in timetable.week[0]:
            limit = f"at most {ceiling:g}%" if ceiling else "dark"
            yield f"from {times.show_time_of_day(from_s)}", limit
        return
    if timetable.place:
        source = ", by the time zone" * settings.located_by_zone
        yield "the sun as seen from", "[{:.4g}, {:.4g}]".format(*timetable.place) + source
    now = int(unix_time())
    today = (now + offset_s(now)) // DAY_S
    changes = timetable.changes_around(today)
    for day in range(today, today + 7):
        shown = [
            f"{times.show_time_of_day(at % DAY_S)} "
            + (f"{line.ceiling:g}%" if line.ceiling else "dark")
            for at, line, _ in changes
            if at // DAY_S == day
        ]
        yield (
            time.strftime("on %a %d %b", time.gmtime(day * DAY_S)),
            ", ".join(shown) or "no change",
        )
