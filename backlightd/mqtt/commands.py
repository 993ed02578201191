"""Parses the commands that arrive over MQTT, queues them, and executes them over D-Bus.

They come from the network, so they are parsed strictly. A command's *kind* is the COMMAND in its
topic, backlightd/ID/NAME/COMMAND/set. docs/home-assistant.md lists the kinds.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from ..bus.client import Client, Properties
from ..decision.kinds import Number
from ..decision.request import LONGEST_WAKE_S
from ..decision.setting import Setting
from ..parse import values
from ..rules import all_settings
from .entities import whole_percent

MAX_PAYLOAD_BYTES = 256
LIGHT = "light"
SETTINGS = {each.label: each for each in all_settings()}


def _on_or_off(value: object) -> bool:
    word = value.upper() if isinstance(value, str) else ""
    if word not in ("ON", "OFF"):
        raise ValueError("send ON or OFF")
    return word == "ON"


LIGHT_KEYS = {
    "state": _on_or_off,
    "brightness": values.number(0, 100),
    "transition": values.number(0, 86400),
}


def _light(text: str) -> dict[str, Any]:
    """Parse a light's command, which is ON, OFF or JSON. A brightness of 0 means OFF.

    The result has "state" and "transition", and may have "brightness".
    """
    try:
        found = json.loads(text) if text.startswith("{") else {"state": text}
    except ValueError:
        found = {}
    if not found.keys() & {"state", "brightness"} or found.keys() - LIGHT_KEYS.keys():
        raise ValueError('send ON, OFF, or JSON such as {"brightness": 40, "transition": 2}')
    command = {"state": True, "transition": 0.0} | {
        key: LIGHT_KEYS[key](value) for key, value in found.items()
    }
    if command.get("brightness") == 0:
        return {"state": False, "transition": command["transition"]}
    return command


def _brightness(text: str) -> dict[str, Any]:
    if not (command := _light(text))["state"]:
        raise ValueError("this light only sets the brightness; turn the panel's own light off")
    return command


def _press(text: str) -> None:
    if text.upper() != "PRESS":
        raise ValueError("send PRESS")


def _wake(text: str) -> tuple[float, int] | None:
    """Parse PRESS as None, and a timed wake as its brightness and its seconds."""
    if text.upper() == "PRESS":
        return None
    try:
        found = json.loads(text) if text.startswith("{") else {"seconds": text}
        seconds = values.whole(1, LONGEST_WAKE_S)(found.pop("seconds", None))
        percent = values.percent(found.pop("brightness", 0))
        if not found:
            return percent, seconds
    except ValueError:
        pass
    raise ValueError(
        f"send PRESS, 1 to {LONGEST_WAKE_S} seconds, "
        'or JSON such as {"seconds": 30, "brightness": 80}'
    )


def _setting(setting: Setting, text: str) -> object:
    """Parse a setting's value. A number comes bare, in the unit of its entity."""
    kind = setting.kind
    if isinstance(kind, Number):
        return kind.check(values.number(kind.low, kind.high)(text))
    return kind.parse(text)


# The parser of each kind's payload. It raises ValueError. Of the three lights, "light" is for
# scripts, and "shown" and "brightness" are Home Assistant's two light entities.
PARSERS: dict[str, Callable[[str], object]] = {
    LIGHT: _light,
    "shown": _light,
    "brightness": _brightness,
    "preset": values.number(0, 100),
    "resume": _press,
    "wake": _wake,
    "sleep": _press,
    "keep_awake": _on_or_off,
    **{label: partial(_setting, each) for label, each in SETTINGS.items()},
}


class Commands:
    """The commands that wait to be executed.

    Only the last command of each kind is kept for each backlight. They stay in the order in which
    those last commands arrived.
    """

    def __init__(self) -> None:
        self.waiting: dict[tuple[str, str], Any] = {}  # the values, by backlight's name and kind

    def add(self, name: str, kind: str, payload: bytes | bytearray) -> None:
        """Parse a command for the backlight `name`, and queue it. Raise ValueError if it is bad."""
        if kind not in PARSERS:
            raise ValueError(f"there is no such command; there are {', '.join(PARSERS)}")
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise ValueError(f"it is over {MAX_PAYLOAD_BYTES} bytes")
        value: Any = PARSERS[kind](payload.decode(errors="replace").strip())
        if kind == "brightness" and "brightness" not in value:
            return  # a plain ON asks nothing of this light
        if kind == "shown":
            # Split it into three kinds, so that a plain ON, for example, does not replace an
            # earlier command that has a brightness.
            kind = "off" if not value["state"] else "on at" if "brightness" in value else "on"
        if kind == "wake" and value:
            kind = "wake for"
        earlier = self.waiting.pop((name, kind), None)
        if kind == LIGHT and earlier:
            value = earlier | value  # keep the earlier brightness if this command has none
        if kind in ("preset", "brightness"):  # this replaces the brightness of a waiting "light"
            self.waiting.get((name, LIGHT), {}).pop("brightness", None)
        self.waiting[name, kind] = value


def execute(client: Client, light: Properties, kind: str, value: Any, off: str) -> None:
    """Make the one D-Bus call for a queued command. Blocks, and may raise BacklightError.

    `off` is the key of that name in mqtt.toml: "power" or "sleep".
    """
    name = light["Name"]
    fade_ms = round(1000 * value["transition"]) if isinstance(value, dict) else 0
    match kind:
        case "light":
            method = "TurnOn" if value["state"] else "TurnOff"
            client.call(name, method, "du", value.get("brightness", 0.0), fade_ms)
        case "on" | "on at":
            client.call(name, "TurnOn", "du", value.get("brightness", 0.0), fade_ms)
        case "off" if off == "sleep":
            client.call(name, "SleepWithFade", "u", fade_ms)
        case "off":
            client.call(name, "TurnOff", "du", 0.0, fade_ms)
        case "brightness":
            percent = _unrounded(value["brightness"], light["Preset"])
            client.call(name, "PresetBrightness", "du", percent, fade_ms)
        case "preset":
            client.call(name, "PresetBrightness", "du", value, 0)
        case "wake for":
            client.call(name, "WakeFor", "du", *value)
        case "wake" | "sleep" | "resume":
            client.call(name, kind.title())
        case "keep_awake":
            keep_awake(client, name, value)
        case _:
            client.set(name, SETTINGS[kind].dbus, SETTINGS[kind].kind.signature, value)


def keep_awake(client: Client, name: str, on: bool) -> None:
    """Add or remove the bridge's inhibitor, which keeps that backlight from idling."""
    if on:
        client.call(name, "Inhibit", "s", "its switch is on")
    else:
        client.call(name, "Uninhibit")


def _unrounded(sent: float, exact: float) -> float:
    """Return the exact brightness if `sent` is its rounded form, and otherwise `sent`.

    A light entity reports a whole number, such as 73 for 72.6. Writing that number back must change
    nothing (law 5 in docs/architecture.md).
    """
    return exact if exact and sent == whole_percent(exact) else sent
