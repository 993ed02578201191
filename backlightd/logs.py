"""Log records: lines on a terminal, or journal entries with fields under systemd."""

import logging
import os
from collections.abc import MutableMapping
from contextlib import suppress
from typing import Any

from .errors import printable

log = logging.getLogger("backlightd")

Adapter = logging.LoggerAdapter[logging.Logger]


class _Fields(Adapter):
    def process(self, msg: Any, kwargs: MutableMapping[str, Any]) -> tuple[Any, Any]:
        fields = {**(self.extra or {}), **kwargs.get("extra", {})}
        return f"{fields['BACKLIGHT']}: {msg}", {**kwargs, "extra": fields}


class _Printable(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def backlight_log(name: str, chip: str) -> Adapter:
    return _Fields(log, {"BACKLIGHT": name, "CHIP": chip})


def set_up() -> None:
    handler: logging.Handler = logging.StreamHandler()
    handler.setFormatter(_Printable("%(levelname)s: %(message)s"))
    with suppress(ImportError, OSError):
        stderr = os.fstat(2)
        if os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}":
            from systemd.journal import JournalHandler

            handler = JournalHandler(SYSLOG_IDENTIFIER="backlightd")
            handler.setFormatter(_Printable())
    logging.basicConfig(level=logging.INFO, handlers=[handler])
