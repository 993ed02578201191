"""The parsed command line of `backlightd`.

It is apart from `arguments.py` so that the service, which has no options, need not import argparse.
"""


class Options:
    """The command and the options of `backlightd`. `arguments.py` has the help for each.

    The values here are the defaults. `main` overwrites those that were given on the command line.
    """

    command: str | None = None
    config: str | None = None
    state_dir: str | None = None
    vcd: str | None = None
    root: str | None = None
    prefix: str | None = None
    name: str | None = None
    probe: str | None = None
    session = json = simulate = quiet = strict = desktop = yes = print = False
