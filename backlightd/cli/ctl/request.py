"""Parses backlightctl's command line into a `Request`.

It accepts the many ways in which people type a value, such as 40, 40%, "40 %", +5% and 5%-.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ...errors import suggestion
from ...parse import values
from ..parser import Parser

DESCRIPTION = """Reads and sets the backlights that backlightd drives.

Commands:
  status, info      everything about them; the default
  list              one line for each backlight
  get, max          the brightness, or its highest value: 100
  set VALUE         40 or 40% to set; +5%, 5%+, -5% or 5%- to step
  level [N]         the brightness in the chip's own steps
  on, off, toggle   switch the light, keeping the brightness
  dim VALUE, undim  hold the light down for a while, keeping the brightness
  zones [VALUES]    each zone's share of the light, 0 to 100
  auto [on|off]     follow the light sensor with no corrections, or stop
  wake              count as user activity, as a touch does
  sleep             go dark as if idle, until the next user activity
  idle [KEY VALUE]  the idle settings: dim_after 2min, off_after never, dim_to 4, or reset
  inhibit COMMAND   run a command, with no idling until it ends
  watch             a line for each change
  history           what changed the light, when, and who asked
  faults            what is wrong, what to check, and recent faults
  clear             restart the chip and clear its faults
  help              this text"""

# These commands apply to every backlight, unless some are named.
FOR_ALL = ("status", "list", "watch", "history", "faults", "inhibit")
TAKE_A_FADE = ("set", "level", "on", "off", "toggle", "dim", "undim", "zones", "wake")
COMMANDS = (*FOR_ALL, *TAKE_A_FADE, "get", "max", "auto", "sleep", "idle", "clear", "info", "help")
IDLE_PROPERTIES = {"dim_after": "DimAfter", "dim_to": "DimTo", "off_after": "OffAfter"}
OPTIONS_WITH_A_VALUE = ("-d", "-D", "--device", "--fade")


class Request(NamedTuple):
    """A parsed command line. `all`, `json`, `session` and `no_wake` are the options so named."""

    command: str
    value: Any  # from the command's function in READERS; None if it has none
    names: list[str]  # the backlights that were named
    all: bool
    fade_ms: int
    json: bool
    session: bool
    no_wake: bool


class Brightness(NamedTuple):
    """The value of `set`. If `is_step`, `percent` is a change, which may be negative."""

    percent: float
    is_step: bool


def parser() -> Parser:
    p = Parser("backlightctl", DESCRIPTION)
    p.add_argument("words", nargs="*", metavar="COMMAND")
    p.add_argument(
        "-d", "-D", "--device", metavar="NAME", action="append", default=[],
        help="which backlight, if there are several; may be repeated",
    )  # fmt: skip
    p.add_argument("--all", action="store_true", help="every backlight")
    p.add_argument("--fade", metavar="TIME", help="how long a change takes, such as 300ms or 2s")
    p.add_argument("--no-wake", action="store_true", help="set without lighting a dark panel")
    p.add_argument("--json", action="store_true", help="print JSON")
    p.add_argument("--session", action="store_true", help="use the session bus")
    return p


def read(arguments: list[str]) -> Request:
    """Parse the arguments. After a mistake, --help or --version, print and raise SystemExit."""
    ours, program = _split_off_a_program(arguments)
    ours = [_minus_last(word) for word in ours]
    options = vars(parser().parse_intermixed_args(ours))
    try:
        return _request(options, program)
    except ValueError as error:
        parser().error(str(error))


def _minus_last(word: str) -> str:
    """Rewrite -5% as 5%-, which argparse does not take for an option."""
    if word.startswith("-") and not word.startswith("--"):  # avoids compiling the pattern
        return re.sub(r"^-([\d.,]+ ?%?)$", r"\1-", word)
    return word


def _request(options: dict[str, Any], program: list[str]) -> Request:
    """Check the parsed options and the command's value. Raise ValueError for a mistake."""
    command, *words = options["words"] or ["status"]
    command = "status" if command.lower() == "info" else command.lower()
    if command == "help":
        parser().parse_args(["--help"])
    if command not in COMMANDS:
        close = suggestion(command, COMMANDS)
        guess = f" (did you mean {close}?)" if close else ""
        raise ValueError(f"there is no command {command}{guess}")
    fade = options["fade"]
    if fade is not None and command not in TAKE_A_FADE:
        raise ValueError(f"--fade goes only with {', '.join(TAKE_A_FADE)}")
    if options["no_wake"] and command != "set":
        raise ValueError("--no-wake goes only with set")
    fade_ms = 0 if fade is None else round(1000 * values.quantity("s", 0, 86400)(fade))
    value = READERS[command](words + program) if command in READERS else None
    names = options["device"] + ([] if command in READERS else words)
    flags = {key: options[key] for key in ("all", "json", "session", "no_wake")}
    return Request(command, value, names, fade_ms=fade_ms, **flags)


def _split_off_a_program(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Return our own arguments, and the command line that `inhibit` is to run, if any.

    That command line starts after `--`, or at the first word after `inhibit` that is not one of our
    options.
    """
    after_inhibit = False
    for index, word in enumerate(arguments):
        if after_inhibit and word == "--":
            return arguments[:index], arguments[index + 1 :]
        if word.startswith("-") or (index and arguments[index - 1] in OPTIONS_WITH_A_VALUE):
            continue
        if after_inhibit:
            return arguments[:index], arguments[index:]
        if word.lower() != "inhibit":
            break
        after_inhibit = True
    return arguments, []


def _one_value(words: list[str]) -> str:
    """Join words such as "50 %" or "+ 5" into one value. Two numbers keep their space."""
    return re.sub(r" *([%+-]) *", r"\1", " ".join(words).strip())


def _brightness(words: list[str]) -> Brightness:
    text = _one_value(words).replace("-%", "%-")  # `_minus_last` has made "5- %" of "-5 %"
    match = re.fullmatch(r"([+-]?)([^ +-]+)([+-]?)", "100" if text.lower() == "max" else text)
    if not match or (match[1] and match[3]):
        raise ValueError(
            "set takes one value, such as 40, 40%, +5% or 5%-; name a backlight with -d"
        )
    sign, percent = match[1] or match[3], values.percent(match[2])
    return Brightness(-percent if sign == "-" else percent, is_step=bool(sign))


def _dim(words: list[str]) -> float:
    text = _one_value(words)
    if not re.fullmatch(r"[^ +-]+", text):
        raise ValueError("dim takes one value, such as 10 or 10%; name a backlight with -d")
    return values.percent(text)


def _level(words: list[str]) -> int | None:
    if not words:
        return None
    if not re.fullmatch(r"[0-9]{1,9}", " ".join(words)):
        raise ValueError("level takes one whole number, such as 12; for a percentage, use set")
    return int(words[0])


def _zones(words: list[str]) -> list[float] | None:
    text = re.sub(r" +%", "%", " ".join(words)).replace(", ", " ")
    if "," in text:
        raise ValueError("a comma could mark decimals; put spaces between the zones: zones 100 50")
    return [values.percent(word) for word in text.split()] or None


def _auto(words: list[str]) -> bool | None:
    return values.choice("on", "off")(" ".join(words)) == "on" if words else None


def _idle(words: list[str]) -> tuple[str, float] | None:
    """Return a key of IDLE_PROPERTIES and its value, or ("reset", 0.0).

    With no words, return None, which means to show the settings. A time of 0 means never.
    """
    if not words:
        return None
    key, _, text = " ".join(words).lower().replace("=", " ").partition(" ")
    key, text = key.replace("-", "_"), text.strip()
    if key == "reset" and not text:
        return key, 0.0
    if key not in IDLE_PROPERTIES or not text:
        raise ValueError(
            "idle takes one setting, such as dim_after 2min, off_after never or dim_to 4, "
            "or reset; name a backlight with -d"
        )
    if text.endswith("-"):  # undo `_minus_last`
        text = f"-{text[:-1]}"
    if key == "dim_to":
        return key, values.number(0.01, 100, "%")(text)
    if text == "never" or re.fullmatch(r"0+ ?(s|min|h)?", text):
        return key, 0.0
    try:
        return key, values.quantity("s", 0.1, 7 * 86400, typical=30)(text)
    except ValueError as error:
        raise ValueError(f"{error}, or never") from None


def _program(words: list[str]) -> list[str]:
    if not words:
        raise ValueError("inhibit takes a command to run, such as: inhibit mpv film.mkv")
    return words


# For each command that takes a value, the function that parses the words after it. It raises
# ValueError. After any other command, the words are the names of backlights.
READERS: dict[str, Callable[[list[str]], object]] = {
    "set": _brightness,
    "level": _level,
    "dim": _dim,
    "zones": _zones,
    "auto": _auto,
    "idle": _idle,
    "inhibit": _program,
}
