"""Turns a file, however an editor saved it, into TOML data."""

import codecs
import errno
import os
import re
import stat
import tomllib
from typing import NamedTuple

from ..errors import ConfigError, reason

MAX_BYTES = 256 * 1024
MAX_LINE = 1000  # tomllib takes quadratic time and memory over one long dotted key
PLAIN = 'lines of key = "value"'

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def read_toml(path: str, form: str = f"[backlight.NAME], then {PLAIN}") -> Document:
    try:
        raw = read_bytes(path, MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(
            f"{path}: {reason(error)}; create a readable file there, or name one with --config"
        ) from None
    if len(raw) > MAX_BYTES:
        raise ConfigError(f"{path}: the file is over {MAX_BYTES // 1024} KiB; is it the right one?")
    lines = _decode(raw).split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE and not line.lstrip().startswith("#"):
            raise ConfigError(f"{path}: line {number} is over {MAX_LINE} characters; split it")
    try:
        data = tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise ConfigError(f"{path}: brackets are nested too deeply; remove some") from None
    except tomllib.TOMLDecodeError as error:
        from .hints import for_syntax

        hint = for_syntax(str(error), lines, MAX_LINE, form)
        raise ConfigError(f"{path}: not valid TOML: {error}; {hint}") from None
    return Document(data, lines)
