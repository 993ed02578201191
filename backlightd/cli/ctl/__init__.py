"""The `backlightctl` command, a D-Bus client of the daemon.

`request.py` parses the command line, this file makes the calls, and `views.py` formats the output.
A variable named `light` holds the D-Bus properties of one backlight (docs/dbus.md).

A key binding runs this command on every key repeat, so it imports as little as it can.
"""

import sys
import time
from contextlib import closing, suppress
from typing import Literal

from ...bus.client import Client, Denied, NoAnswer, NotRunning, Properties
from ...common.errors import BacklightError, InvalidValue
from .. import (
    DENIED,
    FAILED,
    NO_SUCH_BACKLIGHT,
    NOT_RUNNING,
    USAGE,
    complain,
    output_has_failed,
    say,
)
from . import views
from .request import COMMANDS, FOR_ALL, Request, read

NONE_CONFIGURED = (
    "no backlight is configured; describe one in /etc/backlightd/backlightd.toml, "
    "and reload backlightd"
)


class NoSuchBacklight(BacklightError):
    """The daemon has no backlight of the given name, or none at all."""


EXIT_CODES = {
    InvalidValue: USAGE,
    NotRunning: NOT_RUNNING,
    NoAnswer: NOT_RUNNING,
    NoSuchBacklight: NO_SUCH_BACKLIGHT,
    Denied: DENIED,
}


def run() -> int:
    """Carry out the command line, and return the exit code."""
    request = read(sys.argv[1:])
    try:
        if request.command == "watch":
            return _watch(request)
        if request.command == "inhibit":
            from . import inhibit

            return inhibit.run(
                request.session, request.value, lambda found: _choose(found, request)
            )
        with closing(Client(request.session)) as client:
            return _run(client, request)
    except BacklightError as error:
        return _report_error(error)


def _report_error(error: BacklightError, about: str = "") -> int:
    """Print an error after the prefix `about`, and return its exit code."""
    complain("backlightctl", f"{about}{error}")
    return EXIT_CODES.get(type(error), FAILED)


def _run(client: Client, request: Request) -> int:
    """Run any command but `watch` and `inhibit`. Return the first failure's exit code, or 0."""
    lights = _choose(client.backlights(), request)
    if request.command in FOR_ALL:
        _report(client, lights, request)
        return 0
    several = request.all or len(request.names) > 1
    code, results = 0, []
    for light in lights:  # go on with the other backlights if one fails
        try:
            results.append(_act(client, light, request, several))
        except BacklightError as error:
            failure = _report_error(error, f"{light['Name']}: " if several else "")
            code = code or failure
    if request.json and results:
        records = [views.record(light) for light in results]
        say(views.as_json(records if several else records[0]))
    return code


def _named(name: str, backlights: dict[str, Properties]) -> str | None:
    """Return the backlight's name that matches, ignoring case if that leaves only one, or None."""
    if name in backlights:
        return name
    alike = [each for each in backlights if each.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else None


def _choose(backlights: dict[str, Properties], request: Request) -> list[Properties]:
    """Return the backlights that a command applies to.

    Those are all of them with --all, or else the ones that were named. With no name, a command in
    FOR_ALL takes all of them, and any other takes the only one or the default one. Raise
    NoSuchBacklight or InvalidValue if that leaves no choice.
    """
    there_are = ", ".join(backlights) or "none"
    chosen = {}
    for typed in request.names:
        name = _named(typed, backlights)
        if name is None:
            raise NoSuchBacklight(f"there is no backlight {typed}; there are: {there_are}")
        chosen[name] = backlights[name]
    if chosen and not request.all:
        return list(chosen.values())
    if request.command not in FOR_ALL:
        if not backlights:
            raise NoSuchBacklight(NONE_CONFIGURED)
        if len(backlights) > 1 and not request.all:
            if defaults := [each for each in backlights.values() if each["Default"]]:
                return defaults
            raise InvalidValue(
                "there are several backlights, and none has default = true; "
                f"give --all, or choose with -d from: {there_are}"
            )
    elif not backlights:
        complain("backlightctl", NONE_CONFIGURED)
    return list(backlights.values())


def _report(client: Client, lights: list[Properties], request: Request) -> None:
    """Print the report of `status`, `list`, `history` or `faults`.

    What a report needs beyond the properties is fetched here, and added to each `light`.
    """
    for light in lights:
        if request.command == "status":
            light["Statistics"] = client.call(light["Name"], "GetStatistics")
            light["WireLevel"] = client.call(light["Name"], "GetWireLevel")
        elif request.command == "faults":
            light["History"] = [
                {"time": time_us / 1e6, "kind": kind, "active": active}
                for time_us, kind, active in client.call(light["Name"], "GetFaultHistory")
            ]
        elif request.command == "history":
            entries = client.call(light["Name"], "GetHistory")
            light["History"] = [views.history_record(*entry) for entry in entries]
    if request.json:
        say(views.as_json([views.record(light) for light in lights]))
        return
    view = views.REPORTS[request.command]
    for light in lights:
        for line in view(light):
            say(line)


def _act(client: Client, light: Properties, request: Request, several: bool) -> Properties:
    """Print a value of one backlight, or change it. Warn if the light stays dark or limited.

    Return the backlight's properties. With --json, they are always those from after the change.
    """
    name = light["Name"]
    answer = views.answer(light, request.command, request.preset) if request.value is None else None
    if request.command not in COMMANDS:
        from . import declared

        if isinstance(request.value, declared.Read):
            answer = "\n".join(declared.describe(light, each) for each in request.value.settings)
        else:
            declared.change(client, light, request.value, request.fade_ms)
    if answer is not None:
        if not request.json:
            for line in answer.splitlines():
                say(f"{name} {line}" if several else line)
        return light
    _change(client, name, request)
    expects = _expectation(request)
    # These commands add no ceiling. So the result can fall short only if the light was already off
    # or under a ceiling, and in any other case a second D-Bus call can be saved.
    was_limited = light["State"] == "off" or light["Ceilings"]
    if request.json or (expects and was_limited):
        light = client.properties(name)
        if request.command == "toggle" and not light["Power"]:
            return light  # the toggle switched it off, so darkness is expected
        if expects and (why := views.shortfall(light, expects == "a level")):
            complain("backlightctl", why)
    return light


def _change(client: Client, name: str, request: Request) -> None:
    """Make the one D-Bus call that carries out a command of COMMANDS."""
    value, fade_ms = request.value, request.fade_ms
    match request.command:
        case "set":
            if request.no_wake:
                method = "StepPreset" if value.is_step else "PresetBrightness"
            else:
                method = "StepBrightness" if value.is_step else "SetBrightness"
            client.call(name, method, "du", value.percent, fade_ms)
        case "level":
            client.call(name, "SetLevel", "uu", value, fade_ms)
        case "on" | "off":
            client.call(name, "SetPower", "bu", request.command == "on", fade_ms)
        case "toggle":
            client.call(name, "Toggle", "u", fade_ms)
        case "resume":
            client.call(name, "Resume")
        case "zones":
            client.call(name, "SetZones", "adu", value, fade_ms)
        case "wake" if value:
            client.call(name, "WakeFor", "du", *value)
        case "wake":
            client.call(name, "WakeWithFade", "u", fade_ms)
        case "sleep":
            client.call(name, "Sleep")
        case "clear":
            client.call(name, "ClearFaults")


def _expectation(request: Request) -> Literal["a level", "light", ""]:
    """Return what the user expects to see after this command.

    That is "a level" for a particular brightness, "light" for any light at all, or "" if the
    command need not light the panel.
    """
    match request.command:
        case "set" if not request.no_wake and (request.value.percent or request.value.is_step):
            return "a level"
        case "level" if request.value:
            return "a level"
        case "on" | "toggle" | "wake":
            return "light"
        case "zones" if any(request.value):
            return "light"
    is_an_undo = getattr(request.value, "setting", None) and request.value.setting.undo
    return "light" if is_an_undo == request.command else ""


def _watch(request: Request) -> int:
    """Print a line for each change, until standard output fails.

    It keeps running when the daemon or the bus stops, and reconnects when they are back.
    """
    shown: dict[str, str] = {}
    while not output_has_failed():
        with suppress(NotRunning), closing(Client(request.session)) as client:
            for backlights in client.watch():
                if backlights is not None and not shown:
                    _choose(backlights, request)  # a mistyped name fails at once
                _show_changes(backlights or {}, shown, request)
                if output_has_failed():
                    return 0
        _show_changes({}, shown, request)
        time.sleep(1)
    return 0


def _show_changes(
    backlights: dict[str, Properties], shown: dict[str, str], request: Request
) -> None:
    """Print each backlight's line, if it differs from the one in `shown`, and update `shown`.

    A backlight that has disappeared is shown as "stopped". If none was ever seen, so are the names
    that were asked for, or else the daemon itself, which has the empty name.
    """
    wanted = [_named(typed, backlights) for typed in request.names]
    here = {n: each for n, each in backlights.items() if n in wanted or request.all or not wanted}
    known = list(shown) if shown or here else request.names or [""]
    gone = {name: {"Name": name, "State": "stopped"} for name in known if name not in here}
    for name, light in (gone | here).items():
        if request.json:
            line = views.as_json(views.for_status_bar(light))
        else:
            line = views.summary(light) if name in here else f"{name or 'backlightd':<12} stopped"
        if shown.get(name) != line:
            say(line)
        shown[name] = line
