"""When the sun is up, and where."""

import os
import re
import time
from bisect import bisect_left
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from astral import Observer
from astral.sun import elevation, noon

ZONES = Path("/usr/share/zoneinfo")
LOCALTIME = Path("/etc/localtime")
HORIZON = -0.833  # degrees: the sun's radius and the air's refraction
HALF_DAY_S = 43200


class Daylight(NamedTuple):
    """Sunrise and sunset, in Unix time.

    In a polar day they are two solar midnights. In a polar night they are the same time.
    """

    begins: int
    ends: int


@lru_cache(maxsize=128)
def daylight(place: tuple[float, float], day: int, offset_s: int) -> Daylight:
    """Find the daylight of a local day since 1970, to the minute.

    It searches by the sun's elevation, because astral's own sunrise fails near the poles.
    """
    observer = Observer(*place)
    by_the_clock = (2 * day + 1) * HALF_DAY_S - offset_s
    highest = int(noon(observer, date(1970, 1, 1) + timedelta(day)).timestamp())
    highest = by_the_clock + (highest - by_the_clock + HALF_DAY_S) % (2 * HALF_DAY_S) - HALF_DAY_S
    highest -= highest % 60

    def is_down(at: int) -> bool:
        return elevation(observer, datetime.fromtimestamp(at, UTC), with_refraction=False) < HORIZON

    def lasts_s(way: int) -> int:
        return 60 * bisect_left(
            range(30, HALF_DAY_S, 60), True, key=lambda s: is_down(highest + way * s)
        )

    return Daylight(highest - lasts_s(-1), highest + lasts_s(1))


def city() -> tuple[float, float] | None:
    """Return degrees north and east of the time zone's own city, if it has one. Blocks."""
    with suppress(OSError):
        named = os.environ.get("TZ", "").lstrip(":") or LOCALTIME
        path, lines = ZONES / named, (ZONES / "zone.tab").read_text().splitlines()
        places = {row[2]: row[1] for line in lines if len(row := line.split("\t")) > 2}
        # One link first: a second may lead to another city with the same clocks.
        for each in (path, path.readlink() if path.is_symlink() else path, path.resolve()):
            if place := places.get(str(each).rpartition("zoneinfo/")[2]):
                north, east = re.findall(r"[-+]\d+", place)
                return _degrees(north, 3), _degrees(east, 4)
    return None


def on_the_equator() -> tuple[float, float]:
    """Where the sun keeps to this time zone's 06:00 and 18:00."""
    return 0.0, (180 - time.timezone / 240) % 360 - 180


def _degrees(text: str, width: int) -> float:
    """Read an ISO 6709 angle: a sign and degrees in `width` characters, then minutes."""
    return int(text[:width]) + int(text[0] + text[width : width + 2]) / 60
