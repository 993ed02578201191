"""Reads a configuration file and parses its TOML, whatever encoding an editor saved it in."""

import errno
import math
import os
import re
import stat
import tomllib
from collections.abc import Sequence
from typing import NamedTuple

from charset_normalizer import from_bytes

from ..common.errors import ConfigError, reason
from .hints import for_syntax

MAX_BYTES = 256 * 1024  # for a file and its drop-ins together
MAX_LINE = 1000  # tomllib takes quadratic time and memory over one long dotted key
MAX_DEPTH = 20  # of tables and lists, so that the code that reads them may be recursive
# What a file should contain. A syntax error's message ends with this if there is no better hint.
PLAIN = 'lines of key = "value"'
BACKLIGHTS = f"[backlight.NAME], then {PLAIN}"
# UTF-16 and UTF-32 need their byte order mark. Latin-1 takes any bytes, so comments in another
# code page do no harm.
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


class File(NamedTuple):
    """A file's path, and its decoded text as lines without their line endings."""

    path: str
    lines: list[str]

    @property
    def is_blank(self) -> bool:
        return not "".join(self.lines).strip()


class Document(NamedTuple):
    """A file's parsed TOML data, and the lines that it was parsed from."""

    data: dict[str, object]
    lines: list[str]


def _lines(raw: bytes) -> list[str]:
    """Return the lines of a file, in the first of ENCODINGS that its bytes are valid in."""
    # These options turn the library's statistics off. They are made for prose, and take a short
    # UTF-8 file with "62 kΩ" in it for cp1252.
    matches = from_bytes(
        raw,
        cp_isolation=ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    # Text that is copied from a web page has no-break spaces, which TOML does not take for spaces.
    return re.split(r"\r\n?|\n", str(matches.best()).replace("\N{NO-BREAK SPACE}", " "))


def read_bytes(path: str, max_bytes: int) -> bytes:
    """Read up to `max_bytes` of a file. Raise OSError on failure, and for a pipe or a terminal.

    The file is opened non-blocking, as opening a FIFO would otherwise wait for a writer.
    """
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
        mode = os.fstat(file.fileno()).st_mode
        if stat.S_ISFIFO(mode) or file.isatty():
            raise OSError(errno.EINVAL, "This is a pipe or a terminal, not a file")
        return file.read(max_bytes) or b""


def read_toml(path: str, form: str = BACKLIGHTS) -> Document:
    """Read and parse one file, without drop-ins. Raise ConfigError if that fails.

    `form` describes what the file should contain, for the message about a syntax error.
    """
    (file,) = read_files([path])
    return Document(parse_toml(file, form), file.lines)


def read_files(paths: Sequence[str]) -> list[File]:
    """Read and decode a file and its drop-ins.

    Raise ConfigError if one cannot be read, or if together they are over MAX_BYTES.
    """
    files: list[File] = []
    left, limit = MAX_BYTES, f"{MAX_BYTES // 1024} KiB"
    for path in paths:
        try:
            raw = read_bytes(path, left + 1)
        except OSError as error:
            fix = "create a readable file there, or name one with --config"
            fix = "make it a readable file" if files else fix
            raise ConfigError(f"{path}: {reason(error)}; {fix}") from None
        if (left := left - len(raw)) < 0:
            if files:
                raise ConfigError(f"{path}: with this, the files are over {limit}; shorten them")
            raise ConfigError(f"{path}: the file is over {limit}; is it the right one?")
        files.append(File(path, _lines(raw)))
    return files


def parse_toml(file: File, form: str = BACKLIGHTS) -> dict[str, object]:
    """Parse a file's text. For a syntax error, raise ConfigError with a hint at the cause."""
    path, lines = file
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE and not line.lstrip().startswith("#"):
            raise ConfigError(f"{path}: line {number} is over {MAX_LINE} characters; split it")
    too_deep = ConfigError(f"{path}: keys or brackets are nested too deeply; remove some")
    try:
        data = tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        hint = for_syntax(str(error), lines, MAX_LINE, form)
        raise ConfigError(f"{path}: not valid TOML: {error}; {hint}") from None
    if _is_deeper_than(MAX_DEPTH, data):
        raise too_deep
    return data


def _is_deeper_than(levels: int, value: object) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper_than(levels - 1, each) for each in inner)
