"""DRM connectors in sysfs."""

import os
from contextlib import suppress
from pathlib import Path

from ...errors import HardwareError, not_found
from .. import sysfs
from ..find.names import matches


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


class Connector:
    """A connector's files, kept open.

    The kernel answers them from memory and takes no lock of the display's, so reading them does
    not block, even during a modeset.
    """

    def __init__(self, path: Path) -> None:
        self._files: dict[str, int] = {}
        for name in ("status", "dpms", "enabled"):
            with suppress(OSError):
                self._files[name] = os.open(path / name, os.O_RDONLY)
        self._status = sysfs.text(path / "status")

    def is_on(self) -> bool | None:
        """Blanking shows in `dpms`, and an output that is switched off in `enabled`.

        None if it has gone, or a display was plugged in or out. Its name may then mean another.
        """
        try:
            words = {name: os.pread(fd, 32, 0).decode().strip() for name, fd in self._files.items()}
        except OSError:
            return None
        if not words or words.get("status", "") != self._status:
            return None
        blanked = words.get("dpms") in ("Off", "Standby", "Suspend")
        return not blanked and words.get("enabled") != "disabled"

    def close(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])
