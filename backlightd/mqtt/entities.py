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
from ..decision.kinds import Number, Switch, Timeout
from ..decision.setting import Setting, Status, snake_case
from ..rules import all_rules, all_settings
from .settings import MqttSettings

# Most entities share one state topic. A light needs its own, because Home Assistant requires fixed
# keys in a light's state. This maps each light entity's key to its name in the topics.
LIGHT_TOPICS = {"light": "shown", "brightness": "brightness"}
CONFIG, DIAGNOSTIC = {"entity_category": "config"}, {"entity_category": "diagnostic"}
# Home Assistant applies this only to an entity that it has not seen before.
RARE = {"enabled_by_default": False}

Entity = tuple[str, str, str, dict[str, Any]]  # its platform, key, title and own fields


def retained(settings: MqttSettings, light: Properties, kept_awake: bool) -> dict[str, str]:
    """Return a backlight's payloads by topic, in the order in which to publish them."""
    topic, state = f"{settings.base}/{light['Name']}", _state(light, kept_awake)
    states = {
        f"{topic}/shown/state": _light_state(state["state"] == "ON", light["Brightness"]),
        f"{topic}/brightness/state": _light_state(light["Preset"] > 0, light["Preset"]),
        f"{topic}/state": state,
    }
    discovery = _discovery(settings, light["Name"], (*light["Features"], *light["InFile"]))
    return discovery | {where: json.dumps(message) for where, message in states.items()}


def largest(settings: MqttSettings, name: str) -> tuple[str, str]:
    """Return the topic and payload of the largest discovery message for a backlight's name."""
    features = (rule.feature for rule in all_rules().values())
    everything = ("current", *features, *(each.key for each in all_settings()))
    return max(_discovery(settings, name, everything).items(), key=lambda each: len("".join(each)))


def whole_percent(percent: float) -> int:
    """Round a brightness as a light entity reports it: to a whole number of at least 1."""
    return max(1, round(percent))


# The result does not depend on the backlight's state, and most reloads do not change it.
@lru_cache(maxsize=256)
def _discovery(settings: MqttSettings, name: str, has: tuple[str, ...]) -> dict[str, str]:
    """Return the discovery message of each of a backlight's entities, by topic.

    `has` lists its features, and the keys of its settings.
    """
    topic = f"{settings.base}/{name}"
    device = {"identifiers": [settings.node], "name": settings.name, "model": "backlightd"}
    messages = {}
    for platform, key, title, details in _entities(has):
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
        "preset": round(light["Preset"], 2),
        "hold": light["Hold"] >= 0,
        "keep_awake": kept_awake,
        "in_use": light["Idle"] == "active",
        "problem": bool(light["Faults"] or light["Notices"]),
        "faults": light["Faults"],
        "notices": light["Notices"],
        "current": light["CurrentMilliamps"] if "current" in light["Features"] else None,
        "woken_by": who or None,
        "woken_by_source": source or None,
        **{each.label: _rounded(light[each.dbus]) for each in all_settings()},
        **{
            snake_case(each.dbus): None if light[each.dbus] == each.absent else light[each.dbus]
            for _, each in _sensors()
        },
    }


def _rounded(value: object) -> object:
    return round(value, 2) if isinstance(value, float) else value


def _sensors() -> Iterator[tuple[str, Status]]:
    """Yield the rules' properties that are measurements, each after its rule's feature."""
    for rule in all_rules().values():
        yield from ((rule.feature, each) for each in rule.statuses if each.sensor)


def _measurement(kind: str, unit: str) -> dict[str, str]:
    return {"device_class": kind, "unit_of_measurement": unit, "state_class": "measurement"}


def _for_setting(setting: Setting) -> Entity:
    kind, platform = setting.kind, "switch" if isinstance(setting.kind, Switch) else "text"
    details: dict[str, Any] = (CONFIG if setting.group else {}) | (
        {} if setting.is_common else RARE
    )
    if isinstance(kind, Number):
        platform = "number"
        details |= {"min": kind.low, "max": kind.high, "unit_of_measurement": kind.unit}
        if 0 < kind.low < 1:
            details["step"] = kind.low
        if "step" in details or isinstance(kind, Timeout):  # too many values for a slider
            details["mode"] = "box"
    return platform, setting.label, setting.title or setting.label.replace("_", " "), details


def _entities(has: Collection[str]) -> Iterator[Entity]:
    dimmable = {"supported_color_modes": ["brightness"], "brightness_scale": 100}
    light = {"schema": "json", "flash": False, **dimmable}
    yield "light", "light", "", light
    yield "light", "brightness", "brightness", light | CONFIG | RARE
    yield (
        "number",
        "preset",
        "brightness",
        {"min": 0, "max": 100, "unit_of_measurement": "%"} | RARE,
    )
    yield "button", "resume", "resume", {}
    yield "binary_sensor", "hold", "hold", {}
    yield "button", "wake", "wake", {}
    yield "button", "sleep", "sleep", {}
    yield "switch", "keep_awake", "keep awake", {}
    yield "binary_sensor", "in_use", "in use", {}
    source = "{{ {'source': value_json.woken_by_source} | tojson }}"
    yield "sensor", "woken_by", "woken by", {"json_attributes_template": source}
    lists = "{{ {'faults': value_json.faults, 'notices': value_json.notices} | tojson }}"
    problem = {"device_class": "problem", "json_attributes_template": lists}
    yield "binary_sensor", "problem", "problem", problem | DIAGNOSTIC
    if "current" in has:
        yield "sensor", "current", "LED current", _measurement("current", "mA") | DIAGNOSTIC
    yield from (_for_setting(each) for each in all_settings() if each.key in has)
    for feature, status in _sensors():
        if status.sensor and (feature in has or not feature):
            title = status.sensor.device_class
            yield "sensor", snake_case(status.dbus), title, _measurement(*status.sensor)
