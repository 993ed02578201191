"""The `backlightctl` command. A key binding runs it on every repeat, so it imports little."""

import gc
import sys
import time
from contextlib import closing, suppress

from ...bus.client import Client, Denied, NotRunning, Properties
from ...errors import BacklightError, InvalidValue
from .. import (
    DENIED,
    FAILED,
    NO_SUCH_BACKLIGHT,
    NOT_RUNNING,
    USAGE,
    command,
    complain,
    output_has_failed,
    say,
)
from . import views
from .request import FOR_ALL, Request, read

NONE_CONFIGURED = (
    "no backlight is configured; describe one in /etc/backlightd/backlightd.toml, "
    "and reload backlightd"
)


class NoSuchBacklight(BacklightError):
    pass


EXIT_CODES = {
    InvalidValue: USAGE, NotRunning: NOT_RUNNING, NoSuchBacklight: NO_SUCH_BACKLIGHT, Denied: DENIED
}  # fmt: skip


@command
def main() -> int:
    gc.freeze()  # or the exit would search all that was imported for garbage
    request = read(sys.argv[1:])
    try:
        if request.command == "watch":
            return _watch(request)
        if request.command == "inhibit":
            from .inhibit import run

            return run(request.session, request.value, lambda found: _choose(found, request))
        with closing(Client(request.session)) as client:
            return _run(client, request)
    except BacklightError as error:
        return _failed(error)


def _failed(error: BacklightError, about: str = "") -> int:
    complain("backlightctl", f"{about}{error}")
    return EXIT_CODES.get(type(error), FAILED)


def _run(client: Client, request: Request) -> int:
    lights = _choose(client.backlights(), request)
    if request.command in FOR_ALL:
        _report(client, lights, request)
        return 0
    several = request.all or len(request.names) > 1
    code, results = 0, []
    for light in lights:  # one that fails does not hold up the rest
        try:
            results.append(_act(client, light, request, several))
        except BacklightError as error:
            failure = _failed(error, f"{light['Name']}: " if several else "")
            code = code or failure
    if request.json and results:
        records = [views.record(light) for light in results]
        say(views.as_json(records if several else records[0]))
    return code


def _named(name: str, backlights: dict[str, Properties]) -> str | None:
    if name in backlights:
        return name
    alike = [each for each in backlights if each.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else None


def _choose(backlights: dict[str, Properties], request: Request) -> list[Properties]:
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
            raise InvalidValue(
                f"there are several backlights; give --all, or choose with -d from: {there_are}"
            )
    elif not backlights:
        complain("backlightctl", NONE_CONFIGURED)
    return list(backlights.values())


def _report(client: Client, lights: list[Properties], request: Request) -> None:
    for light in lights:
        if request.command == "status":
            light["Statistics"] = client.call(light["Name"], "GetStatistics")
        elif request.command == "faults":
            light["History"] = [
                {"time": time_us / 1e6, "kind": kind, "active": active}
                for time_us, kind, active in client.call(light["Name"], "GetFaultHistory")
            ]
    if request.json:
        say(views.as_json([views.record(light) for light in lights]))
        return
    view = {"list": views.listed, "status": views.status, "faults": views.faults}[request.command]
    for light in lights:
        for line in view(light):
            say(line)


def _act(client: Client, light: Properties, request: Request, several: bool) -> Properties:
    """Returns the backlight as it is afterwards."""
    name = light["Name"]
    answer = views.answer(light, request.command) if request.value is None else None
    if answer is not None:
        if not request.json:
            say(f"{name} {answer}" if several else answer)
        return light
    expects_light = _change(client, light, request)
    # A change can only have left it dark if it was dark before.
    if request.json or (expects_light and light["State"] == "off"):
        light = client.properties(name)
        if expects_light and light["State"] == "off":
            dark = "going dark" if light["Fading"] else "still dark"
            complain("backlightctl", f"{name} is {dark}, as {views.why_lower(light)}")
    return light


def _change(client: Client, light: Properties, request: Request) -> bool:
    """Returns whether whoever asked for this expects to see light."""
    name, value, fade_ms = light["Name"], request.value, request.fade_ms
    match request.command:
        case "set" if request.no_wake:
            percent, before = value.percent, light["Brightness"]
            if value.is_step:  # which never goes dark
                percent = min(100.0, max(before + percent, min(before, 1.0)))
            client.call(name, "PresetBrightness", "du", percent, fade_ms)
        case "set":
            method = "StepBrightness" if value.is_step else "SetBrightness"
            client.call(name, method, "du", value.percent, fade_ms)
            return bool(value.percent > 0)
        case "on" | "off" | "toggle":
            on = not _looks_on(light) if request.command == "toggle" else request.command == "on"
            client.call(name, "SetPower", "bu", on, fade_ms)
            return on
        case "dim" | "undim":
            percent = 100.0 if value is None else value
            client.call(name, "SetDim", "du", percent, fade_ms)
            return request.command == "undim"
        case "zones":
            client.call(name, "SetZones", "adu", value, fade_ms)
            return any(value)
        case "wake" if fade_ms:  # a change of power counts as use too, and takes a fade
            client.call(name, "SetPower", "bu", light["Power"], fade_ms)
        case "wake":
            client.call(name, "Wake")
        case "sleep":
            client.call(name, "Sleep")
        case "auto":
            client.set(name, "AutoBrightness", "b", value)
        case "clear":
            client.call(name, "ClearFaults")
    return request.command == "wake"


def _looks_on(light: Properties) -> bool:
    """Toggling a screen that has gone dark by itself should light it."""
    ceilings = light["Ceilings"]
    by_itself = 0 in (ceilings.get("idle"), ceilings.get("schedule"))
    return bool(light["Power"] and (light["Fading"] or not by_itself))


def _watch(request: Request) -> int:
    """Outlives the daemon and the bus."""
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
