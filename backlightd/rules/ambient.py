"""Sets the brightness from a light sensor."""

import asyncio
import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..errors import HardwareError
from ..light.backlight import Backlight
from ..light.decision import Moment
from ..memory import Lasts
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

DIMMEST = 1.0
FADE_S = 1.5
READINGS_THAT_AGREE = 8
READINGS_OF_A_LEAP = 3
LEAP = 8  # times the light: tenfold, less noise
READINGS_KEPT = 30
LEAST_CHANGE = 0.2  # as a distance, which is nearly a share
LEAST_CHANGE_LUX = 1.0  # many sensors count in whole lux
STRAY_STEPS = 3  # a shadow makes two, and the real change one
NOISE_MARGIN = 1.2
MOST_NOISE = math.log(2.5)

Points = tuple[tuple[float, float], ...]  # lux and brightness


class Settings(NamedTuple):
    sensor: str
    points: Points
    interval_s: float


def _points(value: object) -> Points:
    rows = value if isinstance(value, list) else []
    if len(rows) < 2 or not all(isinstance(row, list) and len(row) == 2 for row in rows):
        raise ValueError("give two or more [lux, brightness] pairs, such as [[0, 10], [500, 100]]")
    lux, lit = values.number(0, 200_000), values.number(1, 100, "%")
    points = tuple((lux(row[0]), lit(row[1])) for row in rows)
    if any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("the lux values do not rise; put the points in order, darkest first")
    return points


def distance(from_lux: float, to_lux: float) -> float:
    """The eye goes by ratios."""
    return math.log((1 + to_lux) / (1 + from_lux))


def _is_a_leap(lux: float, latest: list[float]) -> bool:
    gaps = ((max(latest), lux), (lux, min(latest)))
    far = any(high >= LEAP * max(low, LEAST_CHANGE_LUX) for low, high in gaps)
    return far and len(latest) == READINGS_OF_A_LEAP


class SteadyLight:
    """Tells a real change of light from a sensor's noise and a passing shadow."""

    def __init__(self) -> None:
        self.lux: float | None = None
        self._readings: deque[float] = deque(maxlen=READINGS_KEPT)

    def forget_readings(self) -> None:
        self._readings.clear()

    def add(self, reading: float) -> bool:
        """True if `lux` has moved."""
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
        return abs(nearest - lux) > LEAST_CHANGE_LUX and abs(distance(lux, nearest)) > threshold

    def _noise(self) -> float:
        """How far the readings keep jumping from one to the next."""
        steps = sorted((abs(distance(*pair)) for pair in pairwise(self._readings)), reverse=True)
        return steps[STRAY_STEPS]


def brightness_at(points: Points, lux: float) -> float:
    for (low_lux, low), (high_lux, high) in pairwise(points):
        if lux < high_lux:
            along = distance(low_lux, lux) / distance(low_lux, high_lux)
            return low + (high - low) * max(0.0, along)
    return points[-1][1]


class Ambient(Rule[Settings]):
    @classmethod
    def read(cls, table: Table) -> Settings:
        table = table.table("ambient")
        table.require("sensor", '"bh1750"')
        table.require("points", "[[0, 10], [100, 50], [1000, 100]]")
        return Settings(
            sensor=table.get("sensor", values.device, ""),
            points=table.get("points", _points, ()),
            interval_s=table.get("interval", values.quantity("s", 0.1, 60), 1.0),
        )

    @classmethod
    def explain(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        points = ", ".join(f"{percent:g}% at {lux:g} lx" for lux, percent in settings.points)
        yield "follows", f"{settings.sensor}: {points}"

    @classmethod
    def needs(cls, settings: Settings) -> dict[str, Address]:
        return {"ambient.sensor": Address(Kind.LIGHT_METER, settings.sensor)}

    def __init__(self, settings: Settings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._steady = SteadyLight()  # what the present brightness answers to
        self._auto = True
        self._failing = False
        self._shift = 0.0  # how far the user has moved the curve
        light.memory.keep(self, "_auto", Lasts.BOOT)
        light.memory.keep(self, "_shift", Lasts.BOOT, settles_with="brightness")
        light.memory.keep(self._steady, "lux", valid_for=settings)

    def update(self, moment: Moment) -> None:
        choice = moment.choice
        moved = choice and choice.after not in (0, choice.before)
        if choice and moved and self._auto and self._steady.lux is not None:
            self._shift = choice.after - self._on_the_curve()

    def properties(self) -> dict[str, object]:
        lux = -1.0 if self._failing or self._steady.lux is None else self._steady.lux
        return {"AutoBrightness": self._auto, "Lux": float(lux)}

    def set_property(self, name: str, value: object) -> None:
        if value != self._auto:
            self._auto, self._shift = bool(value), 0.0 if value else self._shift
            self._follow()

    async def start(self) -> None:
        await self._look()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(self.settings.interval_s)
            await self._look()

    async def _look(self) -> None:
        try:
            reading = await self.board.lux(self.settings.sensor)
        except HardwareError as error:
            self._steady.forget_readings()
            self._failing = True
            self.light.notice("light sensor", f"{error} The brightness is held.")
            return
        self._failing = False
        self.light.notice("light sensor")
        if self._steady.add(reading):
            self._follow()

    def _follow(self) -> None:
        if self._auto and self._steady.lux is not None:
            target = round(min(100.0, max(DIMMEST, self._on_the_curve() + self._shift)), 1)
            self.light.steer(self.light.brightness and target, FADE_S)  # 0 is the user's dark
        else:
            self.light.reconsider()

    def _on_the_curve(self) -> float:
        return brightness_at(self.settings.points, self._steady.lux or 0.0)
