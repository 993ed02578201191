"""The entry point of `backlightctl`."""

from . import command


@command
def main() -> int:
    from .ctl import run  # here, so that a missing library gets a message

    return run()
