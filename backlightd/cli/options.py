class Options:
    """Those of `backlightd`, as they are when none is given, which is how the service starts."""

    command: str | None = None
    config: str | None = None
    state_dir: str | None = None
    vcd: str | None = None
    root: str | None = None
    prefix: str | None = None
    name: str | None = None
    probe: str | None = None
    session = json = simulate = quiet = strict = desktop = yes = print = False
