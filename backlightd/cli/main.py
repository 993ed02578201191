"""The `backlightd` command."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable
from functools import partial

from .. import config, logs
from ..daemon import Daemon
from ..errors import AlreadyRunning, BacklightError, ConfigError, reason
from ..linux import instance
from ..linux.keeper import Keeper
from ..pins import Board
from . import ALREADY_RUNNING, BAD_CONFIG, FAILED, command, complain


class Options:
    """As they are when none is given, which is how the service starts."""

    command: str | None = None
    config = config.DEFAULT_PATH
    state_dir: str | None = None
    vcd: str | None = None
    root: str | None = None
    session = simulate = quiet = desktop = False


@command
def main() -> int:
    args = Options()
    if sys.argv[1:]:
        from .arguments import read  # argparse would delay the light

        vars(args).update(read(sys.argv[1:]))
    try:
        return _dispatch(args)
    except BacklightError as error:
        complain("backlightd", *error.args)
        codes = {ConfigError: BAD_CONFIG, AlreadyRunning: ALREADY_RUNNING}
        return codes.get(type(error), FAILED)
    except OSError as error:
        fix = "; run this as root" if isinstance(error, PermissionError) and os.geteuid() else ""
        complain("backlightd", f"{error.filename or 'failed'}: {reason(error)}{fix}")
        return FAILED


def _dispatch(args: Options) -> int:
    """Small boards pay for each import, so every command loads its own."""
    if args.command:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP, signal.SIGPWR})
    match args.command:
        case "check":
            from .admin.check import check

            return check(args.config, args.quiet)
        case "doctor":
            from .admin.doctor import doctor

            return doctor(args.config)
        case "install":
            from .admin.install import install

            install(args.root, args.desktop)
        case "uninstall":
            from .admin.install import uninstall

            uninstall(args.root)
        case "demo":
            from .demo import demo

            demo(args.vcd)
        case _:
            _daemon(args)
    return 0


def _state_dir(args: Options) -> str | None:
    if args.state_dir or args.simulate:  # a simulation keeps away from the real state
        return args.state_dir
    if args.session:
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        return f"{home}/backlightd"
    return "/var/lib/backlightd"


def _daemon(args: Options) -> None:
    load = partial(config.load, args.config)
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
