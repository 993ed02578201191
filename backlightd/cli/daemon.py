"""Runs the daemon, on real or simulated pins. This is `backlightd` with no command."""

import asyncio
import os
from argparse import Namespace
from collections.abc import Callable

from .. import config, logs
from ..config_file import ConfigFile
from ..daemon import Daemon
from ..linux.board import LinuxBoard
from ..linux.service import instance, systemd
from ..linux.service.keeper import Keeper
from ..pins import Board
from . import CONFIG


def _state_dir(args: Namespace) -> str | None:
    """Return the folder for the saved state, or None to save nothing."""
    if args.state_dir:
        return str(args.state_dir)
    if args.simulate:  # a simulation must not touch the real state
        return None
    if args.session:
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        return f"{home}/backlightd"
    return "/var/lib/backlightd"


def _last_good_copy(args: Namespace) -> str | None:
    """Return the path for the copy of the last good configuration, or None to use no copy.

    Only the system's service falls back on such a copy. A person who starts the daemon by hand
    should see the mistake instead.
    """
    is_the_service = systemd.is_our_manager() and not (args.session or args.simulate)
    return f"{instance.RUN}/last-good.json" if is_the_service else None


def run_daemon(args: Namespace) -> None:
    """Load the configuration, and run the daemon until it is stopped.

    Raise ConfigError if there is no usable configuration, or AlreadyRunning.
    """
    file = ConfigFile(args.config or CONFIG, _last_good_copy(args))
    settings, state_dir = file.load_or_last_good(), _state_dir(args)

    def run(board_for: Callable[[config.BacklightSettings], Board], keeper: Keeper | None) -> None:
        async def main() -> None:
            await Daemon(file, board_for, state_dir, args.session, keeper).run(settings)

        asyncio.run(main())

    logs.set_up()
    with instance.claim(not args.simulate, state_dir):
        if args.simulate:
            from ..sim.vcd import recording  # the service is spared the simulator's memory

            with recording(args.vcd) as simulator:
                run(simulator, None)
        else:
            keeper = Keeper()
            run(lambda each: LinuxBoard(keeper, each.light.fingerprint), keeper)
