"""Full-screen output and key input for the demo's live view, with ANSI escape sequences."""

import asyncio
import os
import re
import signal
import termios
import tty
from contextlib import suppress
from typing import Self

from .. import write

# ENTER switches to the alternate screen, hides the cursor and disables wrapping. LEAVE undoes that.
ENTER, LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"
# The arrow keys, by the last character of their escape sequence.
ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}


class Terminal:
    """The user's terminal in full-screen mode, as a context manager for a running event loop.

    Each key press is put in the queue `keys`, as a character or as a name from ARROWS. The terminal
    is restored when the context ends, and also while the process is suspended by Ctrl-Z.
    """

    def __init__(self) -> None:
        self.keys: asyncio.Queue[str] = asyncio.Queue()
        self.coloured = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        self._saved = termios.tcgetattr(0) if os.isatty(0) else None
        self._drawn = ""

    def __enter__(self) -> Self:
        loop = asyncio.get_running_loop()
        self._take_over()
        if self._saved:
            loop.add_reader(0, self._read)
        loop.add_signal_handler(signal.SIGTSTP, self._pause)
        return self

    def __exit__(self, *error: object) -> None:
        loop = asyncio.get_running_loop()
        loop.remove_signal_handler(signal.SIGTSTP)
        loop.remove_reader(0)
        self._restore()

    def paint(self, style: str, text: str) -> str:
        """Return `text` in an ANSI style such as "1;32", or unchanged if colour is disabled."""
        return f"\x1b[{style}m{text}\x1b[0m" if self.coloured else text

    def draw(self, rows: list[str]) -> None:
        """Replace the screen's content with `rows`. Nothing is written if they have not changed."""
        frame = "\x1b[K\n".join(rows)
        if frame != self._drawn:
            self._drawn = frame
            write(f"\x1b[H{frame}\x1b[J")

    def _take_over(self) -> None:
        if self._saved:
            tty.setcbreak(0)
        self._drawn = ""
        write(ENTER)

    def _restore(self) -> None:
        write(LEAVE)
        if self._saved:
            with suppress(termios.error):  # the terminal may be gone
                termios.tcsetattr(0, termios.TCSAFLUSH, self._saved)

    def _pause(self) -> None:
        """Handle Ctrl-Z: restore the terminal, stop, and take it over again when continued."""
        self._restore()
        os.kill(os.getpid(), signal.SIGSTOP)
        self._take_over()

    def _read(self) -> None:
        """Queue the keys that were typed. End of file or a read error counts as "q", to quit."""
        typed = "q"
        with suppress(OSError):
            typed = os.read(0, 64).decode(errors="replace") or typed
        for key in re.findall(r"\x1b[\[O].|.", typed):
            self.keys.put_nowait(ARROWS.get(key[2:], key))
