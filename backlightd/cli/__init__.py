"""The commands, and what they share. docs/commands.md lists the exit codes."""

import argparse
import os
import sys
from collections.abc import Callable
from functools import partial, wraps
from typing import NoReturn

from .. import __version__
from ..errors import printable

FAILED, USAGE, NOT_RUNNING, NO_SUCH_BACKLIGHT, DENIED = 1, 2, 3, 4, 5
ALREADY_RUNNING, BAD_CONFIG = 69, 78  # as in sysexits.h


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str) -> None:
        # With a width given, argparse does not import shutil and its compressors.
        layout = partial(argparse.RawDescriptionHelpFormatter, width=80)
        super().__init__(prog, description=description, formatter_class=layout, allow_abbrev=False)
        self.add_argument("--version", action="version", version=f"{prog} {__version__}")

    def error(self, message: str) -> NoReturn:
        self.exit(USAGE, f"{self.prog}: {printable(message)}; see {self.prog} --help\n")


def say(text: object = "") -> None:
    print(printable(text), flush=True)


def complain(program: str, *messages: object) -> None:
    for message in messages:
        print(f"{program}: {printable(message)}", file=sys.stderr)


def command(main: Callable[[], int]) -> Callable[[], int]:
    """No traceback for Ctrl-C, a closed pipe or a terminal that lacks µ."""

    @wraps(main)
    def run() -> int:
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")
        try:
            return main()
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            return 0

    return run
