"""Input devices by name. sysfs shows them to anyone."""

from ...errors import not_found
from .. import sysfs
from .names import matches


def names() -> dict[str, str]:
    """By the path of each in /dev."""
    devices = sorted(sysfs.ROOT.glob("class/input/event*"))
    return {f"/dev/input/{each.name}": sysfs.text(each / "device/name") for each in devices}


def lid_switches() -> dict[str, str]:
    """Those of `names` that have SW_LID, which is bit 0 of a mask in hexadecimal."""

    def has_a_lid(path: str) -> bool:
        device = sysfs.ROOT / "class/input" / path.rpartition("/")[2] / "device"
        return bool(int(sysfs.text(device / "capabilities/sw")[-1:] or "0", 16) & 1)

    return {path: name for path, name in names().items() if has_a_lid(path)}


def is_named(pattern: str, name: str) -> bool:
    return matches(pattern.casefold(), name.casefold())


def find(name: str) -> str:
    known = names()
    for path, its_name in known.items():
        if is_named(name, its_name):
            return path
    raise not_found("input device", name, known.values(), (f'"{each}"' for each in known.values()))
