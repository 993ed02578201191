"""Finds what the board has that makes it a kiosk or a handheld: its input devices and batteries."""

from collections.abc import Mapping
from contextlib import closing, suppress
from typing import NamedTuple

from evdev import ecodes

from ...linux.devices import power_supply
from ...linux.find import input as inputs
from ...linux.input.node import Node


class Equipment(NamedTuple):
    """The board's devices, by name. None means that it has no such device."""

    touchscreen: str | None = None
    user_input: str | None = None  # any device that would wake a dark panel
    lid: str | None = None
    batteries: tuple[str, ...] = ()
    keys: Mapping[int, str] = {}  # a device that has each key, by the kernel's code

    @property
    def is_handheld(self) -> bool:
        return bool(self.lid or self.batteries)

    def device_with(self, key: str) -> str | None:
        """Return a device that has the key with this name, such as "KEY_BRIGHTNESSUP"."""
        return self.keys.get(ecodes.ecodes[key])


def scan() -> Equipment:
    """Return what the board has. An input device that cannot be opened is left out."""
    touchscreen = user_input = None
    keys: dict[int, str] = {}
    for path, name in inputs.names().items():
        with suppress(OSError), closing(Node(path)) as node:
            touchscreen = touchscreen or (name if node.is_touchscreen else None)
            user_input = user_input or (name if node.is_user_input else None)
            keys = dict.fromkeys(node.keys, name) | keys
    lid = next(iter(inputs.lid_switches().values()), None)
    return Equipment(touchscreen, user_input, lid, tuple(power_supply.batteries()), keys)
