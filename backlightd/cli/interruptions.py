"""Takes every signal that would end a command as Ctrl-C, but only while the command waits.

Raised at any other moment, it could break into the code that brings the light back.
"""

import os
import select
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


class Interruptions:
    """Turns readable at the first one, for a wait to watch."""

    def __init__(self) -> None:
        self._reader, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(writer)
        _handle(_defer)
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # it could leave the screen dark

    def fileno(self) -> int:
        return self._reader

    def check(self) -> None:
        if select.select([self], [], [], 0)[0]:
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For a library's wait, which cannot watch this. Never use it while a level is shown."""
        try:
            _handle(_interrupt)
            self.check()
            yield
        finally:
            _handle(_defer)

    def ignore(self) -> None:
        """From now on, and in the programs that we run too."""
        _handle(signal.SIG_IGN)
        self.check()


def _handle(handler: Callable[[int, object], None] | signal.Handlers) -> None:
    for number in SIGNALS:
        signal.signal(number, handler)


def _defer(number: int, frame: object) -> None:
    """Python has already written to the descriptor."""


def _interrupt(number: int, frame: object) -> None:
    _handle(_defer)
    raise KeyboardInterrupt
