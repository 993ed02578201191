"""Input devices by name. sysfs shows them to anyone."""

from ...errors import not_found
from .. import sysfs
from .names import matches


def names() -> dict[str, str]:
    """By the path of each in /dev."""
    devices = sorted(sysfs.ROOT.glob("class/input/event*"))
    return {f"/dev/input/{each.name}": sysfs.text(each / "device/name") for each in devices}


def is_named(pattern: str, name: str) -> bool:
    return matches(pattern.casefold(), name.casefold())


def find(name: str) -> str:
    known = names()
    for path, its_name in known.items():
        if is_named(name, its_name):
            return path
    raise not_found("input device", name, known.values(), (f'"{each}"' for each in known.values()))
