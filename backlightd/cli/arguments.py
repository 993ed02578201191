"""backlightd's command line: a table of the commands, from which the parser and the help are made.

An option may come before or after its command. So one parser, which knows every option, reads the
whole command line, and `_mistake` then checks that the options fit the command. Each command has a
parser of its own only for its help and its error messages.
"""

import textwrap
from typing import Any, NamedTuple

from . import CONFIG, MQTT_CONFIG
from .parser import Parser


class Argument(NamedTuple):
    """The optional positional argument of a command. A command has at most one."""

    shown_as: str  # its name in the help, such as FILE
    option: str  # the key of `read`'s result that receives it
    help: str


class Command(NamedTuple):
    """One command of `backlightd`: its help texts, its options and its argument."""

    summary: str  # one line, for the list of commands
    description: str  # for the command's own help
    options: dict[str, str]  # the help for each "--flag" or "--option VALUE"
    argument: Argument | None = None


FILE = Argument("FILE", "config", "the same as --config FILE")
EITHER_FILE = "the daemon's file or the MQTT bridge's; default: both, in /etc/backlightd"
IN_AN_IMAGE = "work on the system image in DIR, not on this system"
PREFIX = "with --root: where the image has backlightd; /usr makes a distribution's package"
REPEATABLE = ("--require",)  # the value of such an option is a list

# `backlightd` with no command.
DAEMON = Command(
    "",
    "Drives TI LED backlight chips, and offers their brightness over D-Bus. With no command it is "
    "the daemon, and takes the options below. For a command's own options, run: "
    "backlightd COMMAND --help",
    {
        "--config FILE": f"default: {CONFIG}",
        "--state-dir DIR": "default: /var/lib/backlightd",
        "--session": "use the session bus",
        "--simulate": "use simulated pins and chips",
        "--vcd FILE": "with --simulate: save the waveforms on exit",
    },
)
COMMANDS = {
    "setup": Command(
        "ask a few questions, write the configuration and light the panel",
        f"Asks a few questions, and only then writes {CONFIG} and starts the service. It keeps a "
        "copy of each file that it changes. Run it with sudo.",
        {
            "--yes": "ask nothing, and take every default",
            "--print": "write the file to standard output, and change nothing",
        },
    ),
    "demo": Command(
        "show four simulated panels",
        "Runs the real daemon on four simulated chips. It needs no hardware and no rights.",
        {"--vcd FILE": "save the waveforms on exit"},
    ),
    "check": Command(
        "validate and explain a configuration, touching no pin",
        "Validates a configuration, and explains what it will do. It touches no pin, and also "
        "works away from the board. It exits with 78 if the configuration has a mistake.",
        {
            "--config FILE": EITHER_FILE,
            "--quiet": "print only mistakes and warnings",
            "--strict": "fail on a warning too",
            "--json": "print one JSON object, and nothing else",
        },
        FILE,
    ),
    "doctor": Command(
        "say what this board has and what stands in the way",
        "Lists the board's pins and devices, asks the running service, and names each problem "
        "with its fix. It drives no pin. It exits with 1 if it finds a problem. Run it with sudo.",
        {"--config FILE": EITHER_FILE, "--json": "print one JSON object, and nothing else"},
        FILE,
    ),
    "selftest": Command(
        "test the real wiring, one signal at a time",
        "Tests the board's real wiring through the running service, and puts the light back "
        "afterwards. Each step passes, fails or is not verified. It exits with 1 if a step "
        "failed, or if a required step did not pass. Run it with sudo.",
        {
            "--yes": "ask nothing",
            "--json": "print a report, with the versions, the board and the configuration",
            "--probe GPIO": "measure the driven pins, through a jumper to this spare GPIO",
            "--require STEP": "exit with 1 unless this step passed; may be repeated",
            "--config FILE": f"the file that the service runs; default: {CONFIG}",
            "--session": "find the daemon on the session bus",
        },
        Argument("NAME", "name", "the backlight to test; default: all"),
    ),
    "pins": Command(
        "draw the header, with the configuration's wiring on it",
        "Draws a Raspberry Pi's header with the wiring on it, or lists another board's pins.",
        {"--config FILE": f"default: {CONFIG}"},
        FILE,
    ),
    "mqtt": Command(
        "the bridge to an MQTT broker and Home Assistant",
        "Runs the bridge between the daemon and an MQTT broker, for Home Assistant. Usually "
        "backlightd-mqtt.service runs it.",
        {
            "--config FILE": f"default: {MQTT_CONFIG}",
            "--session": "find the daemon on the session bus",
        },
    ),
    "install": Command(
        "put the service, its rules and a sample configuration in place",
        "Puts the service, its rules and a sample configuration in place. It never overwrites a "
        "configuration. Run it with sudo.",
        {
            "--root DIR": IN_AN_IMAGE,
            "--prefix DIR": PREFIX,
            "--desktop": "add the kernel module that gives desktop tools a device",
        },
    ),
    "uninstall": Command(
        "remove them, keeping configuration and state",
        "Removes the service and its rules. It keeps the configuration and the saved state. Run "
        "it with sudo.",
        {"--root DIR": IN_AN_IMAGE, "--prefix DIR": PREFIX},
    ),
    "help": Command(
        "this text, or with a command's name, that command's help",
        "Lists the commands, or describes one of them.",
        {},
        Argument("COMMAND", "topic", "the command to describe"),
    ),
}


def parser() -> Parser:
    """Return the parser that knows every command and every option."""
    p = Parser("backlightd", "", add_help=False)
    p.add_argument("command", nargs="?", choices=COMMANDS, metavar="COMMAND")
    p.add_argument("argument", nargs="?")
    p.add_argument("-h", "--help", action="store_true")
    _add_options(p, {key: "" for each in (DAEMON, *COMMANDS.values()) for key in each.options})
    return p


def _parser_of(name: str | None) -> Parser:
    """Return the parser that prints the help of one command, or with no name the daemon's."""
    command = COMMANDS[name] if name else DAEMON
    description = textwrap.fill(command.description, 80, break_on_hyphens=False)
    if name:
        operands = f"[{command.argument.shown_as}]" if command.argument else ""
        p = Parser(f"backlightd {name}", description, operands)
    else:
        rows = (f"  {word:<11}{each.summary}" for word, each in COMMANDS.items())
        p = Parser("backlightd", "\n".join([description, "", "Commands:", *rows]))
    if command.argument:
        p.add_argument(command.argument.shown_as, nargs="?", help=command.argument.help)
    _add_options(p, command.options)
    return p


def _add_options(p: Parser, options: dict[str, str]) -> None:
    for option, text in options.items():
        flag, _, value = option.partition(" ")
        if value:
            action = "append" if flag in REPEATABLE else "store"
            p.add_argument(flag, action=action, metavar=value, help=text)
        else:
            p.add_argument(flag, action="store_true", help=text)


def read(arguments: list[str]) -> dict[str, Any]:
    """Return the command and every option, by name. One that was not given is None or False.

    If help was asked for, or the command line has a mistake, print that and raise SystemExit.
    """
    options = vars(parser().parse_intermixed_args(arguments))
    name, argument, wants_help = (options.pop(key) for key in ("command", "argument", "help"))
    given = {option: value for option, value in options.items() if value not in (None, False)}
    if name == "help" and not wants_help:
        if argument is not None and argument not in COMMANDS:
            _parser_of(None).error(f"there is no command {argument}")
        name, wants_help = argument, True
    if wants_help:
        _parser_of(name).parse_args(["--help"])
    if mistake := _mistake(name, argument, given):
        _parser_of(name).error(mistake)
    if name and (takes := COMMANDS[name].argument):
        options[takes.option] = argument or options.get(takes.option)
    return options | {"command": name}


def _mistake(name: str | None, argument: str | None, given: dict[str, Any]) -> str | None:
    """Return why the argument or an option does not fit the command, or None if all of them fit."""
    command = COMMANDS[name] if name else DAEMON
    if argument is not None:
        if not command.argument or command.argument.option in given:
            return f"{argument} is one argument too many"
        if not argument:
            return f"{command.argument.shown_as} is empty"
    flags = {option.partition(" ")[0] for option in command.options}
    for option, value in given.items():
        flag = f"--{option.replace('_', '-')}"
        if value == "":  # an unset shell variable must not turn --root into /
            return f"{flag} is empty"
        if flag not in flags:
            return f"{flag} does not go with {name or 'the daemon'}"
    if "vcd" in given and not (name or "simulate" in given):
        return "--vcd needs --simulate"
    return None
