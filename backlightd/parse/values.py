"""Parses single configuration values, and formats them for messages.

A *parser* takes a value from TOML or from the command line, and returns it checked and converted.
It raises ValueError with a message that gives the cause and the fix. `boolean`, `name`, `device`
and `percent` are parsers. `quantity`, `number`, `whole` and `choice` each return one.
"""

import re
import unicodedata
from collections.abc import Callable

# The power of ten for each SI prefix. These tables are matched after `fold`, so in lower case.
_PREFIXES = {"p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "meg": 6, "": 0}
_SPELLINGS = {"Ω": ("ohms", "ohm", "ω", "r"), "°C": ("°c", "° c", "c"), "s": ("secs", "sec", "s")}
_NEEDS_UNIT = ("s", "A")  # a bare 20 could as well be milliseconds or milliamps
_TIME_WORDS = {
    3600: ("h", "hr", "hrs", "hour", "hours"),
    60: ("m", "min", "mins", "minute", "minutes"),
    1: ("s", "sec", "secs", "second", "seconds"),
}
_SECONDS_IN = {word: seconds for seconds, words in _TIME_WORDS.items() for word in words}
# Typical values for each unit. The first that is in range serves as the example in a message.
_TYPICAL = {
    "A": (0.02,), "V": (3.3, 0.3), "Ω": (10e3, 10), "Hz": (20e3, 1e3), "H": (10e-6,),
    "F": (4.7e-6,), "W": (1,), "°C": (60, 3), "s": (0.3, 2e-3, 4e-6),
}  # fmt: skip
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"


class Doubtful(ValueError):
    """A mistake that gives only a warning in a file, because earlier releases accepted it.

    `value` is what those releases took it to mean.
    """

    def __init__(self, text: str, value: float) -> None:
        super().__init__(text)
        self.value = value


def show(value: float, unit: str) -> str:
    """Format a quantity with four significant digits: 4700 and "Ω" give "4.7 kΩ".

    A time of a minute or more is given in minutes or hours.
    """
    if unit == "s" and value >= 60:
        return f"{value / 3600:.4g} h" if value >= 3600 else f"{value / 60:.4g} min"
    value = float(f"{value:.4g}")
    for exponent, prefix in ((6, "M"), (3, "k"), (0, ""), (-3, "m"), (-6, "µ"), (-9, "n")):
        if abs(value) >= float(f"1e{exponent}") and unit != "°C":
            return f"{value / 10**exponent:.4g} {prefix}{unit}"
    return f"{value:g} {unit}"


def invisible(text: str) -> str | None:
    """Describe the first unprintable character other than a tab, or return None if there is none.

    Such a character looks like a space or like nothing, so the user cannot see the mistake.
    """
    for character in text:
        if not character.isprintable() and character != "\t":
            name = unicodedata.name(character, "control character").lower()
            return f"an invisible character, U+{ord(character):04X} ({name})"
    return None


def quote(value: object) -> str:
    """Format a value for a message, much as it is written in TOML, in at most 60 characters."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > 10**20:
        return "a number that large"
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def fold(text: str) -> str:
    """Normalise text for matching: its Unicode forms, letter case, minus signs and spaces.

    Raise ValueError if it has a comma, which could mark either decimals or thousands.
    """
    folded = unicodedata.normalize("NFKC", text).casefold().replace("\N{MINUS SIGN}", "-")
    if "," in folded:
        raise ValueError(
            f"the comma in {quote(text)} could mark decimals or thousands; "
            "write decimals with a point and thousands with nothing"
        )
    return " ".join(folded.split())


def _in_words(text: str) -> float | None:
    """Return the seconds in a time such as "5 min", "2 hours" or "1h30m", or else None."""
    part = rf"({_NUMBER}) ?([a-z]+) ?"
    parts = re.findall(part, text) if re.fullmatch(f"(?:{part}){{1,3}}", text) else []
    if parts and all(word in _SECONDS_IN for _, word in parts):
        return sum(float(digits) * _SECONDS_IN[word] for digits, word in parts)
    return None


def _readings(text: str, unit: str) -> list[float]:
    """Return the values that folded text could mean, in the base unit. There may be none.

    Letter case is not trusted. So for ohms and hertz an "m" gives two values, mega and then milli,
    and the caller takes the first that is in range.
    """
    symbols = _SPELLINGS.get(unit, (unit.lower(),))
    symbol = next((each for each in symbols if text.endswith(each)), "")
    text = text.removesuffix(symbol).strip()
    if match := re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d{1,3}))? ?(\D*)", text):
        digits, power, prefix = match[1], int(match[2] or 0), match[3]
    elif match := re.fullmatch(r"(\d*)(\D+)(\d+)", text):  # as in 4k7 and 3V3
        digits, power, prefix = f"{match[1] or 0}.{match[3]}", 0, match[2]
        if prefix in symbols:
            symbol, prefix = prefix, ""
    else:
        return []
    if prefix not in _PREFIXES or (unit in _NEEDS_UNIT and float(digits) and not symbol + prefix):
        return []
    exponents = [6, -3] if prefix == "m" and unit in ("Ω", "Hz") else [_PREFIXES[prefix]]
    return [float(f"{digits}e{power + exponent}") for exponent in exponents]


def quantity(
    unit: str, low: float, high: float, typical: float | None = None
) -> Callable[[object], float]:
    """Return a parser for a physical quantity from `low` to `high`, in the base unit.

    It accepts text such as "62k", "4k7", "4.7 µH", "3V3" or "5 min". It also accepts a bare number
    in the base unit, but for a time or a current only if that is 0. `typical` is the example for
    its error message.
    """

    def parse(value: object) -> float:
        is_number = isinstance(value, int | float) and abs(value) < 1e20
        text = fold(str(value)) if is_number or isinstance(value, str) else ""
        seconds = _in_words(text) if unit == "s" else None
        if seconds is not None and low <= seconds <= high:
            return seconds
        readings = _readings(text, unit)
        fitting = [reading for reading in readings if low <= reading <= high]
        if fitting and unit == "s" and re.search(r"m\d*$", text):
            milliseconds = show(fitting[0], "s")
            doubt = f'a bare m is minutes, which {quote(value)} cannot be; write "{milliseconds}"'
            raise Doubtful(doubt, fitting[0])
        if fitting:
            return fitting[0]
        if readings or seconds is not None:
            span = f"{show(low, unit)} to {show(high, unit)}"
            raise ValueError(f"{quote(value)} is out of range; use {span}")
        examples = (each for each in _TYPICAL.get(unit, ()) if low <= each <= high)
        example = show(typical or next(examples, low), unit)
        what = "a time" if unit == "s" else f"a value in {unit}"
        raise ValueError(
            f'{quote(value)} is not {what}; write a number with its unit, such as "{example}"'
        )

    return parse


def number(low: float, high: float, suffix: str = "") -> Callable[[object], float]:
    """Return a parser for a number from `low` to `high`. As text, it may end with `suffix`."""

    def parse(value: object) -> float:
        found = value
        if isinstance(value, str):
            text = fold(value).removesuffix(suffix).strip()
            found = float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", text) else None
        if isinstance(found, bool) or not isinstance(found, int | float):
            raise ValueError(f"{quote(value)} is not a number; use {low:g} to {high:g}")
        if not low <= found <= high:
            raise ValueError(f"{quote(value)} is out of range; use {low:g} to {high:g}")
        return float(found)

    return parse


def whole(low: int, high: int) -> Callable[[object], int]:
    """Return a parser for a whole number from `low` to `high`."""

    def parse(value: object) -> int:
        found = number(low, high)(value)
        if not found.is_integer():
            raise ValueError(f"{quote(value)} is not a whole number; use {low} to {high}")
        return int(found)

    return parse


def choice(*options: str) -> Callable[[object], str]:
    """Return a parser for one of `options`, which must be lower case. It accepts any case."""

    def parse(value: object) -> str:
        if isinstance(value, str) and value.strip().lower() in options:
            return value.strip().lower()
        raise ValueError(f"{quote(value)} is not a choice; use {' or '.join(map(quote, options))}")

    return parse


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{quote(value)} is not true or false; write one of those, without quotes")
    return value


def name(value: object) -> str:
    """Parse a name: 1 to 255 printable characters, without the spaces around them."""
    if not isinstance(value, str) or not 0 < len(value.strip()) < 256:
        raise ValueError(f"{quote(value)} is not a name; write one in quotes")
    if not value.strip().isprintable():
        raise ValueError(f"{quote(value)} holds {invisible(value) or 'a tab'}; type it again")
    return value.strip()


def device(value: object) -> str:
    """Parse the name of a device's folder in sysfs. A path is refused."""
    text = name(value)
    if "/" in text or text in (".", ".."):
        raise ValueError(f"{quote(value)} is a path; give the device's name alone")
    return text


percent = number(0, 100, "%")
