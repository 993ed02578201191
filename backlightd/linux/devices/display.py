"""Finds a display's DRM connector in sysfs, and reads whether the display is on."""

import os
from contextlib import suppress
from pathlib import Path

from ...common.errors import HardwareError, not_found
from .. import sysfs
from ..find.names import matches


def _connectors() -> list[Path]:
    return sorted(Path(sysfs.ROOT).glob("class/drm/card*-*"))


def _short_name(connector: Path) -> str:
    """Return "DSI-1" for card1-DSI-1. The cards' numbers can change from boot to boot."""
    return connector.name.partition("-")[2]


def scan() -> list[str]:
    """Return the short name of every connector, such as "DSI-1"."""
    return [_short_name(each) for each in _connectors()]


def connected() -> list[str]:
    """Return the short names of the connectors that have a display attached."""
    return [_short_name(each) for each in _connectors() if _is_connected(each)]


def _is_connected(connector: Path) -> bool:
    return sysfs.text(connector / "status") == "connected"


def find(name: str) -> Path:
    """Return the folder of the one connector that a name or a pattern matches, ignoring case.

    Raises HardwareError if there is none, or if there are several.
    """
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
    """One display connector, whose sysfs files are kept open for polling.

    The kernel answers reads of them from memory and takes none of the display's locks. So reading
    does not block, even during a modeset.
    """

    def __init__(self, path: Path) -> None:
        self._files: dict[str, int] = {}
        for name in ("status", "dpms", "enabled"):
            with suppress(OSError):
                self._files[name] = os.open(path / name, os.O_RDONLY)
        self._status = sysfs.text(path / "status")

    def is_on(self) -> bool | None:
        """Return False if the display is blanked (`dpms`) or switched off (`enabled`), else True.

        Return None if the connector has gone, or a display was plugged in or out. The caller must
        then look the name up again, as it may match another connector.
        """
        try:
            texts = {name: sysfs.read_open(fd) for name, fd in self._files.items()}
        except OSError:
            return None
        if not texts or texts.get("status", "") != self._status:
            return None
        blanked = texts.get("dpms") in ("Off", "Standby", "Suspend")
        return not blanked and texts.get("enabled") != "disabled"

    def close(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])
