"""Builds the retained messages of a backlight: its state, and Home Assistant's discovery.

A discovery message describes one *entity*, such as a light or a switch, to Home Assistant. It names
the entity's state topic and its command topic.
"""

import json
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any

from .. import __version__
from ..bus.client import Properties
from ..light.request import LONGEST_IDLE_S, LOWEST_DIM_TO
from .settings import MqttSettings

FEATURES = ("current", "light-sensor")  # the values of the property Features that add entities
# Most entities share one state topic. A light needs its own, because Home Assistant requires fixed
# keys in a light's state. This maps each light entity's key to its name in the topics.
LIGHT_TOPICS = {"light": "shown", "brightness": "brightness"}


def retained(settings: MqttSettings, light: Properties, kept_awake: bool) -> dict[str, str]:
    """Return a backlight's payloads by topic, in the order in which to publish them."""
    topic, state = f"{settings.base}/{light['Name']}", _state(light, kept_awake)
    states = {
        f"{topic}/shown/state": _light_state(state["state"] == "ON", light["InUseBrightness"]),
        f"{topic}/brightness/state": _light_state(light["Brightness"] > 0, light["Brightness"]),
        f"{topic}/state": state,
    }
    discovery = _discovery(settings, light["Name"], tuple(light["Features"]))
    return discovery | {where: json.dumps(message) for where, message in states.items()}


def largest(settings: MqttSettings, name: str) -> tuple[str, str]:
    """Return the topic and payload of the largest discovery message for a backlight's name."""
    return max(_discovery(settings, name, FEATURES).items(), key=lambda each: len("".join(each)))


def whole_percent(percent: float) -> int:
    """Round a brightness as a light entity reports it: to a whole number of at least 1."""
    return max(1, round(percent))


# The result does not depend on the backlight's state, and most reloads do not change it.
@lru_cache(maxsize=256)
def _discovery(settings: MqttSettings, name: str, features: tuple[str, ...]) -> dict[str, str]:
    """Return the discovery message of each of a backlight's entities, by topic."""
    topic = f"{settings.base}/{name}"
    device = {"identifiers": [settings.node], "name": settings.name, "model": "backlightd"}
    messages = {}
    for platform, key, title, details in _entities(features):
        entity = {
            "name": f"{name} {title}".strip(),
            "unique_id": f"{settings.node}_{key}-{name}",
            "availability_topic": settings.status_topic,
            "device": device | {"sw_version": __version__},
            "origin": {"name": "backlightd", "sw_version": __version__},
        }
        if "sensor" not in platform:
            entity["command_topic"] = f"{topic}/{LIGHT_TOPICS.get(key, key)}/set"
        if platform == "light":
            entity["state_topic"] = f"{topic}/{LIGHT_TOPICS[key]}/state"
        elif platform != "button":
            entity["state_topic"] = f"{topic}/state"
            yes_or_no = platform in ("switch", "binary_sensor")
            value = f"'ON' if value_json.{key} else 'OFF'" if yes_or_no else f"value_json.{key}"
            entity["value_template"] = "{{ " + value + " }}"
        if "json_attributes_template" in details:
            entity["json_attributes_topic"] = f"{topic}/state"
        messages[settings.discovery(platform, f"{key}-{name}")] = json.dumps(entity | details)
    return messages


def _light_state(on: bool, percent: float) -> dict[str, object]:
    state = "ON" if on else "OFF"
    return {"state": state, "brightness": whole_percent(percent), "color_mode": "brightness"}


def _state(light: Properties, kept_awake: bool) -> dict[str, object]:
    """Return the content of a backlight's shared state topic."""
    # A light that is fading out still counts as lit.
    lit = light["State"] in ("on", "degraded") or (light["State"] == "off" and light["Fading"])
    source, who = light["WokenBy"]
    return _light_state(lit, light["EffectiveBrightness"] or light["Brightness"]) | {
        "preset": round(light["Brightness"], 2),
        "keep_awake": kept_awake,
        "in_use": light["Idle"] == "active",
        "problem": bool(light["Faults"] or light["Notices"]),
        "faults": light["Faults"],
        "notices": light["Notices"],
        "current": light["CurrentMilliamps"] if "current" in light["Features"] else None,
        "auto": light["AutoBrightness"],
        "lux": light["Lux"] if light["Lux"] >= 0 else None,
        "dim": round(light["Dim"], 2),
        "dim_after": light["DimAfter"],
        "off_after": light["OffAfter"],
        "dim_to": light["DimTo"],
        "woken_by": who or None,
        "woken_by_source": source or None,
    }


def _measurement(kind: str, unit: str) -> dict[str, str]:
    return {"device_class": kind, "unit_of_measurement": unit, "state_class": "measurement"}


def _entities(features: Collection[str]) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    """Yield each entity's platform, key and title, and its own fields for the discovery message."""
    dimmable = {"supported_color_modes": ["brightness"], "brightness_scale": 100}
    light, config = {"schema": "json", "flash": False, **dimmable}, {"entity_category": "config"}
    percent = {"min": 0, "max": 100, "unit_of_measurement": "%"}
    seconds = {"min": 0, "max": LONGEST_IDLE_S, "unit_of_measurement": "s", "mode": "box"}
    lit_percent = percent | {"min": LOWEST_DIM_TO, "step": LOWEST_DIM_TO, "mode": "box"}
    yield "light", "light", "", light
    yield "light", "brightness", "brightness", light | config
    yield "number", "preset", "brightness", percent
    yield "number", "dim", "dim", percent
    yield "number", "dim_after", "dim after", seconds | config
    yield "number", "off_after", "off after", seconds | config
    yield "number", "dim_to", "dim to", lit_percent | config
    yield "button", "wake", "wake", {}
    yield "button", "sleep", "sleep", {}
    yield "switch", "keep_awake", "keep awake", {}
    yield "binary_sensor", "in_use", "in use", {}
    source = "{{ {'source': value_json.woken_by_source} | tojson }}"
    yield "sensor", "woken_by", "woken by", {"json_attributes_template": source}
    lists = "{{ {'faults': value_json.faults, 'notices': value_json.notices} | tojson }}"
    diagnostic = {"entity_category": "diagnostic"}
    problem = {"device_class": "problem", "json_attributes_template": lists}
    yield "binary_sensor", "problem", "problem", problem | diagnostic
    if "current" in features:
        yield "sensor", "current", "LED current", _measurement("current", "mA") | diagnostic
    if "light-sensor" in features:
        yield "switch", "auto", "automatic brightness", {}
        yield "sensor", "lux", "illuminance", _measurement("illuminance", "lx")
