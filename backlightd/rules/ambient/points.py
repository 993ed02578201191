"""The curve from the light around a panel to its brightness, and corrections of it by hand."""

from itertools import pairwise

from .steady import differ, distance

MOST_CORRECTIONS = 8

Points = tuple[tuple[float, float], ...]  # lux and brightness


def brightness_at(points: Points, lux: float) -> float:
    """Interpolate between the points, which are in the order of their lux."""
    for (low_lux, low), (high_lux, high) in pairwise(points):
        if lux < high_lux:
            along = distance(low_lux, lux) / distance(low_lux, high_lux)
            return low + (high - low) * max(0.0, along)
    return points[-1][1]


def with_correction(corrections: Points, lux: float, brightness: float) -> Points:
    """Add a correction, oldest first. It replaces any that was made in much the same light."""
    others = [each for each in corrections if differ(each[0], lux)]
    return (*others, (lux, brightness))[-MOST_CORRECTIONS:]


def corrected(points: Points, corrections: Points) -> Points:
    """Add each correction to the curve, moving the other points only as far as they must.

    With 10% at 0 lx, 50% at 100 lx and 100% at 1000 lx, a correction of 30% at 1000 lx lowers the
    50% to 30%, so that the curve still rises. It leaves the 10% alone. A curve that falls, as a
    keyboard light's may, is kept falling.
    """
    darker, brighter = (min, max) if points[0][1] <= points[-1][1] else (max, min)
    for lux, brightness in corrections:
        points = (
            *((at, darker(old, brightness)) for at, old in points if at < lux),
            (lux, brightness),
            *((at, brighter(old, brightness)) for at, old in points if at > lux),
        )
    return points
