"""Commands from the network: reading them strictly, and carrying them out."""

import json
from contextlib import suppress
from typing import Any

from ..bus.client import Client, Properties
from ..errors import BacklightError
from ..parse import values

LONGEST_BYTES = 256
LIGHT = "light"
FROM_DARK = 50.0  # for a light that is turned on at a brightness of 0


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
    match kind:
        case "light":
            switch = _turn_on if value["state"] else _turn_off
            switch(client, name, value.get("brightness"), round(1000 * value["transition"]))
        case "preset":
            client.call(name, "PresetBrightness", "du", value, 0)
        case "wake" | "sleep":
            client.call(name, kind.title())
        case "keep_awake" if value:
            client.call(name, "Inhibit", "s", "MQTT")
        case "keep_awake":
            client.call(name, "Uninhibit")
        case "auto":
            client.set(name, "AutoBrightness", "b", value)


def _turn_off(client: Client, name: str, brightness: float | None, fade_ms: int) -> None:
    client.call(name, "SetPower", "bu", False, fade_ms)
    if brightness:
        client.call(name, "PresetBrightness", "du", brightness, fade_ms)


def _turn_on(client: Client, name: str, brightness: float | None, fade_ms: int) -> None:
    """The brightness goes first, so that nothing shows the old one."""

    def request(method: str, signature: str, value: object) -> None:
        with suppress(BacklightError):  # a faulty light still takes its target. The last call tells
            client.call(name, method, f"{signature}u", value, fade_ms)

    if brightness:
        request("SetBrightness", "d", brightness)
    light: Properties = client.properties(name)
    if not light["Brightness"]:
        request("SetBrightness", "d", FROM_DARK)
    if brightness and light["Ceilings"].get("schedule", 100) < brightness:
        request("SetBrightness", "d", brightness)  # the same one again lifts it
    if not light["Dim"] or light["Dim"] < (brightness or 0):
        request("SetDim", "d", 100.0)
    if not any(light["Zones"]):
        request("SetZones", "ad", [100.0] * len(light["Zones"]))
    client.call(name, "SetPower", "bu", True, fade_ms)
