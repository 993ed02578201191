"""What the broker is to hold for a backlight: its state, and Home Assistant's discovery of it."""

import json
from collections.abc import Iterator
from typing import Any

from .. import __version__
from ..bus.client import Properties
from .commands import LIGHT
from .settings import Settings


def retained(settings: Settings, light: Properties, kept_awake: bool) -> dict[str, str]:
    """By topic, in the order in which to publish."""
    name, node = light["Name"], f"backlightd_{settings.id}"
    topic = f"{settings.base}/{name}"
    device = {"identifiers": [node], "name": settings.name, "model": "backlightd"}
    messages: dict[str, object] = {}
    for platform, key, title, details in _entities(light):
        entity = {
            "name": f"{name} {title}".strip(),
            "unique_id": f"{node}_{key}-{name}",
            "availability_topic": f"{settings.base}/status",
            "device": device | {"sw_version": __version__},
            "origin": {"name": "backlightd", "sw_version": __version__},
        }
        if "sensor" not in platform:
            entity["command_topic"] = f"{topic}/{key}/set"
        if platform != "button":
            entity["state_topic"] = f"{topic}/state"
        if platform not in ("button", "light"):
            yes_or_no = platform in ("switch", "binary_sensor")
            value = f"'ON' if value_json.{key} else 'OFF'" if yes_or_no else f"value_json.{key}"
            entity["value_template"] = "{{ " + value + " }}"
        if "json_attributes_template" in details:
            entity["json_attributes_topic"] = f"{topic}/state"
        where = f"{settings.discovery_prefix}/{platform}/{node}/{key}-{name}/config"
        messages[where] = entity | details
    messages[f"{topic}/state"] = _state(light, kept_awake)
    return {where: json.dumps(message) for where, message in messages.items()}


def _state(light: Properties, kept_awake: bool) -> dict[str, object]:
    lit = light["State"] in ("on", "degraded") or (light["State"] == "off" and light["Fading"])
    return {
        "state": "ON" if lit else "OFF",
        "brightness": max(1, round(light["EffectiveBrightness"] or light["Brightness"])),
        "color_mode": "brightness",
        "preset": round(light["Brightness"], 2),
        "keep_awake": kept_awake,
        "in_use": light["Idle"] == "active",
        "problem": bool(light["Faults"] or light["Notices"]),
        "faults": light["Faults"],
        "notices": light["Notices"],
        "current": light["CurrentMilliamps"] if "current" in light["Features"] else None,
        "auto": light["AutoBrightness"],
        "lux": light["Lux"] if light["Lux"] >= 0 else None,
    }


def _measurement(kind: str, unit: str) -> dict[str, str]:
    return {"device_class": kind, "unit_of_measurement": unit, "state_class": "measurement"}


def _entities(light: Properties) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    """Each one's platform, key, title, and what else is its own."""
    dimmable = {"supported_color_modes": ["brightness"], "brightness_scale": 100}
    yield "light", LIGHT, "", {"schema": "json", "flash": False, **dimmable}
    yield "number", "preset", "brightness", {"min": 0, "max": 100, "unit_of_measurement": "%"}
    yield "button", "wake", "wake", {}
    yield "button", "sleep", "sleep", {}
    yield "switch", "keep_awake", "keep awake", {}
    yield "binary_sensor", "in_use", "in use", {}
    lists = "{{ {'faults': value_json.faults, 'notices': value_json.notices} | tojson }}"
    diagnostic = {"entity_category": "diagnostic"}
    problem = {"device_class": "problem", "json_attributes_template": lists}
    yield "binary_sensor", "problem", "problem", problem | diagnostic
    if "current" in light["Features"]:
        yield "sensor", "current", "LED current", _measurement("current", "mA") | diagnostic
    if "light-sensor" in light["Features"]:
        yield "switch", "auto", "automatic brightness", {}
        yield "sensor", "lux", "illuminance", _measurement("illuminance", "lx")
