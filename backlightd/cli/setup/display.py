"""A display that the kernel knows: its backlight and its connector."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...errors import HardwareError
from ...linux import sysfs
from ...linux.devices import backlight, display
from ..admin import placeholder
from ..dialogue import Dialogue
from .draft import Draft, line

# Connectors of panels that are built in. A monitor's has nothing to do with this backlight.
PANELS = ("DSI", "DPI", "eDP", "LVDS", "SPI", "Virtual")
NEITHER = "none"


def describe(talk: Dialogue, draft: Draft) -> Draft | None:
    """None if the panel is not one of the kernel's."""
    devices = [name for name in backlight.scan() if not _drives_nothing(name)]
    if not devices:
        talk.say("The kernel knows no backlight here, so the chip must be wired to this board.")
        return None
    talk.say("The kernel knows these backlights:")
    options = dict.fromkeys(devices, "") | {NEITHER: "a chip that is wired to this board"}
    device = talk.choose("Which lights the panel?", options, devices[0])
    if device == NEITHER:
        return None
    lines = [line("chip", "kernel", f"now /sys/class/backlight/{device}")]
    if len(backlight.scan()) > 1:
        lines.append(line("device", _lasting(device, r"^[0-9]+(?=-)", backlight.find)))
    if connector := _connector(talk):
        pattern = _lasting(connector, r"[0-9]+$", display.find)
        lines.append(line("display", pattern, "dark while this connector is blanked"))
    lines.append(line("default_brightness", 80))
    lines.append(line("on_exit", "keep", "stay lit when the service stops"))
    return draft.with_table("", lines)


def _drives_nothing(name: str) -> bool:
    return placeholder.NAME in (sysfs.ROOT / "class/backlight" / name).resolve().parts


def _connector(talk: Dialogue) -> str | None:
    names = [name for name in display.connected() if name.startswith(PANELS)]
    if len(names) > 1:
        options = dict.fromkeys(names, "") | {NEITHER: "stay lit when the display is blanked"}
        chosen = talk.choose("Which connector is that panel on?", options, NEITHER)
        return None if chosen == NEITHER else chosen
    talk.say(f"Its connector: {names[0] if names else 'none found'}")
    return names[0] if names else None


def _lasting(name: str, number: str, find: Callable[[str], Path]) -> str:
    """Without a number that moves between kernels, if the rest is enough."""
    pattern = re.sub(number, "*", name)
    with suppress(HardwareError):
        if find(pattern) == find(name):
            return pattern
    return name
