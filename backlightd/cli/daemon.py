"""Runs the daemon, on real or simulated pins. This is `backlightd` with no command."""

import asyncio
import os
from argparse import Namespace
from collections.abc import Callable

from .. import config
from ..common import logs
from ..config.last_good import STATE_DIR, ConfigFile, copies_of_the_service
from ..daemon import Daemon
from ..hardware.pins import Board
from ..linux.board import LinuxBoard
from ..linux.service import instance, systemd
from ..linux.service.keeper import Keeper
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
    return STATE_DIR


def run_daemon(args: Namespace) -> None:
    """Load the configuration, and run the daemon until it is stopped.

    Raise ConfigError if there is no usable configuration, or AlreadyRunning.
    """
    state_dir = _state_dir(args)
    # Only the system's service falls back on the last good configuration. A person who starts the
    # daemon by hand should see the mistake instead.
    is_the_service = systemd.is_our_manager() and not (args.session or args.simulate)
    copies = copies_of_the_service(state_dir or STATE_DIR) if is_the_service else ()
    file = ConfigFile(args.config or CONFIG, copies, is_running=bool(systemd.stored_fds()))
    settings = file.load_or_last_good()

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
