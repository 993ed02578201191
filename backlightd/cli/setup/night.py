"""Asks for a lower brightness at night and for its hours, and writes them as a `schedule`."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ...errors import BacklightError
from ...parse import times, values
from ..dialogue import Dialogue, is_no
from .draft import Draft, line

T = TypeVar("T")

SETTINGS = ("fade", "location")  # a schedule's keys that are not entries
DAY_S = 86400


class Night(NamedTuple):
    """A schedule of two entries, with the times and percentages as they are written in the file.

    The ceiling is `level` from the time `evening`, and `day_level` from the time `morning`.
    """

    evening: str
    level: object
    morning: str
    day_level: object


SUGGESTED = Night("22:00", 20, "07:00", 100)


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """Ask for the night's brightness and hours, and return the draft with that schedule.

    An existing schedule of one night and one day entry gives the defaults. Any other schedule is
    left alone. If there is none, first ask whether to add one, with `suggested` as the default.
    """
    is_new = not draft.has("schedule")
    old = SUGGESTED if is_new else _night_in(draft.table("schedule"))
    if old is None:
        talk.say("The schedule is more than one level for the night, so change it in an editor.")
        return draft
    if is_new and not talk.confirm("Keep it low at night?", suggested):
        return draft
    level = talk.ask(
        "At most how bright at night, in percent, or no?",
        str(old.level),
        lambda answer: _level(answer, old),
    )
    if level is None:
        if not is_new:
            talk.say("There will be no night level. The schedule stays in the file, as comments.")
        return draft if is_new else draft.without_table("schedule")
    evening = talk.ask("From what time, by the 24-hour clock?", old.evening, _time)

    def until(answer: str) -> Draft:
        morning = _time(answer)
        if _normalised(morning) == _normalised(evening):
            raise BacklightError("The night begins at that time; give the time at which it ends.")
        if is_new:
            lines = [line(morning, old.day_level), line(evening, level)]
            changed = draft.with_table(
                "schedule", lines, "local time, and the ceiling from then on"
            )
        else:
            entries = {old.evening: (evening, level), old.morning: (morning, old.day_level)}
            changed = draft.with_replaced_keys("schedule", entries)
        talk.say(f"It is at most {values.percent(level):g}% from {evening} until {morning}.")
        return changed

    return talk.ask("Until?", old.morning, until)


def _night_in(schedule: dict[str, Any]) -> Night | None:
    """Return the schedule as a Night, or None unless it is two daily entries of unequal levels."""
    entries = [(key, value) for key, value in schedule.items() if key not in SETTINGS]
    try:
        for key, _ in entries:
            times.time_in_a_day(key)
        night, day = sorted(entries, key=lambda entry: values.percent(entry[1]))
    except ValueError:  # an entry is for some days only, or there are not two
        return None
    return Night(*night, *day) if values.percent(night[1]) < values.percent(day[1]) else None


def _parsed(parse: Callable[[str], T], answer: str) -> T:
    """Parse an answer. A ValueError becomes a BacklightError, so the question is asked again."""
    try:
        return parse(answer)
    except ValueError as error:
        raise BacklightError(str(error)) from None


def _level(answer: str, old: Night) -> object:
    """Validate the night's percentage. Return the value to write, or None if the answer is no."""
    if answer == str(old.level):
        return old.level
    if is_no(answer):
        return None
    if _parsed(values.percent, answer) >= (by_day := values.percent(old.day_level)):
        raise BacklightError(f"By day it is {by_day:g}%; give less than that, or answer no.")
    return int(answer) if answer.isascii() and answer.isdigit() else answer


def _time(answer: str) -> str:
    """Validate a time of day, and return the text to write. A bare number means that hour."""
    if len(answer) <= 2 and answer.isascii() and answer.isdigit() and int(answer) <= 24:
        return f"{int(answer) % 24:02}:00"
    _parsed(times.time_in_a_day, answer)
    return answer


def _normalised(time: str) -> tuple[str, int]:
    """Return a value that is equal for all spellings of one time, so that times can be compared."""
    after, by_s = times.time_in_a_day(time)
    return after, by_s % DAY_S
