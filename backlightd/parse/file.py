"""Turns a file, however an editor saved it, into TOML data."""

import codecs
import errno
import os
import re
import stat
import tomllib
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import ConfigError, reason

MAX_BYTES = 256 * 1024
MAX_LINE = 1000  # tomllib takes quadratic time and memory over one long dotted key
PLAIN = 'lines of key = "value"'
BACKLIGHTS = f"[backlight.NAME], then {PLAIN}"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class File(NamedTuple):
    """A file's text."""

    path: str
    lines: list[str]


class Document(NamedTuple):
    data: dict[str, object]
    lines: list[str]


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not encoding and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Outside comments only µ and ° can matter. The Windows and ISO code pages agree on
        # those, as do the DOS ones. Anything else decodes to a value that is then refused.
        legacy = "cp850" if re.search(rb"\d ?(\xe6[HhFfAaSs]|\xf8[Cc])", raw) else "cp1252"
        text = raw.removeprefix(codecs.BOM_UTF8).decode(encoding or legacy, "replace")
    text = text.lstrip("\N{BYTE ORDER MARK}").rstrip("\x1a").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str, most: int) -> bytes:
    """Never waits for a writer, as opening a FIFO would."""
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
        mode = os.fstat(file.fileno()).st_mode
        if stat.S_ISFIFO(mode) or file.isatty():
            raise OSError(errno.EINVAL, "This is a pipe or a terminal, not a file")
        return file.read(most) or b""


def read_toml(path: str, form: str = BACKLIGHTS) -> Document:
    """Read one file. `form` says what it should hold, for the message about a mistake."""
    (file,) = read_files([path])
    return Document(parse_toml(file, form), file.lines)


def read_files(paths: Sequence[str]) -> list[File]:
    """Read a file and its drop-ins, which share the limit on size."""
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
