"""Hints that name the likely cause of a mistake in a TOML file.

The TOML parser's own message seldom does that.
"""

import re
from collections.abc import Sequence

from .values import invisible

_QUOTED = r"""("[^"]*"|'[^']*')"""
_CURLY_QUOTES = "[“”„\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}]"
# Pairs of a pattern and a hint. The first pattern that matches the faulty line gives the hint. The
# line's strings are emptied, and its comment is removed, before it is matched.
_HINTS = (
    (_CURLY_QUOTES, 'use plain quotes (")'),
    (r"(^|[\s\"\d\]}]|true|false)(//|/\*)|^\s*(;|--)", "start a comment with #"),
    (r"=\s*\d+,\d", "a comma could mark decimals or thousands; use a point, or nothing"),
    (r"^\s*\d+(:\d+|\s*[AaPp][Mm])[^=]*=", 'put a time of day in quotes, as in "22:00" = 20'),
    (r"\bon_exit\s*=\s*\w", "put text and units in quotes"),
    (
        r"=\s*(?!true|false)(?i:true|false|yes|no|on|off)\s*([,};]|$)",
        "write true or false, in lower case",
    ),
    (r";\s*$", "remove the ; at the end of the line"),
    (r";", "start a comment with #, and give each key a line of its own"),
    (r",\s*}", "remove the comma before the }"),
    (r"^[^\[{]*,\s*$|[\]}],\s*$", "remove the comma at the end of the line"),
    (r"^\s*\w+\s*:", "write = between a key and its value"),
    (
        r"=\s*(?!true|false)[^\s\"\[{]*[^\d\s.,\[\]{}\"]|=\s*[\d.]+ +\S",
        "put text and units in quotes",
    ),
    (r"=\s*\[\s*[A-Za-z/]", "put text and units in quotes"),
)


def for_syntax(error: str, lines: list[str], longest: int, form: str) -> str:
    """Return a hint for the syntax error that tomllib reported with the message `error`.

    The patterns are tried on the first `longest` characters of the faulty line. If none matches,
    the hint says to write `form`.
    """
    if "\0" in lines[0]:  # as in UTF-16 with no byte order mark
        return "save the file as UTF-8"
    place = re.search(r"at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    if re.search("twice|overwrite|Duplicate", error):
        header = _commented_header_above(lines, number)
        return _remove_the_hash(*header) if header else "give each table and each key once"
    code = re.sub(_QUOTED, '""', lines[number - 1][:longest]).partition("#")[0]
    if hidden := invisible(code) or ("character" in error and invisible(lines[number - 1])):
        return f"the line holds {hidden}, so type it again"
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, code))
    return next(hints, f"write {form}")


def for_a_misplaced_key(path: str, key: str, headers: str) -> str:
    """Return the message for a key that is valid, but in another table.

    `path` is the table that has the key, and `headers` names the tables in which it would be valid.
    """
    if key == "fade" and path.count(".") == 1:  # the user wants a fade for every change
        return (
            f"only {headers} takes this key, and only for its own changes; give any other change "
            "its fade when you ask for it, as in: backlightctl set 50 --fade 1s"
        )
    return f"this key is under the wrong header; move it below {headers}"


def commented_headers(lines: Sequence[str]) -> dict[str, str]:
    """Return a hint for each key whose nearest header above it is commented out.

    Such a key lands in the table before that header. The hint is used if it is not valid there.
    """
    found, header = {}, None
    for number, line in enumerate(lines, 1):
        header = _header_after(line, number, header)
        if header and (key := re.match(r"""\s*["']?([\w:. -]{1,64}?)["']? *=""", line)):
            found[key[1]] = _remove_the_hash(*header)
    return found


def _header_after(line: str, number: int, before: tuple[str, int] | None) -> tuple[str, int] | None:
    """Return the commented-out header that applies after this line, with its line number.

    `before` is the one that applied before this line. A real backlight header ends it.
    """
    if commented := re.match(r"\s*#+\s*(\[backlight\.[\w.-]+\])\s*(#|$)", line):
        return commented[1], number
    return None if re.match(r"\s*\[+backlight", line) else before


def _commented_header_above(lines: list[str], last: int) -> tuple[str, int] | None:
    header = None
    for number, line in enumerate(lines[:last], 1):
        header = _header_after(line, number, header)
    return header


def _remove_the_hash(header: str, number: int) -> str:
    return f"its header, {header}, is commented out; remove the # on line {number}"
