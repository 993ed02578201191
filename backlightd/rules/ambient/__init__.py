"""Sets the brightness from a light sensor.

The sensor's readings are filtered (`steady.py`), and a curve gives the brightness (`points.py`).
A brightness that is set by hand corrects the curve at the present light.

Many sensors also see the panel. Making the panel brighter then raises the reading, which would make
it brighter still. So after a setting by hand, a reading that moves the same way as the panel is
taken for the panel's own light, and the correction is made to hold at that reading too.
"""

import asyncio
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ...alarm import now
from ...errors import HardwareError
from ...light.backlight import Backlight
from ...light.ceiling import Now
from ...light.request import FollowSensor, PresetBrightness, Request, SetBrightness, Source
from ...memory import Entry, digest
from ...parse import values
from ...parse.table import Table
from ...pins import Address, Board, Kind
from .. import Rule
from .points import MOST_CORRECTIONS, Points, brightness_at, corrected, with_correction
from .steady import SteadyLight, differ

SOURCE = Source("light-sensor", "the light sensor")
DIMMEST = 1.0
FADE_S = 1.5
FULL_SUN_LUX = 100_000.0
SENSOR_LAG_S = 1.0  # from a change of the panel until a slow sensor shows all of it


class AmbientSettings(NamedTuple):
    """The `ambient` table."""

    sensor: str
    points: Points
    interval_s: float

    @property
    def digest(self) -> int:
        """Stands for the settings without which a noted reading means nothing."""
        return digest(self.sensor, self.points)


class OwnLight(NamedTuple):
    """A setting by hand whose effect on the sensor has yet to be seen."""

    lux_before: float
    is_brighter: bool
    corrections: Points  # as the setting left them
    seen_by: float  # a reading from this time on shows all of the effect


def _points(value: object) -> Points:
    rows = value if isinstance(value, list) else []
    if len(rows) < 2 or not all(isinstance(row, list) and len(row) == 2 for row in rows):
        raise ValueError("give two or more [lux, brightness] pairs, such as [[0, 10], [500, 100]]")
    lux, lit = values.number(0, 200_000), values.number(1, 100, "%")
    points = tuple((lux(row[0]), lit(row[1])) for row in rows)
    if any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("the lux values do not rise; put the points in order, darkest first")
    return points


class Ambient(Rule[AmbientSettings]):
    """Follows the light sensor. It moves the brightness itself, and so has no ceiling."""

    @classmethod
    def read(cls, table: Table) -> AmbientSettings:
        table = table.table("ambient")
        table.require("sensor", '"bh1750"')
        table.require("points", "[[0, 10], [100, 50], [1000, 100]]")
        return AmbientSettings(
            sensor=table.get("sensor", values.device, ""),
            points=table.get("points", _points, ()),
            interval_s=table.get("interval", values.quantity("s", 0.1, 60), 1.0),
        )

    @classmethod
    def explain(cls, settings: AmbientSettings) -> Iterator[tuple[str, str]]:
        points = ", ".join(f"{percent:g}% at {lux:g} lx" for lux, percent in settings.points)
        yield "follows", f"{settings.sensor}: {points}"

    @classmethod
    def needs(cls, settings: AmbientSettings) -> dict[str, Address]:
        return {"ambient.sensor": Address(Kind.LIGHT_METER, settings.sensor)}

    def __init__(self, settings: AmbientSettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._digest = settings.digest
        self._steady = SteadyLight()  # what the present brightness answers to
        self._auto = True
        self._failing = False
        self._corrections: Points = ()
        # Releases up to 0.3.0 saved a shift of the whole curve. It holds until the next correction.
        self._shift = 0.0
        self._own_light: OwnLight | None = None
        light.memory.register(self)

    def update(self, request: Request, now: Now) -> None:
        change, lux, before = request.change, self._steady.lux, self.light.brightness
        if not isinstance(change, (SetBrightness, PresetBrightness)):
            return
        self._own_light = None if change.percent != before else self._own_light
        if self._auto and lux is not None and change.percent not in (0, before):
            self._corrections = with_correction(self._corrections, lux, change.percent)
            self._shift = 0.0
            seen_by = now.monotonic + (request.fade_s or 0) + SENSOR_LAG_S
            self._own_light = OwnLight(lux, change.percent > before, self._corrections, seen_by)

    def properties(self) -> dict[str, object]:
        lux = -1.0 if self._failing or self._steady.lux is None else self._steady.lux
        return {
            "AutoBrightness": self._auto,
            "Lux": float(lux),
            "Corrections": [[float(at), float(to)] for at, to in sorted(self._corrections)],
            "Shift": float(self._shift),
        }

    def set_auto(self, on: bool, source: Source) -> None:
        """Start or stop following the sensor. Starting also drops the corrections."""
        if on and not self._auto:
            self.reset(source)
        elif on != self._auto:
            self._auto = False
            self.light.recheck()

    def reset(self, source: Source) -> None:
        """Follow the sensor by the curve of the configuration, with no corrections."""
        self._auto, self._corrections, self._shift, self._own_light = True, (), 0.0, None
        self._follow(source)

    async def start(self) -> None:
        await self._read_the_sensor()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(self.settings.interval_s)
            await self._read_the_sensor()

    async def _read_the_sensor(self) -> None:
        try:
            reading = await self.board.lux(self.settings.sensor)
        except HardwareError as error:
            self._steady.forget_readings()
            self._failing, self._own_light = True, None
            self.light.notice("light sensor", f"{error} The brightness is held.")
            return
        self._failing = False
        self.light.clear_notice("light sensor")
        if self.light.controls.trial:  # the sensor may see the self-test's light
            self._steady.forget_readings()
            return
        if reading == math.inf:  # it is saturated
            reading = max(FULL_SUN_LUX, self.settings.points[-1][0])
        if not self._take_as_own_light(reading) and self._steady.add(reading):
            self._own_light = None
            self._follow(SOURCE)

    def _take_as_own_light(self, reading: float) -> bool:
        """Extend the last correction to a reading that the panel may have caused."""
        own = self._own_light
        if not own:
            return False
        if now() >= own.seen_by:
            self._own_light = None
        moved_with_the_panel = (reading > own.lux_before) == own.is_brighter
        if not (self._auto and moved_with_the_panel and differ(own.lux_before, reading)):
            return False
        self._corrections = with_correction(own.corrections, reading, self.light.brightness)
        self._steady.lux = reading
        self._steady.forget_readings()
        self.light.recheck()
        return True

    def _follow(self, source: Source) -> None:
        lux = self._steady.lux
        if not (self._auto and lux is not None and self.light.brightness):  # 0 is the user's dark
            self.light.recheck()
            return
        curve = corrected(self.settings.points, self._corrections)
        percent = round(min(100.0, max(DIMMEST, brightness_at(curve, lux) + self._shift)), 1)
        self.light.submit(Request(source, FollowSensor(percent), FADE_S))

    def snapshot(self) -> Entry:
        return {
            "auto": self._auto,
            "corrections": self._corrections,
            "shift": self._shift,
            "lux": {"settings": self._digest, "steady": self._steady.lux},
        }

    def restore(self, entry: Entry) -> None:
        self._auto = entry.get("auto", self._auto)
        self._shift = entry.get("shift", self._shift)
        corrections = entry.get("corrections", self._corrections)[-MOST_CORRECTIONS:]
        self._corrections = tuple((lux, brightness) for lux, brightness in corrections)
        if (lux := entry.get("lux")) and lux["settings"] == self._digest:
            self._steady.lux = lux["steady"]
