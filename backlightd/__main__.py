"""The entry point of `backlightd`."""

import gc
import sys


def main() -> int:
    gc.disable()  # imports make no garbage, and the panel is dark while they run
    from .cli import main as command

    gc.freeze()
    gc.enable()
    return command.main()


if __name__ == "__main__":
    sys.exit(main())
