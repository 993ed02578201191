"""Parses backlightctl's command line into a `Request`.

It accepts the many ways in which people type a value, such as 40, 40%, "40 %", +5% and 5%-.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ...common.errors import suggestion
from ...parse import values
from ..parser import Parser

DESCRIPTION = """Reads and sets the backlights that backlightd drives.

Commands:
  status, info      everything about them; the default
  list              one line for each backlight
  get, max          the brightness, or its highest value: 100
  set VALUE         40 or 40% to set; +5%, 5%+, -5% or 5%- to step
  resume            end a hold, and go back to the preset and the schedule
  level [N]         the brightness in the chip's own steps
  on, off, toggle   switch the light, keeping the brightness
  zones [VALUES]    each zone's share of the light, 0 to 100
  wake              count as user activity, as a touch does
  wake [VALUE] --for TIME
                    light it for that time only, at VALUE or more
  sleep             go dark as if idle, until the next user activity
  inhibit COMMAND   run a command, with no idling until it ends
  watch             a line for each change
  history           what changed the light, when, and who asked
  faults            what is wrong, what to check, and recent faults
  clear             restart the chip and clear its faults
  help              this text

Settings:"""

# These commands apply to every backlight, unless some are named.
FOR_ALL = ("status", "list", "watch", "history", "faults", "inhibit")
TAKE_A_FADE = ("set", "level", "on", "off", "toggle", "zones", "wake")
# The rules add more (`declared.py`).
COMMANDS = (*FOR_ALL, *TAKE_A_FADE, "get", "max", "resume", "sleep", "clear", "info", "help")
OPTIONS_WITH_A_VALUE = ("-d", "-D", "--device", "--fade", "--for")


class Request(NamedTuple):
    """A parsed command line. The fields from `all` on are the options so named."""

    command: str
    value: Any  # from the command's function in READERS or from `declared.parse`, or else None
    names: list[str]  # the backlights that were named
    all: bool
    fade_ms: int
    json: bool
    session: bool
    no_wake: bool
    preset: bool


class Brightness(NamedTuple):
    """The value of `set`. If `is_step`, `percent` is a change, which may be negative."""

    percent: float
    is_step: bool


class TimedWake(NamedTuple):
    """The value of `wake --for`."""

    percent: float
    seconds: int


class _Parser(Parser):
    def format_help(self) -> str:
        from . import declared

        lines = (f"  {form:<22}{text}" for form, text in declared.help_lines())
        self.description = "\n".join([DESCRIPTION, *lines])
        return super().format_help()


def parser() -> Parser:
    p = _Parser("backlightctl", DESCRIPTION)
    p.add_argument("words", nargs="*", metavar="COMMAND")
    p.add_argument(
        "-d", "-D", "--device", metavar="NAME", action="append", default=[],
        help="which backlight, if there are several; may be repeated",
    )  # fmt: skip
    p.add_argument("--all", action="store_true", help="every backlight")
    p.add_argument("--fade", metavar="TIME", help="how long a change takes, such as 300ms or 2s")
    p.add_argument("--no-wake", action="store_true", help="set only the preset, and wake nothing")
    p.add_argument("--preset", action="store_true", help="get the preset, not the brightness")
    p.add_argument("--for", metavar="TIME", help="how long a wake lasts, such as 30s")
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
    fade, names, takes_a_fade = options["fade"], options["device"], command in TAKE_A_FADE
    for option, own in (("no_wake", "set"), ("preset", "get"), ("for", "wake")):
        if options[option] not in (None, False) and command != own:
            raise ValueError(f"--{option.replace('_', '-')} goes only with {own}")
    value: Any = None
    if command not in COMMANDS:
        from . import declared

        if not (settings := declared.commands().get(command)):
            close = suggestion(command, [*COMMANDS, *declared.commands()])
            guess = f" (did you mean {close}?)" if close else ""
            raise ValueError(f"there is no command {command}{guess}")
        value, takes_a_fade = declared.parse(command, words), settings[0].fades
        words = words if command == settings[0].undo else []
    elif options["for"] is not None:
        value, words, takes_a_fade = _timed_wake(words, options["for"]), [], False
    elif command in READERS:
        value, words = READERS[command](words + program), []
    if fade is not None and not takes_a_fade:
        raise ValueError("--fade goes only with a command that changes the light, such as set")
    fade_ms = 0 if fade is None else round(1000 * values.quantity("s", 0, 86400)(fade))
    flags = {key: options[key] for key in ("all", "json", "session", "no_wake", "preset")}
    names = names + words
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


def _timed_wake(words: list[str], time: str) -> TimedWake:
    if " " in (text := _one_value(words)):
        raise ValueError("wake --for takes one value, such as 80%; name a backlight with -d")
    seconds = values.quantity("s", 1, 86400, typical=30)(time)
    return TimedWake(values.percent(text or 0), round(seconds))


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


def _program(words: list[str]) -> list[str]:
    if not words:
        raise ValueError("inhibit takes a command to run, such as: inhibit mpv film.mkv")
    return words


# For each command that takes a value, the function that parses the words after it. It raises
# ValueError. After any other command, the words are the names of backlights.
READERS: dict[str, Callable[[list[str]], object]] = {
    "set": _brightness,
    "level": _level,
    "zones": _zones,
    "inhibit": _program,
}
