"""Defers Ctrl-C and similar signals until the command is at a safe point.

Python normally raises KeyboardInterrupt wherever the program happens to be. That could be inside
the code that restores the light after a test, which would leave the screen dark.

So the handlers here do nothing, and Python only writes a byte to a pipe (`signal.set_wakeup_fd`).
Code that waits includes that pipe in its `select`, and then calls `check`, which raises
KeyboardInterrupt. All of SIGNALS are treated in the same way as Ctrl-C.
"""

import os
import select
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


class Interruptions:
    """A file-like object for `select`, which becomes readable at the first signal and stays so.

    Creating it installs the signal handlers for the whole process, and disables Ctrl-Z.
    """

    def __init__(self) -> None:
        self._reader, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(writer)
        _handle(_defer)
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # Ctrl-Z could leave the screen dark

    def fileno(self) -> int:
        return self._reader

    def check(self) -> None:
        """Raise KeyboardInterrupt if one of the signals has arrived."""
        if select.select([self], [], [], 0)[0]:
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Let a signal raise KeyboardInterrupt immediately, anywhere in a `with` block.

        This is for a blocking call into a library, which cannot watch the pipe. Never use it while
        a test level is shown.
        """
        try:
            _handle(_interrupt)
            self.check()
            yield
        finally:
            _handle(_defer)

    def ignore(self) -> None:
        """Ignore the signals from now on, in this process and in the programs that it starts.

        Raise KeyboardInterrupt if one has already arrived.
        """
        _handle(signal.SIG_IGN)
        self.check()


def _handle(handler: Callable[[int, object], None] | signal.Handlers) -> None:
    for number in SIGNALS:
        signal.signal(number, handler)


def _defer(number: int, frame: object) -> None:
    """Do nothing. Python has already written to the pipe, and `check` will find that."""


def _interrupt(number: int, frame: object) -> None:
    """Raise KeyboardInterrupt, and defer any further signal so that the clean-up can run."""
    _handle(_defer)
    raise KeyboardInterrupt
