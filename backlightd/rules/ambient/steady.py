"""A filter that separates a real change of the ambient light from noise and passing shadows.

The output keeps its value until one of these happens, and then becomes the median of the readings
that caused it:

- The last READINGS_THAT_AGREE readings are all above it or all below it, by more than a threshold.
  The threshold is higher for a noisy sensor.
- The last READINGS_OF_A_LEAP readings all differ from it by a factor of LEAP, in the same
  direction. This gives a quick response to a large change, as on entering a tunnel.

The very first reading is used at once.
"""

import math
from collections import deque
from itertools import pairwise

READINGS_THAT_AGREE = 8
READINGS_OF_A_LEAP = 3
LEAP = 8  # a ratio of lux values; a tenfold change still reaches it in spite of noise
READINGS_KEPT = 30  # for the estimate of the noise
LEAST_CHANGE = 0.2  # the lowest threshold, as a `distance`; about 20%
LEAST_CHANGE_LUX = 1.0  # many sensors count in whole lux
# The estimate of the noise ignores this many of the largest jumps between readings. A shadow causes
# two jumps, and the real change one.
STRAY_STEPS = 3
NOISE_MARGIN = 1.2  # the threshold is this multiple of the noise
MOST_NOISE = math.log(2.5)  # the highest threshold, as a `distance`


def distance(from_lux: float, to_lux: float) -> float:
    """Return the logarithm of the ratio of two lux values, as the eye responds to ratios.

    It is positive if `to_lux` is brighter. 1 is added to both values, so that 0 lx is allowed.
    """
    return math.log((1 + to_lux) / (1 + from_lux))


def differ(one_lux: float, other_lux: float, threshold: float = LEAST_CHANGE) -> bool:
    """Return True if two lux values are far enough apart to need different brightnesses."""
    far = abs(distance(one_lux, other_lux)) > threshold
    return far and abs(one_lux - other_lux) > LEAST_CHANGE_LUX


def _is_a_leap(lux: float, latest: list[float]) -> bool:
    gaps = ((max(latest), lux), (lux, min(latest)))
    far = any(high >= LEAP * max(low, LEAST_CHANGE_LUX) for low, high in gaps)
    return far and len(latest) == READINGS_OF_A_LEAP


class SteadyLight:
    """The filter for one sensor. `lux` is its output, which is None until the first reading."""

    def __init__(self) -> None:
        self.lux: float | None = None
        self._readings: deque[float] = deque(maxlen=READINGS_KEPT)

    def forget_readings(self) -> None:
        """Discard the stored readings, but keep `lux`."""
        self._readings.clear()

    def add(self, reading: float) -> bool:
        """Add a reading in lux. Return True if `lux` was updated."""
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
        """Return the largest jump between consecutive readings, apart from the stray ones."""
        steps = sorted((abs(distance(*pair)) for pair in pairwise(self._readings)), reverse=True)
        return steps[STRAY_STEPS]
