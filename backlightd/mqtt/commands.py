"""Commands from the network: reading them strictly, and carrying them out."""

import json
from typing import Any

from ..bus.client import Client, Properties
from ..light.request import LONGEST_IDLE_S, LOWEST_DIM_TO
from ..parse import values
from .entities import whole_percent

LONGEST_BYTES = 256
LIGHT = "light"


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


READERS = {
    LIGHT: _light,
    "shown": _light,
    "brightness": _brightness,
    "dim": values.number(0, 100),
    "dim_after": values.number(0, LONGEST_IDLE_S),
    "off_after": values.number(0, LONGEST_IDLE_S),
    "dim_to": values.number(LOWEST_DIM_TO, 100),
    "preset": values.number(0, 100),
    "wake": _press,
    "sleep": _press,
    "keep_awake": _on_or_off,
    "auto": _on_or_off,
}


class Commands:
    """Of a burst it keeps the last of each kind, in the order in which those came."""

    def __init__(self) -> None:
        self.waiting: dict[tuple[str, str], Any] = {}  # by backlight and kind

    def add(self, name: str, kind: str, payload: bytes | bytearray) -> None:
        """Raises ValueError."""
        if kind not in READERS:
            raise ValueError(f"there is no such command; there are {', '.join(READERS)}")
        if len(payload) > LONGEST_BYTES:
            raise ValueError(f"it is over {LONGEST_BYTES} bytes")
        value: Any = READERS[kind](payload.decode(errors="replace").strip())
        if kind == "brightness" and "brightness" not in value:
            return  # it asks for nothing
        if kind == "shown":  # these three are kinds of their own, so that none hides another
            kind = "off" if not value["state"] else "on at" if "brightness" in value else "on"
        earlier = self.waiting.pop((name, kind), None)
        if kind == LIGHT and earlier:
            value = earlier | value
        if kind in ("preset", "brightness"):
            self.waiting.get((name, LIGHT), {}).pop("brightness", None)
        self.waiting[name, kind] = value


def execute(client: Client, light: Properties, kind: str, value: Any, off: str) -> None:
    """Make the one D-Bus call that a command stands for. `off` is that key of the bridge's file."""
    name = light["Name"]
    fade_ms = round(1000 * value["transition"]) if isinstance(value, dict) else 0
    match kind:
        case "light":
            method = "TurnOn" if value["state"] else "TurnOff"
            client.call(name, method, "du", value.get("brightness", 0.0), fade_ms)
        case "on":
            client.call(name, "TurnOnAt", "du", 0.0, fade_ms)
        case "on at":
            percent = _unrounded(value["brightness"], light["InUseBrightness"])
            client.call(name, "TurnOnAt", "du", percent, fade_ms)
        case "off" if off == "sleep":
            client.call(name, "SleepWithFade", "u", fade_ms)
        case "off":
            client.call(name, "TurnOff", "du", 0.0, fade_ms)
        case "brightness":
            percent = _unrounded(value["brightness"], light["Brightness"])
            client.call(name, "PresetBrightness", "du", percent, fade_ms)
        case "preset":
            client.call(name, "PresetBrightness", "du", value, 0)
        case "dim" | "dim_after" | "off_after" | "dim_to":
            client.set(name, kind.title().replace("_", ""), "d", value)
        case "wake" | "sleep":
            client.call(name, kind.title())
        case "keep_awake":
            keep_awake(client, name, value)
        case "auto":
            client.set(name, "AutoBrightness", "b", value)


def keep_awake(client: Client, name: str, on: bool) -> None:
    if on:
        client.call(name, "Inhibit", "s", "its switch is on")
    else:
        client.call(name, "Uninhibit")


def _unrounded(sent: float, exact: float) -> float:
    """A light reports a whole number. Sending that back means the exact value (law 5)."""
    return exact if exact and sent == whole_percent(exact) else sent
