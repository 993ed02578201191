"""Logging: plain lines on standard error, or journal entries with fields under systemd."""

import logging
import os
from collections.abc import MutableMapping
from contextlib import suppress
from typing import Any, TextIO

from .errors import printable

log = logging.getLogger("backlightd")

Adapter = logging.LoggerAdapter[logging.Logger]


class _Fields(Adapter):
    """Puts the backlight's name before each message, and adds its journal fields to the record."""

    def process(self, msg: Any, kwargs: MutableMapping[str, Any]) -> tuple[Any, Any]:
        fields = {**(self.extra or {}), **kwargs.get("extra", {})}
        return f"{fields['BACKLIGHT']}: {msg}", {**kwargs, "extra": fields}


class _Printable(logging.Formatter):
    """Escapes unprintable characters, as a message may quote text from outside the daemon."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def backlight_log(name: str, chip: str) -> Adapter:
    """Return a logger for one backlight, with the journal fields BACKLIGHT and CHIP."""
    return _Fields(log, {"BACKLIGHT": name, "CHIP": chip})


class _Journal(logging.StreamHandler[TextIO]):
    """Sends records to the journal, or to standard error if that fails.

    It imports systemd-python only at the first record, which usually comes after the light is on. A
    record's attributes with upper-case names become journal fields.
    """

    def emit(self, record: logging.LogRecord) -> None:
        fields = {key: str(value) for key, value in vars(record).items() if key.isupper()}
        try:
            from systemd import journal

            priority = journal.JournalHandler.map_priority(record.levelno)
            text = _Printable().format(record)
            journal.send(text, PRIORITY=priority, SYSLOG_IDENTIFIER="backlightd", **fields)
        except (ImportError, OSError):
            super().emit(record)


def set_up() -> None:
    """Send log records to the journal if standard error is connected to it, or else to stderr."""
    handler = logging.StreamHandler()
    with suppress(OSError):
        stderr = os.fstat(2)
        if os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}":
            handler = _Journal()
    handler.setFormatter(_Printable("%(levelname)s: %(message)s"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
