"""Parses the days and the times of day in a schedule, and formats the times for display.

A parser raises ValueError with a message that gives the cause and the fix.
"""

import re

from .values import fold, quantity, quote, show

WORDS = {"midnight": "0:00", "noon": "12:00"}
END_OF_THE_DAY = ("24:00", "24:00:00")
# Its groups are the hours, the minutes, the seconds, and the "a" or "p" of am or pm.
PATTERN = r"([0-9]{1,2})(?:[:.h]([0-5][0-9])(?::([0-5][0-9]))?)? ?(?:([ap])\.? ?m\.?)?"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SETS_OF_DAYS = {"weekend": "sat-sun", "weekday": "mon-fri", "workday": "mon-fri"}


def time_of_day(text: str) -> int:
    """Parse a time such as "7:00" or "10:30 pm" into seconds since the start of the day.

    "midnight" is the start of the day, and "24:00" is its end.
    """
    folded = fold(text)
    if folded in END_OF_THE_DAY:
        return 24 * 3600
    match = re.fullmatch(PATTERN, WORDS.get(folded, folded))
    if match and (match[2] or match[4]):  # a bare 7 could be morning or evening
        hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
        if match[4] and 1 <= hours <= 12:
            return (hours % 12 + (12 if match[4] == "p" else 0)) * 3600 + minutes * 60 + seconds
        if not match[4] and hours < 24:
            return hours * 3600 + minutes * 60 + seconds
    raise ValueError(f'{quote(text)} is not a time of day; write one such as "7:00" or "10:30 pm"')


def show_time_of_day(seconds: int) -> str:
    """Format seconds since the start of the day as "07:00", or as "07:00:30" if necessary."""
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text


def time_in_a_day(text: str) -> tuple[str, int]:
    """Parse a time by the clock or by the sun into a reference and an offset in seconds.

    The reference is "midnight", "sunrise" or "sunset". For example, "7:00" gives ("midnight",
    25200), and "30 min before sunset" gives ("sunset", -1800). An offset from the sun is at most 6
    hours.
    """
    folded = re.sub(r"^(.+) (after|before) (sun\w+)$", r"\3 \2 \1", _dashes(fold(text)))
    if "sun" not in folded:
        return "midnight", time_of_day(text)
    match = re.fullmatch(r"(sunrise|sunset) ?(?:([-+]|after|before) ?(\d.*[a-z]))?", folded)
    if not match:
        raise ValueError(
            f'{quote(text)} is not a time by the sun; write sunrise, sunset or "sunset + 30 min"'
        )
    by_s = round(quantity("s", 0, 6 * 3600, typical=1800)(match[3] or 0))
    return match[1], -by_s if match[2] in ("-", "before") else by_s


def show_time_in_a_day(after: str, by_s: int) -> str:
    """Format a result of `time_in_a_day`, as in "07:00" or "sunset - 30 min"."""
    if after == "midnight":
        return show_time_of_day(by_s)
    return f"{after} {'-+'[by_s > 0]} {show(abs(by_s), 's')}" if by_s else after


def days(text: str) -> list[int]:
    """Parse days such as "mon, wed", "fri-mon" or "weekends" into numbers. Monday is 0."""
    folded = _dashes(fold(re.sub(r"[,&+/_.]", " ", text)))
    folded = re.sub(r" ?- ?| (?:to|through|thru) ", "-", folded)
    found: list[int] = []
    for part in (part for part in folded.split() if part != "and"):
        ends = [_day(each) for each in SETS_OF_DAYS.get(part.removesuffix("s"), part).split("-")]
        found += ends if len(ends) != 2 else _from_day_to_day(*ends)
    if not found:
        _day(text)  # raises the error for text that names no day
    if twice := [day for day in range(7) if found.count(day) > 1]:
        raise ValueError(f"this names {DAYS[twice[0]].title()} twice; name each day once")
    return found


def _from_day_to_day(first: int, last: int) -> list[int]:
    """Return the days of a range with both its ends. The range may run on past Sunday."""
    return [(first + ahead) % 7 for ahead in range((last - first) % 7 + 1)]


def _day(word: str) -> int:
    for number, name in enumerate(DAYS):
        if len(word) > 1 and f"{name}s".startswith(word.replace("weds", "wed")):
            return number
    raise ValueError(f'{quote(word)} is not a day; write days as in mon, sat-sun or "mon, wed"')


def _dashes(text: str) -> str:
    """Replace Unicode hyphens and dashes with the ASCII hyphen."""
    return re.sub("[\N{HYPHEN}-\N{EM DASH}]", "-", text)
