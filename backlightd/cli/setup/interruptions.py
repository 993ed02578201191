"""Every signal that would end `setup` is taken as Ctrl-C, and only once."""

import os
import signal

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def catch() -> int:
    """Returns a descriptor that turns readable at the first one.

    Python runs a handler late if its signal comes just before a wait, so a wait must watch this.
    """
    reader, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writer)
    for number in SIGNALS:
        signal.signal(number, _interrupt)
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # it could leave the screen dark
    return reader


def ignore() -> None:
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def _interrupt(number: int, frame: object) -> None:
    ignore()  # a second one must not keep the light from coming back
    raise KeyboardInterrupt
