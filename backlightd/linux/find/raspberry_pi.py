"""Which Raspberry Pi this is, and where its device tree routes each device."""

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
    return sysfs.text(sysfs.ROOT / TREE / "model")


def model() -> RaspberryPi | None:
    name = model_name()
    for pi in RASPBERRY_PIS:
        if name.startswith(tuple(f"Raspberry Pi {each}" for each in pi.models)):
            return pi
    return None


def advice(setting: str) -> str:
    return f"add {setting} to /boot/firmware/config.txt, and reboot"


def pwm_advice(gpio: int) -> str:
    for gpios, overlay in PWM_OVERLAYS.items():
        if gpio in gpios:
            return advice(overlay)
    return "use GPIO12, 13, 18 or 19, or an overlay of your own"


def routed_gpios(device: Path) -> set[int]:
    """The processor's GPIOs that are muxed to a device. The GPIO driver calls them free."""
    return set(routes(device))


def routes(device: Path) -> dict[int, int | None]:
    """Return those GPIOs in the device tree's order, each with its brcm,function if it has one."""
    # The node belongs to the hardware, a few levels above a port or a controller in a class.
    real = device.resolve()
    settings = [folder / "of_node/pinctrl-0" for folder in (real, *real.parents[:4])]
    handles = _cells(next((path for path in settings if path.parent.exists()), settings[0]))
    return _routes_of(handles)


def taken_gpios() -> set[int]:
    """Those that any enabled device is given, such as an SPI bus or a parallel display."""
    settings = (sysfs.ROOT / TREE).glob("**/pinctrl-0")
    enabled = [each for each in settings if sysfs.text(each.with_name("status")) in ENABLED]
    return set(_routes_of([handle for each in enabled for handle in _cells(each)]))


def _routes_of(handles: list[int]) -> dict[int, int | None]:
    if not handles:
        return {}
    labelled = (sysfs.ROOT / TREE).glob("**/gpio@*/*/phandle")
    groups = [path.parent for path in labelled if set(_cells(path)) & set(handles)]
    return dict(route for group in groups for route in _routes_in(group))


def _routes_in(group: Path) -> Iterator[tuple[int, int | None]]:
    """Broadcom's binding lists numbers. The generic one lists names, perhaps in subnodes."""
    gpios, functions = _cells(group / "brcm,pins"), _cells(group / "brcm,function")
    if len(functions) == 1:  # for every pin
        functions *= len(gpios)
    for index, gpio in enumerate(gpios):
        yield gpio, functions[index] if index < len(functions) else None
    for names in group.rglob("pins"):
        for number in re.findall(r"gpio([0-9]+)", sysfs.text(names)):
            yield int(number), None


def _cells(path: Path) -> list[int]:
    with suppress(OSError, struct.error):
        return [cell for (cell,) in struct.iter_unpack(">I", path.read_bytes())]
    return []
