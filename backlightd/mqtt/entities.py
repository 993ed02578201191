"""Builds the retained messages of a backlight: its state, and Home Assistant's discovery.

A discovery message describes one *entity*, such as a light or a switch, to Home Assistant. It names
the entity's state topic and its command topic. After a change to the entities, run
tools/write_docs.py to update their table in docs/home-assistant.md.
"""

import json
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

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


class Entity(NamedTuple):
    """One of a backlight's entities."""

    platform: str
    key: str  # in the state, and in the command's topic
    title: str
    help: str  # for the manual
    details: dict[str, Any]  # its own fields of the discovery message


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
    messages = _discovery(settings, name, _everything())
    return max(messages.items(), key=lambda each: len("".join(each)))


def all_entities() -> list[Entity]:
    """Return every entity that a backlight can have."""
    return list(_entities(_everything()))


def _everything() -> tuple[str, ...]:
    """Return every feature, and the key of every setting."""
    features = (rule.feature for rule in all_rules().values())
    return ("current", *features, *(each.key for each in all_settings()))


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
    for platform, key, title, _, details in _entities(has):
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
        **{each.label: _value(light, each) for each in all_settings()},
        **{
            snake_case(each.dbus): None if light[each.dbus] == each.absent else light[each.dbus]
            for _, each in _sensors()
        },
    }


def _value(light: Properties, setting: Setting) -> object:
    """Return a setting's value, or None for one that the file has taken away."""
    if setting.group and setting.key not in light["InFile"]:
        return None  # its entity stays for a moment, and would refuse a value out of its range
    value = light[setting.dbus]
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
    title = setting.title or setting.label.replace("_", " ")
    return Entity(platform, setting.label, title, setting.help, details)


def _entities(has: Collection[str]) -> Iterator[Entity]:
    dimmable = {"supported_color_modes": ["brightness"], "brightness_scale": 100}
    light = {"schema": "json", "flash": False, **dimmable}
    percent = {"min": 0, "max": 100, "unit_of_measurement": "%"}
    source = "{{ {'source': value_json.woken_by_source} | tojson }}"
    lists = "{{ {'faults': value_json.faults, 'notices': value_json.notices} | tojson }}"
    yield Entity(
        "light", "light", "",
        "On while the panel is lit. Setting its brightness is a person's request.", light,
    )  # fmt: skip
    yield Entity(
        "light", "brightness", "brightness",
        "The preset, as a light. It cannot be turned off.", light | CONFIG | RARE,
    )  # fmt: skip
    yield Entity("number", "preset", "brightness", "The preset. It wakes nothing.", percent | RARE)
    yield Entity("button", "resume", "resume", "Ends a hold.", {})
    yield Entity("binary_sensor", "hold", "hold", "On during a hold.", {})
    yield Entity("button", "wake", "wake", "Counts as user activity.", {})
    yield Entity("button", "sleep", "sleep", "Darkens the panel until the next activity.", {})
    yield Entity("switch", "keep_awake", "keep awake", "Prevents idling while the bridge runs.", {})
    yield Entity("binary_sensor", "in_use", "in use", "On unless the panel is idle or asleep.", {})
    yield Entity(
        "sensor", "woken_by", "woken by",
        "What last woke the panel. The attribute `source` gives its kind.",
        {"json_attributes_template": source},
    )  # fmt: skip
    yield Entity(
        "binary_sensor", "problem", "problem",
        "On while there is a fault or a notice. The attributes list them.",
        {"device_class": "problem", "json_attributes_template": lists} | DIAGNOSTIC,
    )  # fmt: skip
    if "current" in has:
        yield Entity(
            "sensor", "current", "LED current",
            "In mA, as calculated from `circuit`.", _measurement("current", "mA") | DIAGNOSTIC,
        )  # fmt: skip
    yield from (_for_setting(each) for each in all_settings() if each.key in has)
    for feature, status in _sensors():
        if status.sensor and (feature in has or not feature):
            key, title = snake_case(status.dbus), status.sensor.device_class
            yield Entity("sensor", key, title, status.help, _measurement(*status.sensor))
