"""The `ambient` rule: sets the preset from a light sensor.

The sensor is polled, and each reading goes through these steps:

1. A filter removes noise and passing shadows (`steady.py`). Its output is the *steady* lux value.
2. When that value changes, a curve converts it to a brightness (`points.py`).
3. The rule makes that the preset. Where the curve is 0, as a keyboard light's may be in daylight,
   it sets a soft limit of 0 instead, so that a person can still ask for light.

When anything else sets the preset, the rule adds a *correction* to the curve: a point with the
present lux value and the new brightness. So the panel returns to that brightness in the same light.
A preset of 0 is not a correction, and the rule leaves it at 0.

Many sensors also see the panel. A brighter panel then raises the reading, which would make the
panel brighter still. To break that loop, the rule checks the readings just after a correction. If
one moves in the same direction as the panel did, it is treated as the panel's own light. The
correction is then applied at that reading too, and the brightness stays as it was set.

If the sensor fails, the preset stays as it is.
"""

import math
import sys
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from ...decision.kinds import Switch
from ...decision.logic import Ceiling, View
from ...decision.request import Call, Request, Set, SetPreset, Several, Source
from ...decision.saved import Snapshot, Stored, digest, is_number
from ...decision.setting import Action, Sensor, Setting, Status
from ...hardware.pins import Address, Kind
from ...parse import values
from .. import Rule
from .points import Points, brightness_at, corrected, shifted, with_correction
from .steady import SteadyLight, differ

if TYPE_CHECKING:
    from ...light.link import Link
    from ...parse.table import Table

DIMMEST = 1.0  # the lowest preset that this rule sets, in percent
FADE_S = 1.5
FULL_SUN_LUX = 100_000.0  # assumed when the sensor is saturated
SENSOR_LAG_S = 1.0  # how long a slow sensor takes to show all of a change of the panel


def _show_corrections(corrections: Points) -> str:
    points = ", ".join(f"{to:.4g}% at {lux:.6g} lx" for lux, to in corrections)
    return f"{points}; to clear that, run: backlightctl auto on"


AUTO = Setting(
    "auto", Switch(), default=True, dbus="AutoBrightness", absent=False,
    help="Whether the light sensor sets the preset. Switching it on clears the corrections.",
    title="automatic brightness",
)  # fmt: skip
LUX = Status(
    "Lux", "d", lambda rule: rule.lux, absent=-1.0,
    help="The sensor's steady reading, even while `AutoBrightness` is off, or -1 if it has none.",
    row=("sensor", lambda lux: f"{lux:.6g} lx"), sensor=Sensor("illuminance", "lx"),
)  # fmt: skip
CORRECTIONS = Status(
    "Corrections", "a(dd)", lambda rule: [[*map(float, p)] for p in sorted(rule.corrections)],
    absent=[], help="The points that were added to the sensor's curve, as lux and brightness.",
    row=("corrected", _show_corrections),
)  # fmt: skip
RESET = Action(
    "ResetAutoBrightness", typed="auto on", text="reset the automatic brightness",
    help="Switches `AutoBrightness` on, and clears the corrections.",
)  # fmt: skip


class AmbientConfig(NamedTuple):
    """The values in the `ambient` table."""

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
    lux, lit = values.number(0, 200_000), values.percent
    points = tuple((lux(row[0]), lit(row[1])) for row in rows)
    if any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("the lux values do not rise; put the points in order, darkest first")
    return points


def _are_points(saved: object) -> bool:
    return isinstance(saved, list) and all(
        isinstance(each, list)
        and len(each) == 2
        and is_number(each[0], 0, sys.float_info.max)
        and is_number(each[1], 0)
        for each in saved
    )


class Ambient(Rule[AmbientConfig]):
    """The rule that follows a light sensor."""

    source = Source("light-sensor", "the light sensor")
    why = "the light sensor says so; to override that, run: backlightctl set 50"
    feature = "light-sensor"
    settings, statuses, actions = (AUTO,), (LUX, CORRECTIONS), (RESET,)
    stored = (
        Stored("corrections", _are_points, settles_with="brightness"),
        Stored("shift", lambda saved: is_number(saved, -100)),  # see `restore`
    )
    reads_first = True

    def __init__(self, config: AmbientConfig) -> None:
        super().__init__(config)
        self.corrections: Points = ()
        self._digest = config.digest
        self._steady = SteadyLight()  # the present preset is based on its `lux`
        self._failing = False  # whether the last read of the sensor failed
        self._manual_change: ManualChange | None = None

    @classmethod
    def read(cls, table: "Table") -> AmbientConfig:
        table = table.table("ambient")
        table.require("sensor", '"bh1750"')
        table.require("points", "[[0, 10], [100, 50], [1000, 100]]")
        return AmbientConfig(
            sensor=table.get("sensor", values.device, ""),
            points=table.get("points", _points, ()),
            interval_s=table.get("interval", values.quantity("s", 0.1, 60), 1.0),
        )

    @classmethod
    def explain(cls, config: AmbientConfig) -> Iterator[tuple[str, str]]:
        points = ", ".join(f"{percent:g}% at {lux:g} lx" for lux, percent in config.points)
        yield "follows", f"{config.sensor}: {points}"

    @classmethod
    def needs(cls, config: AmbientConfig) -> dict[str, Address]:
        return {"ambient.sensor": Address(Kind.LIGHT_METER, config.sensor)}

    @staticmethod
    async def watch(config: AmbientConfig, link: "Link") -> None:
        while True:
            reading = link.board.lux(config.sensor)
            link.report(await link.read(reading, "light sensor", "The brightness is held."))
            await link.pause(config.interval_s)

    @property
    def lux(self) -> float:
        return -1.0 if self._failing or self._steady.lux is None else float(self._steady.lux)

    def on_reading(self, lux: float | None, view: View) -> Request | None:
        self._failing = lux is None
        if lux is None or view.is_tested:  # the sensor may see a self-test's light
            self._steady.forget_readings()
            self._manual_change = None
            return None
        if lux == math.inf:  # it is saturated
            lux = max(FULL_SUN_LUX, self.config.points[-1][0])
        if self._take_as_own_light(lux, view) or not self._steady.add(lux):
            return None
        self._manual_change = None
        changes = self._follow(view) if view.settings[AUTO] else ()
        return Request(self.source, changes[0], FADE_S) if changes else None

    def on_request(self, request: Request, view: View) -> Request | None:
        change, is_auto = request.change, view.settings[AUTO]
        if change == Call(RESET) or (change == Set(AUTO, True) and not is_auto):
            self.corrections, self._manual_change = (), None
            changes = Several(RESET.text, (Set(AUTO, True), *self._follow(view)))
            return Request(request.source, changes, FADE_S)
        if isinstance(change, SetPreset) and change.percent != view.preset:
            self._manual_change = None
            if is_auto and change.percent and (lux := self._steady.lux) is not None:
                self.corrections = with_correction(self.corrections, lux, change.percent)
                settled_at = view.time + (request.fade_s or 0) + SENSOR_LAG_S
                is_brighter = change.percent > view.preset
                self._manual_change = ManualChange(lux, is_brighter, self.corrections, settled_at)
        return None

    def _take_as_own_light(self, lux: float, view: View) -> bool:
        """Return True if the panel may have caused this reading, and add a correction for it."""
        manual = self._manual_change
        if not manual:
            return False
        if view.time >= manual.settled_at:
            self._manual_change = None
        moved_with_the_panel = (lux > manual.lux_before) == manual.is_brighter
        if not (view.settings[AUTO] and moved_with_the_panel and differ(manual.lux_before, lux)):
            return False
        self.corrections = with_correction(manual.corrections, lux, view.preset)
        self._steady.lux = lux
        self._steady.forget_readings()
        return True

    def _on_the_curve(self) -> float:
        return brightness_at(corrected(self.config.points, self.corrections), self.lux)

    def _follow(self, view: View) -> tuple[SetPreset, ...]:
        """Return the preset that the curve asks for, unless the preset should stay."""
        # A preset of 0 means that an automation wants the light dark. Where the curve is 0, the
        # preset is what a person's `on` will show.
        if self.lux < 0 or not view.preset or not (percent := self._on_the_curve()):
            return ()
        return (SetPreset(round(max(DIMMEST, percent), 1)),)

    def ceiling(self, view: View) -> Ceiling:
        is_out = view.settings[AUTO] and self.lux >= 0 and not self._on_the_curve()
        return Ceiling(soft=0.0 if is_out else 100.0, fade_s=FADE_S)

    def snapshot(self) -> Snapshot:
        return {
            "corrections": self.corrections,
            "lux": {"settings": self._digest, "steady": self._steady.lux},
        }

    def restore(self, snapshot: Snapshot) -> None:
        corrections = snapshot.get("corrections", self.corrections)
        self.corrections = tuple((lux, brightness) for lux, brightness in corrections)
        if shift := snapshot.get("shift"):  # of the whole curve, which releases up to 0.4.0 stored
            self.corrections = (*shifted(self.config.points, shift, DIMMEST), *self.corrections)
        if (lux := snapshot.get("lux")) and lux["settings"] == self._digest:
            self._steady.lux = lux["steady"]
