"""The `backlightd` command: runs the daemon or a subcommand, and turns errors into exit codes."""

import os
import signal
import sys
from argparse import Namespace
from contextlib import suppress

from ..common.errors import AlreadyRunning, BacklightError, ConfigError, reason
from . import (
    ALREADY_RUNNING,
    BAD_CONFIG,
    CONFIG,
    FAILED,
    INTERRUPTED,
    MQTT_CONFIG,
    command,
    complain,
)
from .arguments import read


@command
def main() -> int:
    """Run the command line in `sys.argv`, and return the exit code."""
    args = Namespace(**read(sys.argv[1:]))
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


def _dispatch(args: Namespace) -> int:
    """Run the chosen subcommand, or the daemon if there is none. Return the exit code.

    Imports are slow on a small board, so each subcommand imports only what it needs.
    """
    if args.command:  # __main__.py has blocked these for the daemon
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP, signal.SIGPWR})
    match args.command:
        case "check":
            from .admin.check import check

            files = _config_files(args.config)
            return check(*files, quiet=args.quiet, strict=args.strict, as_json=args.json)
        case "doctor":
            from .admin.doctor import doctor

            return doctor(*_config_files(args.config), as_json=args.json)
        case "selftest":
            from .selftest import SelfTestOptions, selftest

            flags = args.yes, args.json, args.probe, args.session, args.require or ()
            return selftest(SelfTestOptions(args.config or CONFIG, args.name, *flags))
        case "pins":
            from ..config import Config, load
            from .admin.pins import pins

            pins(load(args.config or CONFIG) if args.config or os.path.exists(CONFIG) else Config())
        case "setup":
            from .setup import setup

            return setup(args.yes, args.print)
        case "mqtt":
            _run_bridge(args.config or MQTT_CONFIG, args.session)
        case "install":
            from .admin.install import install

            install(args.root, args.prefix, args.desktop)
        case "uninstall":
            from .admin.install import uninstall

            uninstall(args.root, args.prefix)
        case "demo":
            from .demo import demo

            demo(args.vcd)
        case _:
            _run_daemon(args)
    return 0


def _config_files(named: str | None) -> tuple[str | None, str | None]:
    """Return the daemon's file and the bridge's file, for `check` or `doctor`. Either may be None.

    If the user has `named` a file, only that one is returned. Its content or its name tells which
    of the two it is.
    """
    if not named:
        return CONFIG, MQTT_CONFIG if os.path.exists(MQTT_CONFIG) else None
    from ..parse.file import read_toml

    data: dict[str, object] = {}
    with suppress(ConfigError):
        data = read_toml(named).data
    if "backlight" not in data and ("broker" in data or named.endswith("mqtt.toml")):
        return None, named
    return named, None


def _run_daemon(args: Namespace) -> None:
    # asyncio loads OpenSSL and dbus-next loads GLib, if they can. The daemon uses neither, and each
    # takes over 3 MiB. None in `sys.modules` makes an import fail, which both libraries allow for.
    sys.modules.update(ssl=None, gi=None)  # type: ignore[call-overload]
    from .daemon import run_daemon

    run_daemon(args)


def _run_bridge(path: str, session: bool) -> None:
    from ..common import logs
    from ..mqtt.settings import load, read_password

    settings = load(path)
    from ..mqtt.bridge import Bridge  # `load` has checked that paho is installed

    logs.set_up()
    _exit_on_a_signal()
    Bridge(settings, read_password(settings), session).run()


def _exit_on_a_signal() -> None:
    """Make SIGTERM and Ctrl-C end the bridge at once. It has nothing to save or to close.

    A thread waits for the signal, because an ordinary handler is not reliable. Python ignores its
    exception if a finalizer is running, and does not call it during a DNS look-up.
    """
    from threading import Thread

    codes: dict[int, int] = {signal.SIGTERM: 0, signal.SIGINT: INTERRUPTED}
    signal.pthread_sigmask(signal.SIG_BLOCK, codes)
    Thread(target=lambda: os._exit(codes[signal.sigwait(codes)]), daemon=True).start()
