"""Finds input devices by name. It uses sysfs, which needs no access to /dev/input."""

from pathlib import Path

from ...common.errors import not_found
from .. import sysfs
from .names import matches


def names() -> dict[str, str]:
    """Return the name of each input device, by its path in /dev."""
    devices = sorted(Path(sysfs.ROOT).glob("class/input/event*"))
    return {f"/dev/input/{each.name}": sysfs.text(each / "device/name") for each in devices}


def lid_switches() -> dict[str, str]:
    """Return those entries of `names` whose devices have a lid switch."""

    def has_a_lid(path: str) -> bool:
        device = Path(sysfs.ROOT, "class/input", Path(path).name, "device")
        # SW_LID is bit 0 of this mask, which is in hexadecimal.
        return bool(int(sysfs.text(device / "capabilities/sw")[-1:] or "0", 16) & 1)

    return {path: name for path, name in names().items() if has_a_lid(path)}


def is_named(pattern: str, name: str) -> bool:
    """Return True if a device's name matches the pattern, ignoring case."""
    return matches(pattern.casefold(), name.casefold())


def find(name: str) -> str:
    """Return the path of the first device that matches. Raises NotFound if none does."""
    known = names()
    for path, its_name in known.items():
        if is_named(name, its_name):
            return path
    raise not_found("input device", name, known.values(), (f'"{each}"' for each in known.values()))
