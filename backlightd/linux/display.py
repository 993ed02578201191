"""DRM connectors in sysfs."""

from pathlib import Path

from ..errors import HardwareError, not_found
from . import sysfs
from .find.names import matches


def _connectors() -> list[Path]:
    return sorted(sysfs.ROOT.glob("class/drm/card*-*"))


def _short_name(connector: Path) -> str:
    """DSI-1 for card1-DSI-1, as the cards' numbers move."""
    return connector.name.partition("-")[2]


def scan() -> list[str]:
    return [_short_name(each) for each in _connectors()]


def connected() -> list[str]:
    return [_short_name(each) for each in _connectors() if _is_connected(each)]


def _is_connected(connector: Path) -> bool:
    return sysfs.text(connector / "status") == "connected"


def find(name: str) -> Path:
    wanted = name.lower()
    found = [
        each
        for each in _connectors()
        if matches(wanted, each.name.lower()) or matches(wanted, _short_name(each).lower())
    ]
    if len(found) > 1:  # a board may list a connector that has nothing on it
        found = [each for each in found if _is_connected(each)] or found
    if len(found) > 1:
        options = " or ".join(f'"{each.name}"' for each in found)
        raise HardwareError(f"{name} names {len(found)} display connectors; write {options}.")
    if not found:
        raise not_found("display connector", name, scan(), scan())
    return found[0]


def is_on(name: str) -> bool:
    """Blanking shows in `dpms`, and an output that is switched off in `enabled`."""
    connector = find(name)
    blanked = sysfs.text(connector / "dpms") in ("Off", "Standby", "Suspend")
    return not blanked and sysfs.text(connector / "enabled") != "disabled"
