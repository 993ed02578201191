"""Reads the device tree: which Raspberry Pi this is, and which GPIOs each device is given."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress

from ...hardware.boards import PWM_FUNCTIONS, PWM_OVERLAYS, RASPBERRY_PIS, RaspberryPi
from .. import sysfs

TREE = "firmware/devicetree/base"  # the service cannot see /proc/device-tree
ENABLED = ("", "ok", "okay")  # a node's status
# A port or a controller in sysfs is at most this many folders below the device that has its node.
MOST_LEVELS_BELOW = 4


def model_name() -> str:
    """Return the board's name from the device tree, or "" if it has none."""
    return sysfs.text(f"{sysfs.ROOT}/{TREE}/model")


def model() -> RaspberryPi | None:
    """Return this board's row of the table of Raspberry Pis, or None for any other board."""
    name = model_name()
    for pi in RASPBERRY_PIS:
        if name.startswith(tuple(f"Raspberry Pi {each}" for each in pi.models)):
            return pi
    return None


def advice(setting: str) -> str:
    """Return the words that tell a user to add a setting to config.txt."""
    return f"add {setting} to /boot/firmware/config.txt, and reboot"


def pwm_advice(gpio: int) -> str:
    """Return the words that tell a user how to get PWM on that GPIO, or on a free one."""
    taken = taken_gpios(but="pwm")
    if gpio in taken:
        return f"another device, such as an I2S DAC, has GPIO{gpio}, so {free_pwm_advice()}"
    overlay = _pwm_overlay(gpio, taken)
    return advice(overlay) if overlay else "use GPIO12, 13, 18 or 19, or an overlay of your own"


def free_pwm_advice() -> str:
    """Return the words that tell a user how to get PWM on a GPIO that no other device has."""
    taken = taken_gpios(but="pwm")
    for gpio in (each for pair in PWM_OVERLAYS for each in pair):
        if overlay := _pwm_overlay(gpio, taken):
            return f'write "GPIO{gpio}", {advice(overlay)}'
    return "use dtoverlay=pwm-gpio on a free pin"


def _pwm_overlay(gpio: int, taken: set[int]) -> str | None:
    """Return the overlay that gives PWM on a GPIO and takes none of `taken`, if there is one."""
    for pair, overlay in PWM_OVERLAYS.items():
        if gpio in pair and gpio not in taken:
            alone = f"dtoverlay=pwm,pin={gpio},func={PWM_FUNCTIONS[gpio]}"
            return alone if taken & set(pair) else overlay
    return None


def routed_gpios(device: str | os.PathLike[str]) -> set[int]:
    """Return the processor's GPIOs that are muxed to a device in sysfs.

    Only the device tree shows this. The GPIO driver reports such lines as free.
    """
    return set(routes(device))


def routes(device: str | os.PathLike[str]) -> dict[int, int | None]:
    """Return a device's GPIOs in the device tree's order, each with its brcm,function or None."""
    folder = os.path.realpath(device)
    for _ in range(MOST_LEVELS_BELOW + 1):
        if os.path.exists(f"{folder}/of_node"):
            return _routes_of(_cells(f"{folder}/of_node/pinctrl-0"))
        folder = os.path.dirname(folder)
    return {}


def taken_gpios(but: str | None = None) -> set[int]:
    """Return the GPIOs of every enabled device, such as an SPI bus or a parallel display.

    Devices whose node has the word `but` in its name are left out.
    """
    nodes = [each for each in _nodes("**/pinctrl-0") if not (but and but in os.path.basename(each))]
    enabled = [node for node in nodes if sysfs.text(f"{node}/status") in ENABLED]
    return set(_routes_of([handle for node in enabled for handle in _cells(f"{node}/pinctrl-0")]))


def _nodes(pattern: str) -> list[str]:
    """Return the folder of each node that has a property whose path matches a glob pattern."""
    return [os.path.dirname(path) for path in sysfs.find(f"{sysfs.ROOT}/{TREE}", pattern)]


def _routes_of(handles: list[int]) -> dict[int, int | None]:
    """Return the GPIOs and functions in the pin groups that have those phandles."""
    if not handles:
        return {}
    labelled = _nodes("**/gpio@*/*/phandle")
    groups = [node for node in labelled if set(_cells(f"{node}/phandle")) & set(handles)]
    return dict(route for group in groups for route in _routes_in(group))


def _routes_in(group: str) -> Iterator[tuple[int, int | None]]:
    """Yield the GPIOs and functions of one pin group.

    Broadcom's binding lists numbers. The generic binding lists names, perhaps in subnodes.
    """
    gpios, functions = _cells(f"{group}/brcm,pins"), _cells(f"{group}/brcm,function")
    if len(functions) == 1:  # for every pin
        functions *= len(gpios)
    for index, gpio in enumerate(gpios):
        yield gpio, functions[index] if index < len(functions) else None
    for names in sysfs.find(group, "**/pins"):
        for number in re.findall(r"gpio([0-9]+)", sysfs.text(names)):
            yield int(number), None


def _cells(path: str) -> list[int]:
    """Return a device tree property as its 32-bit cells, or [] if it cannot be read."""
    with suppress(OSError, struct.error), open(path, "rb") as file:
        return [cell for (cell,) in struct.iter_unpack(">I", file.read())]
    return []
