"""Reads the device tree: which Raspberry Pi this is, and which GPIOs each device is given."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...boards import PWM_OVERLAYS, RASPBERRY_PIS, RaspberryPi
from .. import sysfs

TREE = "firmware/devicetree/base"  # the service cannot see /proc/device-tree
ENABLED = ("", "ok", "okay")  # a node's status


def model_name() -> str:
    """Return the board's name from the device tree, or "" if it has none."""
    return sysfs.text(sysfs.ROOT / TREE / "model")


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
    """Return the words that tell a user how to get PWM on that GPIO."""
    for gpios, overlay in PWM_OVERLAYS.items():
        if gpio in gpios:
            return advice(overlay)
    return "use GPIO12, 13, 18 or 19, or an overlay of your own"


def routed_gpios(device: Path) -> set[int]:
    """Return the processor's GPIOs that are muxed to a device in sysfs.

    Only the device tree shows this. The GPIO driver reports such lines as free.
    """
    return set(routes(device))


def routes(device: Path) -> dict[int, int | None]:
    """Return a device's GPIOs in the device tree's order, each with its brcm,function or None."""
    # The node belongs to the hardware, a few levels above a port or a controller in a class.
    real = device.resolve()
    settings = [folder / "of_node/pinctrl-0" for folder in (real, *real.parents[:4])]
    handles = _cells(next((path for path in settings if path.parent.exists()), settings[0]))
    return _routes_of(handles)


def taken_gpios() -> set[int]:
    """Return the GPIOs of every enabled device, such as an SPI bus or a parallel display."""
    settings = (sysfs.ROOT / TREE).glob("**/pinctrl-0")
    enabled = [each for each in settings if sysfs.text(each.with_name("status")) in ENABLED]
    return set(_routes_of([handle for each in enabled for handle in _cells(each)]))


def _routes_of(handles: list[int]) -> dict[int, int | None]:
    """Return the GPIOs and functions in the pin groups that have those phandles."""
    if not handles:
        return {}
    labelled = (sysfs.ROOT / TREE).glob("**/gpio@*/*/phandle")
    groups = [path.parent for path in labelled if set(_cells(path)) & set(handles)]
    return dict(route for group in groups for route in _routes_in(group))


def _routes_in(group: Path) -> Iterator[tuple[int, int | None]]:
    """Yield the GPIOs and functions of one pin group.

    Broadcom's binding lists numbers. The generic binding lists names, perhaps in subnodes.
    """
    gpios, functions = _cells(group / "brcm,pins"), _cells(group / "brcm,function")
    if len(functions) == 1:  # for every pin
        functions *= len(gpios)
    for index, gpio in enumerate(gpios):
        yield gpio, functions[index] if index < len(functions) else None
    for names in group.rglob("pins"):
        for number in re.findall(r"gpio([0-9]+)", sysfs.text(names)):
            yield int(number), None


def _cells(path: Path) -> list[int]:
    """Return a device tree property as its 32-bit cells, or [] if it cannot be read."""
    with suppress(OSError, struct.error):
        return [cell for (cell,) in struct.iter_unpack(">I", path.read_bytes())]
    return []
