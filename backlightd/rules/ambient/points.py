"""The curve from ambient light (lux) to brightness (percent), and the user's corrections to it."""

import math
from itertools import pairwise

from .steady import differ, distance

MOST_CORRECTIONS = 8  # beyond this, the oldest is dropped

Points = tuple[tuple[float, float], ...]  # each point is (lux, brightness)


def brightness_at(points: Points, lux: float) -> float:
    """Return the brightness for `lux`, interpolated on a logarithmic scale of lux.

    The points must be sorted by lux. Beyond the first or the last point, the curve is flat.
    """
    for (low_lux, low), (high_lux, high) in pairwise(points):
        if lux < high_lux:
            along = distance(low_lux, lux) / distance(low_lux, high_lux)
            return low + (high - low) * max(0.0, along)
    return points[-1][1]


def with_correction(corrections: Points, lux: float, brightness: float) -> Points:
    """Return the corrections with a new one at the end. It replaces any made in similar light."""
    others = [each for each in corrections if differ(each[0], lux)]
    return (*others, (lux, brightness))[-max(MOST_CORRECTIONS, len(corrections)) :]


def corrected(points: Points, corrections: Points) -> Points:
    """Return the curve with each correction added, moving the other points as little as possible.

    With 10% at 0 lx, 50% at 100 lx and 100% at 1000 lx, a correction of 30% at 1000 lx lowers the
    50% to 30%, so that more light never gives a lower brightness. It leaves the 10% alone. A curve
    that falls, as a keyboard light's may, is kept falling.
    """
    darker, brighter = (min, max) if points[0][1] <= points[-1][1] else (max, min)
    for lux, brightness in corrections:
        points = (
            *((at, darker(old, brightness)) for at, old in points if at < lux),
            (lux, brightness),
            *((at, brighter(old, brightness)) for at, old in points if at > lux),
        )
    return points


def shifted(points: Points, shift: float, lowest: float) -> Points:
    """Return the corrections that add `shift` to the whole curve, within `lowest` and 100."""
    knees = [
        (
            round((1 + left_lux) * math.exp(along * distance(left_lux, right_lux)) - 1, 1),
            end - shift,
        )
        for (left_lux, left), (right_lux, right) in pairwise(points)
        for end in (lowest, 100.0)
        if left != right and 0 < (along := (end - shift - left) / (right - left)) < 1
    ]
    return tuple(
        (lux, min(100.0, max(lowest, at + shift))) for lux, at in sorted([*points, *knees])
    )
