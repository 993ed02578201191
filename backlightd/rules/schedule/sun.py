"""Computes sunrise and sunset."""

from bisect import bisect_left
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from astral import Observer
from astral.sun import elevation, noon

# The elevation of the sun's centre at sunrise and sunset, in degrees. It allows for the sun's
# radius and for refraction.
HORIZON = -0.833
HALF_DAY_S = 43200


class Daylight(NamedTuple):
    """The sunrise and the sunset of one day, in Unix time.

    In a polar day they are the solar midnights before and after. In a polar night both are solar
    noon.
    """

    begins: int
    ends: int


@lru_cache(maxsize=128)
def daylight(place: tuple[float, float], day: int, offset_s: int) -> Daylight:
    """Return the sunrise and the sunset of a local day, to the minute.

    `place` is in degrees north and east, `day` counts from 1970, and `offset_s` is how far local
    time is ahead of UTC. This does a binary search on the sun's elevation, because astral's own
    sunrise function fails near the poles.
    """
    observer = Observer(*place)
    clock_noon = (2 * day + 1) * HALF_DAY_S - offset_s
    solar_noon = int(noon(observer, date(1970, 1, 1) + timedelta(day)).timestamp())
    # Shift solar noon by whole days, to within 12 hours of noon by the local clock.
    solar_noon = clock_noon + (solar_noon - clock_noon + HALF_DAY_S) % (2 * HALF_DAY_S) - HALF_DAY_S
    solar_noon -= solar_noon % 60

    def is_down(at: int) -> bool:
        return elevation(observer, datetime.fromtimestamp(at, UTC), with_refraction=False) < HORIZON

    def lasts_s(direction: int) -> int:
        """Return how long the sun is up before solar noon (`direction` -1) or after it (1)."""
        return 60 * bisect_left(
            range(30, HALF_DAY_S, 60), True, key=lambda s: is_down(solar_noon + direction * s)
        )

    return Daylight(solar_noon - lasts_s(-1), solar_noon + lasts_s(1))
