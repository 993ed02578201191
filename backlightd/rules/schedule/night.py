"""The night: the two entries of a daily schedule, as settings that can change while running."""

from ...decision.kinds import Percent, TimeOfDay
from ...decision.setting import Setting, Values
from ...parse import times
from .timetable import DAY_S, ScheduleEntry, Timetable

FROM = Setting(
    "night.from", TimeOfDay(), default="22:00", dbus="NightFrom", absent="",
    help="When the night begins.",
)  # fmt: skip
UNTIL = Setting(
    "night.until", TimeOfDay(), default="07:00", dbus="NightUntil", absent="",
    help="When the night ends.",
)  # fmt: skip
LEVEL = Setting(
    "night.level", Percent(0, 100), default=100.0, dbus="NightLevel", absent=-1.0,
    help="The limit at night. 100 means no limit, and 0 is dark.",
)  # fmt: skip
NOT_DAILY = (
    "The schedule is not just one night and one day entry, so it can be changed only in the file."
)
NO_LENGTH = "The night cannot begin and end at the same time; change the other end first."


def _entry(time: str, ceiling: float) -> ScheduleEntry:
    return ScheduleEntry(*times.time_in_a_day(time), ceiling)


def _lateness(entry: ScheduleEntry) -> int:
    return (
        entry.by_s + {"midnight": 0, "sunrise": DAY_S // 4, "sunset": 3 * DAY_S // 4}[entry.after]
    )


def _night_and_day(timetable: Timetable) -> list[ScheduleEntry]:
    """Return a daily schedule's two entries, or none for any other schedule."""
    if len(set(timetable.week)) > 1 or len(timetable.week[0]) != 2:
        return []
    return sorted(timetable.week[0], key=lambda entry: (entry.ceiling, -_lateness(entry)))


def in_timetable(timetable: Timetable) -> Values:
    """Return the night's settings for a schedule, or none if it is not a daily one."""
    if not (entries := _night_and_day(timetable)):
        return {}
    begins, ends = (times.show_time_in_a_day(each.after, each.by_s) for each in entries)
    return {FROM: begins, UNTIL: ends, LEVEL: entries[0].ceiling}


def has_no_length(settings: Values) -> bool:
    begins, ends = _entry(settings[FROM], 0), _entry(settings[UNTIL], 0)
    return begins.after == ends.after and (begins.by_s - ends.by_s) % DAY_S == 0


def timetable_with(settings: Values, in_file: Timetable | None) -> Timetable | None:
    """Return the schedule in force, or None if there is none."""
    if in_file and in_timetable(in_file).items() <= settings.items():
        return in_file
    if not in_file and settings[LEVEL] == 100:
        return None
    by_day = _night_and_day(in_file)[1].ceiling if in_file else 100.0
    entries = _entry(settings[FROM], settings[LEVEL]), _entry(settings[UNTIL], by_day)
    return Timetable((tuple(sorted(entries)),) * 7)
