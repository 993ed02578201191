"""The `thermal` rule: lowers a ceiling, the thermal limit, as a temperature sensor warms up."""

import asyncio
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import HardwareError
from ..light.backlight import Backlight
from ..light.ceiling import Ceiling, Now
from ..light.request import Request, Source
from ..memory import Snapshot
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

SOURCE = Source("heat", "the temperature")  # "heat" is the thermal limit's name on D-Bus
ABSOLUTE_ZERO_C = -273.0
# The light must be under a new limit within 2 s (law 6). The rest of that time is for a slow chip.
LONGEST_FADE_S = 1.5


class ThermalSettings(NamedTuple):
    """The settings in the `thermal` table. Temperatures are in °C."""

    sensor: str  # the type of a thermal zone, or the name of a hwmon device
    warm_c: float  # the limit starts to fall here
    hot_c: float  # the limit reaches `floor` here
    floor: float  # the lowest limit, in percent
    hysteresis_c: float  # how far the sensor must cool before the limit rises
    interval_s: float  # between readings


class Thermal(Rule[ThermalSettings]):
    """The rule that limits a light by temperature.

    The limit falls linearly from 100 at `warm` to `floor` at `hot`. A sensor that cannot be read
    counts as hot, to fail safe.
    """

    @classmethod
    def read(cls, table: Table) -> ThermalSettings:
        table = table.table("thermal")
        table.require("sensor", '"cpu-thermal"')
        table.require("warm", '"60 °C"')
        table.require("hot", '"80 °C"')
        celsius = values.quantity("°C", -40, 150)
        settings = ThermalSettings(
            sensor=table.get("sensor", values.device, ""),
            warm_c=table.get("warm", celsius, ABSOLUTE_ZERO_C),
            hot_c=table.get("hot", celsius, 1000.0),
            floor=table.get("floor", values.number(1, 100, "%"), 20.0),
            hysteresis_c=table.get("hysteresis", values.quantity("°C", 0, 20), 3.0),
            interval_s=table.get("interval", values.quantity("s", 0.1, 60), 2.0),
        )
        if settings.hot_c <= settings.warm_c:
            table.error("hot", f"this must be above warm; use more than {settings.warm_c:g} °C")
        return settings

    @classmethod
    def explain(cls, settings: ThermalSettings) -> Iterator[tuple[str, str]]:
        span = f"from {settings.warm_c:g} °C, down to {settings.floor:g}% at {settings.hot_c:g} °C"
        yield "derates", f"by {settings.sensor} {span}"

    @classmethod
    def needs(cls, settings: ThermalSettings) -> dict[str, Address]:
        return {"thermal.sensor": Address(Kind.THERMOMETER, settings.sensor)}

    def __init__(self, settings: ThermalSettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        # The temperature after hysteresis. It follows a rising reading at once, and stays up to
        # `hysteresis_c` above a falling one.
        self._filtered_c = ABSOLUTE_ZERO_C
        self._unreadable = False
        light.memory.register(self)

    def update(self, request: Request, now: Now) -> Ceiling:
        fade_s = min(LONGEST_FADE_S, self.settings.interval_s)
        return Ceiling(SOURCE, self._limit, fade_s, protects_hardware=True)

    def properties(self) -> dict[str, object]:
        return {"Limit": self._limit}

    @property
    def _limit(self) -> float:
        settings = self.settings
        derating = (self._filtered_c - settings.warm_c) / (settings.hot_c - settings.warm_c)
        derating = 1.0 if self._unreadable else min(1.0, max(0.0, derating))
        return round(100 - derating * (100 - settings.floor), 1)

    async def start(self) -> None:
        await self._read_the_sensor()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(self.settings.interval_s)
            await self._read_the_sensor()

    async def _read_the_sensor(self) -> None:
        problem = ""
        try:
            celsius = await self.board.celsius(self.settings.sensor)
            self._filtered_c = min(
                max(self._filtered_c, celsius), celsius + self.settings.hysteresis_c
            )
        except HardwareError as error:
            problem = f"{error} The light is limited as if it were hot."
        self._unreadable = bool(problem)
        self.light.notice_or_clear("temperature sensor", problem)
        self.light.recheck()

    def snapshot(self) -> Snapshot:
        return {"felt_c": self._filtered_c, "unreadable": self._unreadable}

    def restore(self, snapshot: Snapshot) -> None:
        self._filtered_c = snapshot.get("felt_c", self._filtered_c)
        self._unreadable = snapshot.get("unreadable", self._unreadable)
