"""The entry point of `backlightctl`."""

import gc

from . import command


@command
def main() -> int:
    gc.disable()  # imports make no garbage, and a key binding runs this on every repeat
    from .ctl import run  # here, so that `command` can report a missing library

    gc.freeze()
    gc.enable()
    return run()
