"""`backlightd` with no command."""

import asyncio
import os
from collections.abc import Callable
from functools import partial

from .. import config, logs
from ..daemon import Daemon
from ..linux import instance
from ..linux.keeper import Keeper
from ..pins import Board
from . import CONFIG
from .options import Options


def _state_dir(args: Options) -> str | None:
    if args.state_dir or args.simulate:  # a simulation keeps away from the real state
        return args.state_dir
    if args.session:
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        return f"{home}/backlightd"
    return "/var/lib/backlightd"


def run_daemon(args: Options) -> None:
    load = partial(config.load, args.config or CONFIG)
    settings, state_dir = load(), _state_dir(args)

    async def run(board_for: Callable[[config.Settings], Board], keeper: Keeper | None) -> None:
        await Daemon(load, board_for, state_dir, args.session, keeper).run(settings)

    logs.set_up()
    with instance.claim(not args.simulate, state_dir):
        if args.simulate:
            from ..sim.vcd import recording

            with recording(args.vcd) as simulator:
                asyncio.run(run(simulator, None))
        else:
            from ..linux.board import LinuxBoard

            keeper = Keeper()
            asyncio.run(run(lambda each: LinuxBoard(keeper, each.light.fingerprint), keeper))
