"""The `backlightd` command."""

import os
import signal
import sys
from contextlib import suppress

from ..errors import AlreadyRunning, BacklightError, ConfigError, reason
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
from .options import Options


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

            files = _files(args.config)
            return check(*files, quiet=args.quiet, strict=args.strict, as_json=args.json)
        case "doctor":
            from .admin.doctor import doctor

            return doctor(*_files(args.config), as_json=args.json)
        case "selftest":
            from .selftest import SelfTestOptions, selftest

            flags = args.yes, args.json, args.probe, args.session
            return selftest(SelfTestOptions(args.config or CONFIG, args.name, *flags))
        case "pins":
            from ..config import Config, load
            from .admin.pins import pins

            pins(load(args.config or CONFIG) if args.config or os.path.exists(CONFIG) else Config())
        case "setup":
            from .setup import setup

            return setup(args.yes, args.print)
        case "mqtt":
            _bridge(args.config or MQTT_CONFIG, args.session)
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
            from .daemon import run_daemon

            run_daemon(args)
    return 0


def _files(named: str | None) -> tuple[str | None, str | None]:
    """The daemon's and the bridge's, of those that `check` or `doctor` is to look at."""
    if not named:
        return CONFIG, MQTT_CONFIG if os.path.exists(MQTT_CONFIG) else None
    from ..parse.file import read_toml

    with suppress(ConfigError):
        data = read_toml(named).data
        if "backlight" not in data and ("broker" in data or named.endswith("mqtt.toml")):
            return None, named
    return named, None


def _bridge(path: str, session: bool) -> None:
    from .. import logs
    from ..mqtt.settings import load, read_password

    settings = load(path)
    from ..mqtt.bridge import Bridge  # now that paho is known to be there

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
