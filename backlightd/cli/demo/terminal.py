"""Takes over the terminal for the demo, and gives it back: also for as long as Ctrl-Z lasts."""

import asyncio
import os
import re
import signal
import termios
import tty
from contextlib import suppress
from typing import Self

from .. import write

# The alternate screen, no cursor, and no wrapping; and the reverse.
ENTER, LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"
ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}


class Terminal:
    def __init__(self) -> None:
        self.keys: asyncio.Queue[str] = asyncio.Queue()
        self.coloured = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        self._saved = termios.tcgetattr(0) if os.isatty(0) else None
        self._drawn = ""

    def __enter__(self) -> Self:
        loop = asyncio.get_running_loop()
        self._take()
        if self._saved:
            loop.add_reader(0, self._read)
        loop.add_signal_handler(signal.SIGTSTP, self._pause)
        return self

    def __exit__(self, *error: object) -> None:
        loop = asyncio.get_running_loop()
        loop.remove_signal_handler(signal.SIGTSTP)
        loop.remove_reader(0)
        self._give_back()

    def paint(self, style: str, text: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if self.coloured else text

    def draw(self, rows: list[str]) -> None:
        frame = "\x1b[K\n".join(rows)
        if frame != self._drawn:
            self._drawn = frame
            write(f"\x1b[H{frame}\x1b[J")

    def _take(self) -> None:
        if self._saved:
            tty.setcbreak(0)
        self._drawn = ""
        write(ENTER)

    def _give_back(self) -> None:
        write(LEAVE)
        if self._saved:
            with suppress(termios.error):  # the terminal may be gone
                termios.tcsetattr(0, termios.TCSAFLUSH, self._saved)

    def _pause(self) -> None:
        self._give_back()
        os.kill(os.getpid(), signal.SIGSTOP)
        self._take()

    def _read(self) -> None:
        typed = "q"
        with suppress(OSError):
            typed = os.read(0, 64).decode(errors="replace") or typed
        for key in re.findall(r"\x1b[\[O].|.", typed):
            self.keys.put_nowait(ARROWS.get(key[2:], key))
