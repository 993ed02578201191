"""The `ambient` rule: sets the brightness from a light sensor.

The sensor is polled, and each reading goes through these steps:

1. A filter removes noise and passing shadows (`steady.py`). Its output is the *steady* lux value.
2. When that value changes, a curve converts it to a brightness (`points.py`).
3. The rule submits that brightness. It sets no ceiling, so the other rules still limit the result.

When a person sets the brightness, the rule adds a *correction* to the curve: a point with the
present lux value and the new brightness. So the panel returns to that brightness in the same light.
A brightness of 0 is not a correction, and the rule leaves it at 0.

Many sensors also see the panel. A brighter panel then raises the reading, which would make the
panel brighter still. To break that loop, the rule checks the readings just after a correction. If
one moves in the same direction as the panel did, it is treated as the panel's own light. The
correction is then applied at that reading too, and the brightness stays as it was set.

If the sensor fails, the brightness stays as it is.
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
from ...memory import Snapshot, digest
from ...parse import values
from ...parse.table import Table
from ...pins import Address, Board, Kind
from .. import Rule
from .points import MOST_CORRECTIONS, Points, brightness_at, corrected, with_correction
from .steady import SteadyLight, differ

SOURCE = Source("light-sensor", "the light sensor")
DIMMEST = 1.0  # the lowest brightness that this rule sets, in percent
FADE_S = 1.5
FULL_SUN_LUX = 100_000.0  # assumed when the sensor is saturated
SENSOR_LAG_S = 1.0  # how long a slow sensor takes to show all of a change of the panel


class AmbientSettings(NamedTuple):
    """The settings in the `ambient` table."""

    sensor: str  # the name of an IIO device
    points: Points  # the curve, darkest first
    interval_s: float  # between readings

    @property
    def digest(self) -> int:
        """A checksum of the sensor and the curve. A saved reading is used only if it matches."""
        return digest(self.sensor, self.points)


class ManualChange(NamedTuple):
    """A manual change of brightness that may still change the sensor's reading."""

    lux_before: float  # the steady value at the time of the change
    is_brighter: bool  # the direction of the change
    corrections: Points  # just after the change
    settled_at: float  # a reading at or after this monotonic time shows the whole effect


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
    """The rule that follows a light sensor. It sets the brightness, and has no ceiling."""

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
        self._steady = SteadyLight()  # the present brightness is based on its `lux`
        self._auto = True  # whether the brightness follows the sensor
        self._failing = False  # whether the last read of the sensor failed
        self._corrections: Points = ()
        # An offset for the whole curve, in percentage points, from a state file of release 0.3.0
        # or earlier. It applies until the next correction.
        self._shift = 0.0
        self._manual_change: ManualChange | None = None
        light.memory.register(self)

    def update(self, request: Request, now: Now) -> None:
        """Add a correction if the request sets the brightness by hand."""
        change, lux, before = request.change, self._steady.lux, self.light.brightness
        if not isinstance(change, (SetBrightness, PresetBrightness)):
            return
        self._manual_change = None if change.percent != before else self._manual_change
        if self._auto and lux is not None and change.percent not in (0, before):
            self._corrections = with_correction(self._corrections, lux, change.percent)
            self._shift = 0.0
            settled_at = now.monotonic + (request.fade_s or 0) + SENSOR_LAG_S
            self._manual_change = ManualChange(
                lux, change.percent > before, self._corrections, settled_at
            )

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
        """Drop the corrections, and follow the sensor with the configured curve."""
        self._auto, self._corrections, self._shift, self._manual_change = True, (), 0.0, None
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
            self._failing, self._manual_change = True, None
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
            self._manual_change = None
            self._follow(SOURCE)

    def _take_as_own_light(self, reading: float) -> bool:
        """Return True if the panel may have caused this reading, and add a correction for it."""
        manual = self._manual_change
        if not manual:
            return False
        if now() >= manual.settled_at:
            self._manual_change = None
        moved_with_the_panel = (reading > manual.lux_before) == manual.is_brighter
        if not (self._auto and moved_with_the_panel and differ(manual.lux_before, reading)):
            return False
        self._corrections = with_correction(manual.corrections, reading, self.light.brightness)
        self._steady.lux = reading
        self._steady.forget_readings()
        self.light.recheck()
        return True

    def _follow(self, source: Source) -> None:
        """Submit the brightness that the corrected curve gives for the steady lux value."""
        lux = self._steady.lux
        # A brightness of 0 means that the user wants the light dark, so it is left alone.
        if not (self._auto and lux is not None and self.light.brightness):
            self.light.recheck()
            return
        curve = corrected(self.settings.points, self._corrections)
        percent = round(min(100.0, max(DIMMEST, brightness_at(curve, lux) + self._shift)), 1)
        self.light.submit(Request(source, FollowSensor(percent), FADE_S))

    def snapshot(self) -> Snapshot:
        return {
            "auto": self._auto,
            "corrections": self._corrections,
            "shift": self._shift,
            "lux": {"settings": self._digest, "steady": self._steady.lux},
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._auto = snapshot.get("auto", self._auto)
        self._shift = snapshot.get("shift", self._shift)
        corrections = snapshot.get("corrections", self._corrections)[-MOST_CORRECTIONS:]
        self._corrections = tuple((lux, brightness) for lux, brightness in corrections)
        if (lux := snapshot.get("lux")) and lux["settings"] == self._digest:
            self._steady.lux = lux["steady"]
