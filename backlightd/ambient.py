"""Sets a backlight's brightness from a light sensor."""

import math
from collections import deque
from itertools import pairwise

from .alarm import Alarm
from .backlight import Backlight
from .config.sensors import AmbientSettings
from .errors import HardwareError
from .pins import Board

WINDOW = 7  # the median of this many readings ignores a shadow that lasts three
HYSTERESIS = 0.2  # the share by which the light must change
DIMMEST = 1.0
FADE_MS = 1500


def brightness_at(points: list[tuple[float, float]], lux: float) -> float:
    """Straight lines over log(1 + lux), as the eye goes by ratios."""
    for (low_lux, low), (high_lux, high) in pairwise(points):
        if lux < high_lux:
            along = math.log((1 + lux) / (1 + low_lux)) / math.log((1 + high_lux) / (1 + low_lux))
            return low + (high - low) * max(0.0, along)
    return points[-1][1]


class Ambient:
    def __init__(self, light: Backlight, settings: AmbientSettings, board: Board) -> None:
        self._light = light
        self._settings = settings
        self._board = board
        self._alarm = Alarm()
        self._readings: deque[float] = deque(maxlen=WINDOW)
        self._lux: float | None = None  # what the present brightness answers to
        self._expected = light.brightness
        self._auto = light.auto
        light.listeners.insert(0, self._changed)  # first, so that the others see the shift

    async def run(self) -> None:
        light = self._light
        while True:
            if light.auto:
                try:
                    self._readings.append(await self._board.lux(self._settings.sensor))
                except HardwareError as error:
                    self._readings.clear()
                    light.notice("light sensor", f"{error} The brightness is held.")
                else:
                    light.notice("light sensor")
                    self._follow()
            await self._alarm.sleep(self._settings.interval_s if light.auto else None)

    def _follow(self) -> None:
        light = self._light
        if self._lux is not None and len(self._readings) < WINDOW:
            return
        lux = sorted(self._readings)[len(self._readings) // 2]
        if self._lux is not None and abs(math.log((1 + lux) / (1 + self._lux))) < HYSTERESIS:
            return
        self._lux = lux
        if light.auto and light.brightness > 0:  # 0 is the user's way to say dark
            target = brightness_at(self._settings.points, lux) + light.shift
            self._expected = round(min(100.0, max(DIMMEST, target)), 1)
            light.set_brightness(self._expected, FADE_MS)

    def _changed(self) -> None:
        light = self._light
        if light.auto != self._auto:
            self._auto, self._lux = light.auto, None
            self._readings.clear()
            self._alarm.ring()
        if light.brightness != self._expected:
            self._expected = light.brightness
            if light.auto and light.brightness > 0 and self._lux is not None:
                light.shift = light.brightness - brightness_at(self._settings.points, self._lux)
