"""Tells a real change of the light from a sensor's noise, and from a passing shadow."""

import math
from collections import deque
from itertools import pairwise

READINGS_THAT_AGREE = 8
READINGS_OF_A_LEAP = 3
LEAP = 8  # times the light: tenfold, less noise
READINGS_KEPT = 30
LEAST_CHANGE = 0.2  # as a distance, which is nearly a share
LEAST_CHANGE_LUX = 1.0  # many sensors count in whole lux
STRAY_STEPS = 3  # a shadow makes two, and the real change one
NOISE_MARGIN = 1.2
MOST_NOISE = math.log(2.5)


def distance(from_lux: float, to_lux: float) -> float:
    """How different two lights look. The eye goes by ratios, so this is a logarithm."""
    return math.log((1 + to_lux) / (1 + from_lux))


def differ(one_lux: float, other_lux: float, threshold: float = LEAST_CHANGE) -> bool:
    """Whether two lights are far enough apart to need different brightnesses."""
    far = abs(distance(one_lux, other_lux)) > threshold
    return far and abs(one_lux - other_lux) > LEAST_CHANGE_LUX


def _is_a_leap(lux: float, latest: list[float]) -> bool:
    gaps = ((max(latest), lux), (lux, min(latest)))
    far = any(high >= LEAP * max(low, LEAST_CHANGE_LUX) for low, high in gaps)
    return far and len(latest) == READINGS_OF_A_LEAP


class SteadyLight:
    """Filters a sensor's readings. `lux` moves only when several in a row agree that it should."""

    def __init__(self) -> None:
        self.lux: float | None = None
        self._readings: deque[float] = deque(maxlen=READINGS_KEPT)

    def forget_readings(self) -> None:
        self._readings.clear()

    def add(self, reading: float) -> bool:
        """Take a reading. Return True if `lux` has moved."""
        self._readings.append(reading)
        recent = list(self._readings)[-READINGS_THAT_AGREE:]
        if self.lux is not None and _is_a_leap(self.lux, recent[-READINGS_OF_A_LEAP:]):
            recent = recent[-READINGS_OF_A_LEAP:]
        elif self.lux is not None and not self._is_a_change(self.lux, recent):
            return False
        self.lux = sorted(recent)[len(recent) // 2]
        return True

    def _is_a_change(self, lux: float, recent: list[float]) -> bool:
        if len(recent) < READINGS_THAT_AGREE or min(recent) <= lux <= max(recent):
            return False
        nearest = min(recent, key=lambda reading: abs(reading - lux))
        threshold = max(LEAST_CHANGE, min(MOST_NOISE, NOISE_MARGIN * self._noise()))
        return differ(lux, nearest, threshold)

    def _noise(self) -> float:
        """How far the readings keep jumping from one to the next."""
        steps = sorted((abs(distance(*pair)) for pair in pairwise(self._readings)), reverse=True)
        return steps[STRAY_STEPS]
