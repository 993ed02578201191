"""Reads a configuration file and parses its TOML, whatever encoding an editor saved it in."""

import codecs
import errno
import os
import re
import stat
import tomllib
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import ConfigError, reason

MAX_BYTES = 256 * 1024  # for a file and its drop-ins together
MAX_LINE = 1000  # tomllib takes quadratic time and memory over one long dotted key
# What a file should contain. A syntax error's message ends with this if there is no better hint.
PLAIN = 'lines of key = "value"'
BACKLIGHTS = f"[backlight.NAME], then {PLAIN}"

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class File(NamedTuple):
    """A file's path, and its decoded text as lines without their line endings."""

    path: str
    lines: list[str]


class Document(NamedTuple):
    """A file's parsed TOML data, and the lines that it was parsed from."""

    data: dict[str, object]
    lines: list[str]


def _decode(raw: bytes) -> str:
    """Guess the encoding of a file, and return its text with Unix line endings.

    It also removes a byte order mark and DOS's end-of-file character, and turns no-break spaces
    into plain ones.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if not encoding and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Assume an 8-bit code page. Outside comments, only µ and ° can matter. The Windows and
        # ISO code pages share one pair of codes for those, and the DOS ones share another. Any
        # other character decodes to a value that is refused later.
        legacy = "cp850" if re.search(rb"\d ?(\xe6[HhFfAaSs]|\xf8[Cc])", raw) else "cp1252"
        text = raw.removeprefix(codecs.BOM_UTF8).decode(encoding or legacy, "replace")
    text = text.lstrip("\N{BYTE ORDER MARK}").rstrip("\x1a").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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
            fix = "make it a readable file, or remove it" if files else fix
            raise ConfigError(f"{path}: {reason(error)}; {fix}") from None
        if (left := left - len(raw)) < 0:
            if files:
                raise ConfigError(f"{path}: with this, the files are over {limit}; shorten them")
            raise ConfigError(f"{path}: the file is over {limit}; is it the right one?")
        files.append(File(path, _decode(raw).split("\n")))
    return files


def parse_toml(file: File, form: str = BACKLIGHTS) -> dict[str, object]:
    """Parse a file's text. For a syntax error, raise ConfigError with a hint at the cause."""
    path, lines = file
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE and not line.lstrip().startswith("#"):
            raise ConfigError(f"{path}: line {number} is over {MAX_LINE} characters; split it")
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise ConfigError(f"{path}: brackets are nested too deeply; remove some") from None
    except tomllib.TOMLDecodeError as error:
        from .hints import for_syntax

        hint = for_syntax(str(error), lines, MAX_LINE, form)
        raise ConfigError(f"{path}: not valid TOML: {error}; {hint}") from None
