"""Commands from the network: reading them strictly, and carrying them out."""

import json
from typing import Any

from ..bus.client import Client
from ..parse import values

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


def _press(text: str) -> None:
    if text.upper() != "PRESS":
        raise ValueError("send PRESS")


READERS = {
    LIGHT: _light,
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
        value = READERS[kind](payload.decode(errors="replace").strip())
        earlier = self.waiting.pop((name, kind), None)
        if isinstance(value, dict) and earlier:
            value = earlier | value
        if kind == "preset":
            self.waiting.get((name, LIGHT), {}).pop("brightness", None)
        self.waiting[name, kind] = value


def carry_out(client: Client, name: str, kind: str, value: Any) -> None:
    """Make the one D-Bus call that a command stands for."""
    match kind:
        case "light":
            method = "TurnOn" if value["state"] else "TurnOff"
            fade_ms = round(1000 * value["transition"])
            client.call(name, method, "du", value.get("brightness", 0.0), fade_ms)
        case "preset":
            client.call(name, "PresetBrightness", "du", value, 0)
        case "wake" | "sleep":
            client.call(name, kind.title())
        case "keep_awake" if value:
            client.call(name, "Inhibit", "s", "its switch is on")
        case "keep_awake":
            client.call(name, "Uninhibit")
        case "auto":
            client.set(name, "AutoBrightness", "b", value)
