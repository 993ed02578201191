"""Configures a display whose backlight has a kernel driver: its device and its connector."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...common.errors import HardwareError
from ...linux import sysfs
from ...linux.devices import backlight, display
from ..admin import placeholder
from ..dialogue import Dialogue
from .draft import Draft, line

# The connector types of built-in panels. An external monitor's connector, such as HDMI, has nothing
# to do with this backlight.
PANELS = ("DSI", "DPI", "eDP", "LVDS", "SPI", "Virtual")
NEITHER = "none"
# The order in which the kernel's sysfs-class-backlight says to prefer backlights, by their `type`.
TYPES = ("firmware", "platform", "raw")


def describe(talk: Dialogue, draft: Draft) -> Draft | None:
    """Ask which kernel backlight lights the panel, and return the draft with its table added.

    Return None if there is no kernel backlight, or if the user says that a wired chip lights it.
    """
    devices = sorted((name for name in backlight.scan() if not _is_placeholder(name)), key=_rank)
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
        lines.append(line("device", _stable_name(device, r"^[0-9]+(?=-)", backlight.find)))
    if connector := _connector(talk):
        pattern = _stable_name(connector, r"[0-9]+$", display.find)
        lines.append(line("display", pattern, "dark while this connector is blanked"))
    lines.append(line("default_brightness", 80))
    return draft.with_table("", lines)


def _rank(name: str) -> int:
    kind = sysfs.text(backlight.path_of(name) / "type")
    return TYPES.index(kind) if kind in TYPES else len(TYPES)


def _is_placeholder(name: str) -> bool:
    """Return True for a device of our own placeholder module, which drives no hardware."""
    return placeholder.NAME in Path(sysfs.ROOT, "class/backlight", name).resolve().parts


def _connector(talk: Dialogue) -> str | None:
    """Return the panel's connector, or None. Ask the user if there is more than one."""
    names = [name for name in display.connected() if name.startswith(PANELS)]
    if len(names) > 1:
        options = dict.fromkeys(names, "") | {NEITHER: "stay lit when the display is blanked"}
        chosen = talk.choose("Which connector is that panel on?", options, NEITHER)
        return None if chosen == NEITHER else chosen
    talk.say(f"Its connector: {names[0] if names else 'none found'}")
    return names[0] if names else None


def _stable_name(name: str, number: str, find: Callable[[str], Path]) -> str:
    """Return `name` with "*" in place of a number that may change from one kernel to the next.

    `number` is a regular expression for that number. If the pattern does not find the same device
    as the full name does, return the full name.
    """
    pattern = re.sub(number, "*", name)
    with suppress(HardwareError):
        if find(pattern) == find(name):
            return pattern
    return name
