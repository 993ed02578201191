"""Finds a place for sunrise and sunset from the time zone."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

ZONES = Path("/usr/share/zoneinfo")
LOCALTIME = Path("/etc/localtime")


def city() -> tuple[float, float] | None:
    """Return degrees north and east of the time zone's own city, if it has one. Blocks."""
    with suppress(OSError):
        named = os.environ.get("TZ", "").lstrip(":") or LOCALTIME
        path, lines = ZONES / named, (ZONES / "zone.tab").read_text().splitlines()
        places = {row[2]: row[1] for line in lines if len(row := line.split("\t")) > 2}
        # Try the first link's target before the fully resolved path. A second link may lead to
        # another city that has the same clock rules.
        for each in (path, path.readlink() if path.is_symlink() else path, path.resolve()):
            if place := places.get(str(each).rpartition("zoneinfo/")[2]):
                north, east = re.findall(r"[-+]\d+", place)
                return _degrees(north, 3), _degrees(east, 4)
    return None


def on_the_equator() -> tuple[float, float]:
    """Return the place where the sun rises at about 06:00 and sets at 18:00 in this time zone."""
    return 0.0, (180 - time.timezone / 240) % 360 - 180


def _degrees(text: str, width: int) -> float:
    """Read an ISO 6709 angle: a sign and degrees in `width` characters, then minutes."""
    return int(text[:width]) + int(text[0] + text[width : width + 2]) / 60
