"""The entry point of `backlightctl`."""

from . import command


@command
def main() -> int:
    from .ctl import run  # here, so that `command` can report a missing library

    return run()
