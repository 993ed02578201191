"""A person at a real terminal."""

import os
import pty
import re
import select
import signal
import sys
import time
import traceback
from contextlib import suppress

from harness import PATIENCE_S

QUESTION = r"(?m)^(.*\?(?: \(y/n\))?(?: \[.*\])?) \Z"
CTRL_C, CTRL_D = "\x03", "\x04"


class Terminal:
    """Runs `main` in a child, on a terminal of its own. It may be a command's words instead."""

    def __init__(self, main):
        self.pid, self._master = pty.fork()
        if self.pid == 0:
            code = 99
            try:
                if not callable(main):
                    os.execvp(main[0], main)
                sys.stdin, sys.stdout, sys.stderr = map(os.fdopen, range(3), "rww")
                code = main()
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(code)
        self._seen, self._answered, self.code = b"", 0, None
        self.questions = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        print(self.text)
        if self.code is None:
            os.kill(self.pid, signal.SIGKILL)
            self.wait()
        with suppress(OSError):
            os.close(self._master)
        assert "Traceback" not in self.text

    @property
    def text(self):
        return self._seen.decode(errors="replace").replace("\r\n", "\n")

    def question(self):
        """The next one, or None once the program has ended."""
        deadline = time.monotonic() + 3 * PATIENCE_S
        while not (found := re.search(QUESTION, self.text[self._answered :])):
            assert select.select([self._master], [], [], deadline - time.monotonic())[0]
            try:
                self._seen += os.read(self._master, 4096)
            except OSError:
                self.wait()
                return None
        self._answered = len(self.text)
        self.questions.append(found[1].strip())
        return self.questions[-1]

    def until(self, words):
        """Read on until the program has printed those words."""
        deadline = time.monotonic() + PATIENCE_S
        while words not in self.text[self._answered :]:
            assert select.select([self._master], [], [], deadline - time.monotonic())[0]
            self._seen += os.read(self._master, 4096)

    def type(self, keys):
        os.write(self._master, keys.encode() + b"\n" * (keys not in (CTRL_C, CTRL_D)))

    def hang_up(self):
        os.close(self._master)
        self.wait()

    def wait(self):
        self.code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])

    def answer(self, answers=(), until=None):
        """Enter, but for the next of `answers`, a word of a question and its answer.

        Returns the exit code, or stops at the question that has the words `until`.
        """
        answers = list(answers)
        while question := self.question():
            assert len(self.questions) < 80
            if until and until in question:
                break
            self.type(answers.pop(0)[1] if answers and answers[0][0] in question else "")
        assert answers == [] and bool(until) == bool(question)
        return self.code
