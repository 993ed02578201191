"""The argument parser of both commands: argparse, with our error messages and exit code."""

import argparse
import sys
from functools import partial
from typing import TYPE_CHECKING, NoReturn

from .. import __version__
from ..common.errors import printable
from . import USAGE, write

if TYPE_CHECKING:
    from _typeshed import SupportsWrite


class Parser(argparse.ArgumentParser):
    """An argument parser that reports a mistake in one line, and exits with the code USAGE.

    `prog` is a program's name, such as "backlightd", or that and a subcommand, such as "backlightd
    check". Only the first kind gets --version. `operands` is the end of the usage line.
    """

    def __init__(
        self, prog: str, description: str, operands: str = "[COMMAND]", add_help: bool = True
    ) -> None:
        # With a width given, argparse does not import shutil and its compressors.
        layout = partial(argparse.RawDescriptionHelpFormatter, width=80)
        # Without a ready usage line, argparse would format one on every run.
        usage = f"{prog} [OPTIONS] {operands}".rstrip()
        super().__init__(
            prog, usage, description, formatter_class=layout, add_help=add_help, allow_abbrev=False
        )
        self._program, _, command = prog.partition(" ")
        if not command:
            self.add_argument("-V", "--version", action="version", version=f"{prog} {__version__}")

    def error(self, message: str) -> NoReturn:
        self.exit(USAGE, f"{self._program}: {printable(message)}; see {self.prog} --help\n")

    def _print_message(self, message: str, file: "SupportsWrite[str] | None" = None) -> None:
        write(message, to_stderr=file is sys.stderr)
