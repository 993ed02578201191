"""How backlightctl shows a backlight: as text, or as JSON."""

import re
import time
from typing import Any

from ...bus.client import Properties

# Why each ceiling holds the light down, and what lifts it.
CAUSES = {
    "heat": "it is hot",
    "dim": "a program has dimmed it; run: backlightctl undim",
    "idle": "it is idle or asleep; touch it, or run: backlightctl wake",
    "schedule": "the schedule says so; raise the brightness to lift that",
    "display": "its display is off; switch the display on",
}


def as_json(value: object) -> str:
    import json  # most commands do without

    return json.dumps(value)


def record(light: Properties) -> dict[str, Any]:
    return {re.sub(r"(?<=.)(?=[A-Z])", "_", key).lower(): value for key, value in light.items()}


def percent(value: float) -> str:
    return f"{max(0.01, round(value, 2)) if value else 0:g}"  # a lit panel never reads 0


def answer(light: Properties, command: str) -> str | None:
    """For a command that only asks."""
    answers = {
        "get": percent(light["Brightness"]),
        "max": "100",
        "auto": "on" if light["AutoBrightness"] else "off",
        "zones": " ".join(percent(zone) for zone in light["Zones"]),
    }
    return answers.get(command)


def why_lower(light: Properties) -> str | None:
    """Why the light is dark or below its brightness, and what would raise it."""
    reasons = []
    if not light["Power"]:
        reasons.append("its power is off; run: backlightctl on")
    if not light["Brightness"]:
        reasons.append("its brightness is 0; run: backlightctl set 50")
    if not any(light["Zones"]):
        reasons.append(f"every zone is 0; run: backlightctl zones{' 100' * len(light['Zones'])}")
    for name, ceiling in light["Ceilings"].items():
        if ceiling == light["EffectiveBrightness"] < light["Brightness"]:
            reasons.append(CAUSES.get(name, name))
    if not reasons and light["State"] == "off":
        reasons.append("the system is going to sleep")
    return ", and ".join(reasons) or None


def listed(light: Properties) -> list[str]:
    return [summary(light)]


def summary(light: Properties) -> str:
    brightness = percent(light["Brightness"]) + "%"
    line = f"{light['Name']:<12} {light['Chip']:<9} {light['Dimming']:<9} {brightness:>7}"
    return " ".join([line, "", light["State"], *light["Faults"]])


def status(light: Properties) -> list[str]:
    counts = (f"{n} {key.replace('_', ' ')}" for key, n in light["Statistics"].items() if n)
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
        ("light", why and target and f"{towards}{target}, as {why}"),
        ("fade", light["Fading"] and f"running, towards {target or 'full'}"),
        ("level", f"{light['Level']} (lit from {light['MinLevel']} to {light['MaxLevel']})"),
        ("zones", light["Zones"] != [100] and " ".join(f"{zone:g}%" for zone in light["Zones"])),
        ("sensor", light.get("Lux", -1) >= 0 and f"{light['Lux']:.6g} lx"),
        ("limit", light["Limit"] < 100 and f"{light['Limit']:g}%, because of heat"),
        ("current", light["CurrentMilliamps"] and f"{light['CurrentMilliamps']:.4g} mA"),
        ("faults", ", ".join(light["Faults"])),
        *(("note", notice) for notice in light["Notices"]),
        ("counts", ", ".join(counts)),
    ]
    title = f"{light['Name']}: {light['Chip']} by {light['Dimming']}"
    return [title, *(f"  {label:<11}{text}" for label, text in rows if text)]


def faults(light: Properties) -> list[str]:
    from ...chips.faults import KINDS  # this brings in asyncio

    lines = [f"{light['Name']}: {light['State']}" + ", no faults" * (not light["Faults"])]
    for kind in light["Faults"]:
        known = KINDS.get(kind)
        lines += [f"  {kind}: {known.meaning}", f"    {known.check}"] if known else [f"  {kind}"]
    lines += [f"  {notice}" for notice in light["Notices"]]
    for event in light["History"]:
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(event["time"]))
        lines.append(f"  {when}  {event['kind']} {'began' if event['active'] else 'ended'}")
    return lines


def for_status_bar(light: Properties) -> dict[str, Any]:
    """With the four keys that Waybar reads."""
    brightness, state = light.get("Brightness", 0), light["State"]
    whole = max(1, round(brightness)) if brightness else 0
    return record(light) | {
        "text": f"{whole}%" if state in ("on", "degraded") else state,
        "percentage": whole,
        "class": state,
        "tooltip": " ".join(
            [f"{light['Name'] or 'backlightd'}: {state}", *light.get("Faults", [])]
        ),
    }
