"""Asks for a lower brightness at night and for its hours, and writes them as a `schedule`."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ...common.errors import BacklightError
from ...decision.setting import Setting
from ...parse import times, values
from ...rules.schedule.night import FROM, LEVEL, UNTIL
from ..dialogue import Dialogue, is_no
from .draft import Draft, line
from .in_force import InForce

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


def offer(talk: Dialogue, draft: Draft, suggested: bool, in_force: InForce) -> Draft:
    """Ask for the night's brightness and hours, and return the draft with that schedule.

    The night in force gives the defaults. A schedule that is more than one night and one day entry
    is left alone. If there is no night, first ask whether to add one, with `suggested` as default.
    """
    in_file = _night_in(draft.table("schedule"))
    if draft.has("schedule") and not in_file:
        talk.say("The schedule is more than one level for the night, so change it in an editor.")
        return draft
    used = _night_in_force(in_force, in_file)
    if used != in_file:
        talk.say(f"At night it is now {_in_words(used)}. The file has: {_in_words(in_file)}.")
    wanted = None
    if used or talk.confirm("Keep it low at night?", suggested):
        wanted = _ask(talk, used or in_file or SUGGESTED)
    if wanted == used != in_file:
        return draft
    changed = _with_night(draft, in_file, wanted)
    if wanted:
        talk.say(f"It is {_in_words(wanted)}.")
    elif in_file:
        talk.say("There will be no night level. The schedule stays in the file, as comments.")
    in_force.resets_the_night = True
    return changed


def _ask(talk: Dialogue, old: Night) -> Night | None:
    """Ask for the level and the hours, with `old` as the defaults. Return None for no night."""
    question = "At most how bright at night, in percent, or no?"
    level = talk.ask(question, str(old.level), lambda answer: _level(answer, old))
    if level is None:
        return None
    evening = talk.ask("From what time, by the 24-hour clock?", old.evening, _time)

    def until(answer: str) -> str:
        if _normalised(morning := _time(answer)) == _normalised(evening):
            raise BacklightError("The night begins at that time; give the time at which it ends.")
        return morning

    return Night(evening, level, talk.ask("Until?", old.morning, until), old.day_level)


def _with_night(draft: Draft, old: Night | None, new: Night | None) -> Draft:
    """Return the draft, whose schedule is `old`, with the schedule `new`."""
    if new == old:
        return draft
    if not new:
        return draft.without_table("schedule")
    if not old:
        lines = [line(new.morning, new.day_level), line(new.evening, new.level)]
        return draft.with_table("schedule", lines, "local time, and the ceiling from then on")
    entries = {old.evening: (new.evening, new.level), old.morning: (new.morning, new.day_level)}
    return draft.with_replaced_keys("schedule", entries)


def _night_in_force(in_force: InForce, in_file: Night | None) -> Night | None:
    """Return the service's night, or None. A value that is the file's is spelt as it is there."""
    file = in_file or Night(FROM.default, LEVEL.default, UNTIL.default, SUGGESTED.day_level)

    def spelt(setting: Setting, written: object) -> Any:
        parsed = setting.kind.parse(written)
        used = in_force.value(setting, parsed)
        return written if used == parsed else used

    level = spelt(LEVEL, file.level)
    if values.percent(level) == LEVEL.default:
        return None
    if level != file.level and level.is_integer():
        level = int(level)
    return Night(spelt(FROM, file.evening), level, spelt(UNTIL, file.morning), file.day_level)


def _in_words(night: Night | None) -> str:
    if not night:
        return "not limited"
    return f"at most {values.percent(night.level):g}% from {night.evening} until {night.morning}"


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
