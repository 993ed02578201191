"""Lowers a ceiling as a sensor warms up."""

import asyncio
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import HardwareError
from ..light.backlight import Backlight
from ..light.ceiling import Ceiling, Now
from ..light.request import Request, Source
from ..memory import Entry
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

SOURCE = Source("heat", "the temperature")
ABSOLUTE_ZERO_C = -273.0
LONGEST_FADE_S = 1.5  # which leaves a slow chip time to be under the limit within 2 s (law 6)


class ThermalSettings(NamedTuple):
    """The `thermal` table."""

    sensor: str
    warm_c: float
    hot_c: float
    floor: float
    hysteresis_c: float
    interval_s: float


class Thermal(Rule[ThermalSettings]):
    """Limits the light by temperature: from 100 at `warm`, in a line down to `floor` at `hot`."""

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
        self._felt_c = ABSOLUTE_ZERO_C  # follows a rise at once, and a fall with hysteresis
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
        heat = (self._felt_c - settings.warm_c) / (settings.hot_c - settings.warm_c)
        heat = 1.0 if self._unreadable else min(1.0, max(0.0, heat))
        return round(100 - heat * (100 - settings.floor), 1)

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
            self._felt_c = min(max(self._felt_c, celsius), celsius + self.settings.hysteresis_c)
        except HardwareError as error:
            problem = f"{error} The light is limited as if it were hot."
        self._unreadable = bool(problem)
        self.light.notice_or_clear("temperature sensor", problem)
        self.light.recheck()

    def snapshot(self) -> Entry:
        return {"felt_c": self._felt_c, "unreadable": self._unreadable}

    def restore(self, entry: Entry) -> None:
        self._felt_c = entry.get("felt_c", self._felt_c)
        self._unreadable = entry.get("unreadable", self._unreadable)
