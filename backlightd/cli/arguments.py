"""backlightd's command line."""

from typing import Any

from . import CONFIG
from .parser import Parser

DESCRIPTION = """Drives TI LED backlight chips, and offers their brightness over D-Bus.

With no command it is the daemon. Commands:
  setup      ask a few questions, write the configuration and light the panel
  demo       show four simulated panels
  check      validate and explain a configuration, touching no pin
  doctor     say what this board has and what stands in the way
  pins       draw the header, with the configuration's wiring on it
  mqtt       the bridge to an MQTT broker and Home Assistant
  install    put the service, its rules and a sample configuration in place
  uninstall  remove them, keeping configuration and state
  help       this text"""

OPTIONS = {
    None: ("config", "state_dir", "session", "simulate", "vcd"),
    "setup": ("yes", "print"),
    "demo": ("vcd",),
    "check": ("config", "quiet"),
    "doctor": ("config",),
    "pins": ("config",),
    "mqtt": ("config", "session"),
    "install": ("root", "desktop"),
    "uninstall": ("root",),
    "help": (),
}


def parser() -> Parser:
    p = Parser("backlightd", DESCRIPTION)
    p.add_argument("command", nargs="?", choices=[*filter(None, OPTIONS)], metavar="COMMAND")
    p.add_argument(
        "file", nargs="?", metavar="FILE", help="with check, doctor or pins: as --config"
    )
    p.add_argument("--config", metavar="FILE", help=f"default: {CONFIG}; for mqtt, mqtt.toml there")
    p.add_argument("--state-dir", metavar="DIR", help="default: /var/lib/backlightd")
    p.add_argument("--session", action="store_true", help="use the session bus")
    p.add_argument("--simulate", action="store_true", help="use simulated pins and chips")
    p.add_argument("--vcd", metavar="FILE", help="with --simulate or demo: save the waveforms")
    p.add_argument("--quiet", action="store_true", help="with check: print only mistakes")
    p.add_argument("--root", metavar="DIR", help="with (un)install: work on an image")
    p.add_argument("--desktop", action="store_true", help="with install: add the kernel module")
    p.add_argument("--yes", action="store_true", help="with setup: take every default")
    p.add_argument("--print", action="store_true", help="with setup: only print the file")
    return p


def read(arguments: list[str]) -> dict[str, Any]:
    """The options that were given, by name."""
    p = parser()
    args = p.parse_intermixed_args(arguments)
    if args.command == "help":
        p.print_help()
        p.exit()
    if args.file is not None:
        if args.command not in ("check", "doctor", "pins") or args.config is not None:
            p.error(f"{args.file} is one argument too many")
        args.config, args.file = args.file, None
    for option, value in vars(args).items():
        if value == "":  # an unset shell variable must not turn --root into /
            p.error(f"--{option.replace('_', '-')} is empty")
        if value and option not in ("command", *OPTIONS[args.command]):
            p.error(f"--{option.replace('_', '-')} does not go with {args.command or 'the daemon'}")
    if args.vcd and not (args.simulate or args.command):
        p.error("--vcd needs --simulate")
    return {name: value for name, value in vars(args).items() if value}
