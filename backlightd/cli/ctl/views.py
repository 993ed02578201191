"""Formats the output of backlightctl, as text or as JSON.

Throughout, `light` is the D-Bus properties of one backlight (docs/dbus.md). Some reports need
further keys, which `_report` in `__init__.py` adds. Nothing here calls the daemon.
"""

import re
import time
from typing import Any

from ...bus.client import Properties
from ...parse import values
from .request import IDLE_PROPERTIES

# By the name of each ceiling: why it limits the light, and how to remove it.
CAUSES = {
    "heat": "it is hot; that lifts by itself as it cools",
    "dim": "a program has dimmed it; run: backlightctl undim",
    "idle": "it is idle or asleep; touch it, or run: backlightctl wake",
    "schedule": "the schedule says so; to override that, run: backlightctl set 50",
    "display": "its display is off; switch the display on",
    "lid": "its lid is closed; open it",
    "battery": "it runs on its battery; plug the charger in",
    "selftest": "it is being tested; that ends by itself",
}
UNTIL_THE_NEXT_ENTRY = "until the schedule's next entry"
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


def answer(light: Properties, command: str) -> str | None:
    """Return the output of a command that only reads a value, or None for any other command."""
    if command == "idle":
        return "\n".join(_idle_setting(light, key) for key in IDLE_PROPERTIES)
    answers = {
        "get": percent(light["Brightness"]),
        "max": "100",
        "level": str(light["Level"]),
        "auto": "on" if light["AutoBrightness"] else "off",
        "zones": " ".join(percent(zone) for zone in light["Zones"]),
    }
    return answers.get(command)


def _idle_value(key: str, value: float) -> str:
    if key == "dim_to":
        return f"{percent(value)}%"
    return values.show(value, "s") if value else "never"


def _idle_setting(light: Properties, key: str) -> str:
    """Format one idle setting. Add the configuration file's value if that is different."""
    value, in_file = light[IDLE_PROPERTIES[key]], light["IdleInFile"][key]
    text = f"{key} {_idle_value(key, value)}"
    return text if value == in_file else f"{text} (the file gives {_idle_value(key, in_file)})"


def _changed_idle_settings(light: Properties) -> list[str]:
    in_file = light["IdleInFile"]
    keys = [key for key, name in IDLE_PROPERTIES.items() if light[name] != in_file[key]]
    return [f"{_idle_setting(light, key)}; to undo, run: backlightctl idle reset" for key in keys]


def _chosen(light: Properties) -> float:
    """Return the brightness that the user chose: `Hold` if there is one, or else `Brightness`.

    A hold replaces both the brightness and the schedule, until the schedule's next entry.
    """
    return float(light["Hold"] if light["Hold"] >= 0 else light["Brightness"])


def shortfall(light: Properties, wants_its_level: bool) -> str | None:
    """Return a warning if the light is dark after a command, or else None.

    With `wants_its_level`, also warn if a ceiling keeps it below the brightness that was chosen.
    """
    name, target = light["Name"], light["EffectiveBrightness"]
    if light["State"] == "off":
        return f"{name} is {'going' if light['Fading'] else 'still'} dark, as {why_lower(light)}"
    if wants_its_level and target < _chosen(light):
        return f"{name} is limited to {percent(target)}%, as {why_lower(light)}"
    return None


def why_lower(light: Properties) -> str | None:
    """Return why the light is dark or below its brightness, and how to raise it, or else None."""
    reasons = []
    if not light["Power"]:
        reasons.append("its power is off; run: backlightctl on")
    if not _chosen(light):
        reasons.append("its brightness is 0; run: backlightctl set 50")
    if not any(light["Zones"]):
        reasons.append(f"every zone is 0; run: backlightctl zones{' 100' * len(light['Zones'])}")
    for name, ceiling in light["Ceilings"].items():
        if ceiling == light["EffectiveBrightness"] < _chosen(light):
            reasons.append(CAUSES.get(name, name))
    if not reasons and light["State"] == "off":
        reasons.append("the system is going to sleep")
    return ", and ".join(reasons) or None


def listed(light: Properties) -> list[str]:
    """Return the report of `backlightctl list`."""
    return [summary(light)]


def summary(light: Properties) -> str:
    """Return the one line that `list` and `watch` show for a backlight."""
    brightness = percent(light["Brightness"]) + "%"
    line = f"{light['Name']:<12} {light['Chip']:<9} {light['Dimming']:<9} {brightness:>7}"
    hold = [f"(held at {percent(light['Hold'])}%)"] if light["Hold"] >= 0 else []
    return " ".join([line, "", light["State"], *light["Faults"], *hold])


def status(light: Properties) -> list[str]:
    """Return the report of `backlightctl status`. It needs "Statistics" and "WireLevel" too.

    A row whose text is empty or false is left out.
    """
    statistics = {key: n for key, n in light["Statistics"].items() if key != "realtime"}
    counts = (f"{n} {key.replace('_', ' ')}" for key, n in statistics.items() if n)
    brightness = percent(light["Brightness"]) + "%"
    target = "dark" if light["State"] == "off" else percent(light["EffectiveBrightness"]) + "%"
    if light["MinLevel"] == light["MaxLevel"]:
        brightness = "full, as it is only on or off" if light["Brightness"] else "0%"
        target = "dark" if light["State"] == "off" else ""
    why, towards = why_lower(light), "going to " * light["Fading"]
    rows = [
        ("state", light["State"]),
        ("power", "on" if light["Power"] else "off"),
        ("brightness", f"{brightness}, automatic" if light["AutoBrightness"] else brightness),
        ("hold", light["Hold"] >= 0 and f"{percent(light['Hold'])}%, {UNTIL_THE_NEXT_ENTRY}"),
        ("light", why and target and f"{towards}{target}, as {why}"),
        ("fade", light["Fading"] and f"running, towards {target or 'full'}"),
        ("level", f"{light['Level']} (lit from {light['MinLevel']} to {light['MaxLevel']})"),
        ("wire", WIRE_WORDS.get(light["WireLevel"]) or f"level {light['WireLevel']}"),
        *(("idle", text) for text in _changed_idle_settings(light)),
        *(("awake", f"kept so by {name}") for name in light["KeptAwakeBy"]),
        ("zones", light["Zones"] != [100] and " ".join(f"{zone:g}%" for zone in light["Zones"])),
        ("sensor", light.get("Lux", -1) >= 0 and f"{light['Lux']:.6g} lx"),
        ("corrected", _corrections(light)),
        ("limit", light["Limit"] < 100 and f"{light['Limit']:g}%, because of heat"),
        ("current", light["CurrentMilliamps"] and f"{light['CurrentMilliamps']:.4g} mA"),
        ("faults", ", ".join(light["Faults"])),
        *(("note", notice) for notice in light["Notices"]),
        ("counts", ", ".join(counts)),
    ]
    title = f"{light['Name']}: {light['Chip']} by {light['Dimming']}"
    return [title, *(f"  {label:<11}{text}" for label, text in rows if text)]


def _corrections(light: Properties) -> str:
    """Describe how manual changes of brightness have adjusted the light sensor's curve."""
    parts = [f"{percent(to)}% at {lux:.6g} lx" for lux, to in light["Corrections"]]
    if light["Shift"]:
        parts.append(f"the whole curve by {light['Shift']:+.3g}")
    return f"{', '.join(parts)}; to clear that, run: backlightctl auto on" if parts else ""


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
    # Show the chosen brightness and not the limited one, as that is the value that a step changes.
    brightness = 0 if state == "stopped" else _chosen(light)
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
