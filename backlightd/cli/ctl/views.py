"""Formats the output of backlightctl, as text or as JSON.

Throughout, `light` is the D-Bus properties of one backlight (docs/dbus.md). Some reports need
further keys, which `_report` in `__init__.py` adds. Nothing here calls the daemon.
"""

import re
import time
from typing import Any

from ...bus.client import Properties
from ...parse import values

WIRE_WORDS = {0: "dark", -1: "not known"}  # the special results of GetWireLevel


def as_json(value: object) -> str:
    import json  # imported late, as most commands do not need it

    return json.dumps(value)


def record(light: Properties) -> dict[str, Any]:
    """Return the properties with their keys for JSON: "MinLevel" becomes "min_level"."""
    return {re.sub(r"(?<=.)(?=[A-Z])", "_", key).lower(): value for key, value in light.items()}


def percent(value: float) -> str:
    """Format a percentage with up to two decimals, and without the % sign."""
    return f"{max(0.01, round(value, 2)) if value else 0:g}"  # never round a lit panel to 0


def answer(light: Properties, command: str, of_the_preset: bool) -> str | None:
    """Return the output of a command that only reads a value, or None for any other command."""
    answers = {
        "get": percent(light["Preset" if of_the_preset else "Brightness"]),
        "max": "100",
        "level": str(light["Level"]),
        "zones": " ".join(percent(zone) for zone in light["Zones"]),
    }
    return answers.get(command)


def shortfall(light: Properties, wants_its_level: bool) -> str | None:
    """Return a warning if the light is dark after a command, or else None.

    With `wants_its_level`, also warn if a hard limit keeps it below its brightness.
    """
    name, target, why = light["Name"], light["EffectiveBrightness"], _why(light)
    if light["State"] == "off":
        return f"{name} is {'going' if light['Fading'] else 'still'} dark, as {why}"
    if wants_its_level and target < light["Brightness"]:
        return f"{name} is limited to {percent(target)}%, as {why}"
    return None


def _why(light: Properties) -> str:
    return ", and ".join(light["Reasons"])


def listed(light: Properties) -> list[str]:
    """Return the report of `backlightctl list`."""
    return [summary(light)]


def summary(light: Properties) -> str:
    """Return the one line that `list` and `watch` show for a backlight."""
    brightness = percent(light["Brightness"]) + "%"
    line = f"{light['Name']:<12} {light['Chip']:<9} {light['Dimming']:<9} {brightness:>7}"
    hold = ["(a hold)"] if light["Hold"] >= 0 else []
    return " ".join([line, "", light["State"], *light["Faults"], *hold])


def status(light: Properties) -> list[str]:
    """Return the report of `backlightctl status`. It needs "Statistics" and "WireLevel" too.

    A row whose text is empty or false is left out.
    """
    from .declared import status_rows

    is_a_chip = light["Chip"] != "kernel"
    statistics = {key: n for key, n in light["Statistics"].items() if key != "realtime"}
    counts = (f"{n} {key.replace('_', ' ')}" for key, n in statistics.items() if n)
    brightness = percent(light["Brightness"]) + "%"
    target = "dark" if light["State"] == "off" else percent(light["EffectiveBrightness"]) + "%"
    if light["MinLevel"] == light["MaxLevel"]:
        brightness = "full, as it is only on or off" if light["Brightness"] else "0%"
        target = "dark" if light["State"] == "off" else ""
    why, towards = _why(light), "going to " * light["Fading"]
    rows = [
        ("state", light["State"]),
        ("power", "on" if light["Power"] else "off"),
        ("brightness", brightness),
        ("hold", light["Hold"] >= 0 and "set by hand for now; to end it, run: backlightctl resume"),
        ("preset", light["Preset"] != light["Brightness"] and f"{percent(light['Preset'])}%"),
        ("light", why and target and f"{towards}{target}, as {why}"),
        ("fade", light["Fading"] and f"running, towards {target or 'full'}"),
        ("level", f"{light['Level']} (lit from {light['MinLevel']} to {light['MaxLevel']})"),
        ("wire", WIRE_WORDS.get(light["WireLevel"]) or f"level {light['WireLevel']}"),
        *(("awake", f"kept so by {name}") for name in light["KeptAwakeBy"]),
        ("zones", light["Zones"] != [100] and " ".join(f"{zone:g}%" for zone in light["Zones"])),
        *status_rows(light),
        ("current", light["CurrentMilliamps"] and f"{light['CurrentMilliamps']:.4g} mA"),
        ("faults", ", ".join(light["Faults"])),
        *(("note", notice) for notice in light["Notices"]),
        ("counts", is_a_chip and ", ".join(counts)),
    ]
    what = f"{light['Chip']} by {light['Dimming']}" if is_a_chip else "a kernel backlight"
    return [f"{light['Name']}: {what}", *(f"  {label:<11}{text}" for label, text in rows if text)]


def _local_time(unix_time: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(unix_time))


def history_record(
    first_us: int, last_us: int, changes: int, result: float, fade_ms: int, *cause: str
) -> dict[str, Any]:
    """Convert one entry from GetHistory to a dictionary, with its times in seconds."""
    return {
        "time": first_us / 1e6,
        "until": last_us / 1e6,
        "changes": changes,
        "result": result if result >= 0 else None,
        "fade": fade_ms / 1000,
        **dict(zip(("source", "who", "what"), cause, strict=True)),
    }


def history(light: Properties) -> list[str]:
    """Return the report of `backlightctl history`. "History" must hold `history_record`s."""
    lines = [f"{light['Name']}:"]
    for entry in light["History"]:
        result = "unknown" if entry["result"] is None else f"{percent(entry['result'])}%"
        result = "dark" if entry["result"] == 0 else result
        line = f"  {_local_time(entry['time'])}  {result:<7}  {entry['who']}: {entry['what']}"
        if entry["fade"] > 2:
            line += f", over {values.show(entry['fade'], 's')}"
        if entry["changes"] > 1:
            line += f" ({entry['changes']} changes, until {_local_time(entry['until'])})"
        lines.append(line)
    return lines


def faults(light: Properties) -> list[str]:
    """Return the report of `backlightctl faults`. "History" must hold the fault history."""
    from ...chips.faults import KINDS  # imported late, as it loads asyncio, which is slow

    lines = [f"{light['Name']}: {light['State']}" + ", no faults" * (not light["Faults"])]
    for kind in light["Faults"]:
        known = KINDS.get(kind)
        lines += [f"  {kind}: {known.meaning}", f"    {known.check}"] if known else [f"  {kind}"]
    lines += [f"  {notice}" for notice in light["Notices"]]
    for event in light["History"]:
        when = _local_time(event["time"])
        lines.append(f"  {when}  {event['kind']} {'began' if event['active'] else 'ended'}")
    return lines


def for_status_bar(light: Properties) -> dict[str, Any]:
    """Return the JSON object for `watch --json`: the properties, and the four keys for Waybar."""
    state = light["State"]
    brightness = 0 if state == "stopped" else light["Brightness"]
    whole = max(1, round(brightness)) if brightness else 0
    return record(light) | {
        "text": f"{whole}%" if state in ("on", "degraded") else state,
        "percentage": whole,
        "class": state,
        "tooltip": " ".join(
            [f"{light['Name'] or 'backlightd'}: {state}", *light.get("Faults", [])]
        ),
    }


# By command: the function that returns the lines of its report for one backlight.
REPORTS = {"list": listed, "status": status, "history": history, "faults": faults}
