"""Asks questions on a terminal, for `setup` and `selftest`.

Enter takes the default, and with --yes every default is taken.
"""

import os
import select
import termios
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar

from ..common.errors import BacklightError, printable
from . import write
from .interruptions import Interruptions

T = TypeVar("T")


def is_no(answer: str) -> bool:
    """Return True for any of the words with which people decline something."""
    return answer.lower() in ("n", "no", "none", "never")


def _yes_or_no(answer: str) -> bool:
    if answer.lower() not in ("y", "yes") and not is_no(answer):
        raise BacklightError("Answer y or n.")
    return answer.lower().startswith("y")


def _discard_typed_input() -> None:
    with suppress(termios.error):  # the terminal has closed, which the next read will detect
        termios.tcflush(0, termios.TCIFLUSH)


class Dialogue:
    """A series of questions and answers with the person at the terminal.

    `attended` is False with --yes. `ask`, `confirm` and `choose` then print each question with its
    default, and read nothing. `on_stderr` sends the text to standard error, to keep standard output
    for the command's result.

    A method that waits raises KeyboardInterrupt on one of the signals of `interruptions`. A method
    that reads also raises it on Ctrl-D, and when the terminal closes.
    """

    def __init__(self, attended: bool, on_stderr: bool, interruptions: Interruptions) -> None:
        self.attended = attended
        self.interruptions = interruptions
        self._on_stderr = on_stderr

    def say(self, *lines: object) -> None:
        for line in lines:
            write(printable(line) + "\n", self._on_stderr)

    def ask(self, question: str, default: str | None, take: Callable[[str], T]) -> T:
        """Ask a question, and return the answer as `take` converts it.

        `take` refuses an answer by raising BacklightError. Its message is then shown, and the
        question is asked again. When unattended, that error is raised to the caller, and so is one
        for a question that has no default.
        """
        prompt = f"{question} [{default}] " if default else f"{question} "
        if not self.attended:
            if default is None:
                raise BacklightError(f'"{question}" has no default here; run this without --yes')
            self.say(prompt + default)
            return take(default)
        while True:
            if answer := self._read(prompt) or default:
                try:
                    return take(answer)
                except BacklightError as error:
                    self.say(*(f"  {each}" for each in error.args))

    def confirm(self, question: str, default: bool) -> bool:
        """Ask a question whose answer is yes or no."""
        return self.ask(f"{question} (y/n)", "y" if default else "n", _yes_or_no)

    def confirm_or_skip(self, question: str) -> bool | None:
        """Ask for yes or no, and return None if the person skips the question.

        Enter skips, and earlier typing is discarded. So a person who did not check cannot confirm
        something by accident.
        """
        _discard_typed_input()

        def take(answer: str) -> bool | None:
            return None if answer.lower() in ("s", "skip") else _yes_or_no(answer)

        return self.ask(f"{question} (y/n)", "skip", take)

    def pause(self, seconds: float) -> None:
        """Sleep for that long. Raise KeyboardInterrupt at once on an interruption."""
        select.select([self.interruptions], [], [], seconds)
        self.interruptions.check()

    def choose(self, question: str, options: Mapping[str, str], default: str) -> str:
        """Show a numbered list, and return the name of the option that is chosen.

        `options` maps each name to a description, which may be empty. The person answers with a
        number or a name.
        """
        names, width = list(options), max(map(len, options))
        for number, (name, text) in enumerate(options.items(), 1):
            self.say(f"  {number:>2}  {name:<{width}}  {text}".rstrip())

        def take(answer: str) -> str:
            by_number = {str(number): name for number, name in enumerate(names, 1)}
            known = by_number | {name.lower(): name for name in names}
            if "none" in options and is_no(answer) and answer.lower() not in known:
                return "none"
            if answer.lower() not in known:
                raise BacklightError(f"Answer with a name above, or a number up to {len(names)}.")
            return known[answer.lower()]

        return self.ask(question, default, take)

    def is_affirmed_within(self, prompt: str, seconds: float) -> bool:
        """Return True if the person presses Enter, or answers yes, within that time.

        What was typed before the prompt does not count.
        """
        _discard_typed_input()
        answer = self._read(prompt, seconds)
        _discard_typed_input()
        return answer is not None and answer.lower() in ("", "y", "yes")

    def secret(self, question: str) -> str:
        """Ask for a password, with the echo off. Raise BacklightError if it is not UTF-8.

        getpass() is not used, as it would miss a Ctrl-C that comes just before its read.
        """
        try:
            usual = termios.tcgetattr(0)
            quiet = [*usual[:3], usual[3] & ~termios.ECHO, *usual[4:]]
            termios.tcsetattr(0, termios.TCSAFLUSH, quiet)
        except termios.error:  # the terminal has closed
            raise KeyboardInterrupt from None
        try:
            return (self._read_line(f"{question} ") or b"").decode().removesuffix("\n")
        except UnicodeError:
            raise BacklightError("That is not UTF-8; check the terminal's settings.") from None
        finally:
            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, usual)
            self.say("")

    def _read(self, prompt: str, timeout_s: float | None = None) -> str | None:
        """Return the answer without the spaces around it, or None if none comes in `timeout_s`."""
        line = self._read_line(prompt, timeout_s)
        return None if line is None else line.decode(errors="replace").strip()

    def _read_line(self, prompt: str, timeout_s: float | None = None) -> bytes | None:
        """Show the prompt, and return one line of input, or None if none comes in `timeout_s`.

        One read is enough, as a terminal returns a whole line for each read.
        """
        write(printable(prompt), self._on_stderr)
        ready = select.select([0, self.interruptions], [], [], timeout_s)[0]
        self.interruptions.check()
        if not ready:
            self.say("")
            return None
        with suppress(OSError):
            if line := os.read(0, 4096):
                return line
        raise KeyboardInterrupt  # Ctrl-D, or the terminal has closed
