"""The `thermal` rule: lowers a ceiling, the thermal limit, as a temperature sensor warms up."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..decision.logic import Ceiling, View
from ..decision.request import Source
from ..decision.saved import Snapshot
from ..decision.setting import Status
from ..hardware.pins import Address, Kind
from ..parse import values
from . import Rule

if TYPE_CHECKING:
    from ..light.link import Link
    from ..parse.table import Table

ABSOLUTE_ZERO_C = -273.0
# The light must be under a new limit within 2 s (law 6). The rest of that time is for a slow chip.
LONGEST_FADE_S = 1.5
LIMIT = Status(
    "Limit", "d", lambda rule: rule.limit, absent=100.0,
    help="The thermal limit, in percent.",
    row=("limit", lambda limit: f"{limit:g}%, because of heat"),
)  # fmt: skip


class ThermalConfig(NamedTuple):
    """The values in the `thermal` table. Temperatures are in °C."""

    sensor: str  # the type of a thermal zone, or the name of a hwmon device
    warm_c: float  # the limit starts to fall here
    hot_c: float  # the limit reaches `floor` here
    floor: float  # the lowest limit, in percent
    hysteresis_c: float  # how far the sensor must cool before the limit rises
    interval_s: float  # between readings


class Thermal(Rule[ThermalConfig]):
    """The rule that limits a light by temperature.

    The limit falls linearly from 100 at `warm` to `floor` at `hot`. A sensor that cannot be read
    counts as hot, to fail safe.
    """

    source = Source("heat", "the temperature")
    why = "it is hot; that lifts by itself as it cools"
    statuses = (LIMIT,)
    reads_first = True

    # The temperature after hysteresis. It follows a rising reading at once, and stays up to
    # `hysteresis_c` above a falling one.
    _filtered_c = ABSOLUTE_ZERO_C
    _unreadable = False

    @classmethod
    def read(cls, table: "Table") -> ThermalConfig:
        table = table.table("thermal")
        table.require("sensor", '"cpu-thermal"')
        table.require("warm", '"60 °C"')
        table.require("hot", '"80 °C"')
        celsius = values.quantity("°C", -40, 150)
        config = ThermalConfig(
            sensor=table.get("sensor", values.device, ""),
            warm_c=table.get("warm", celsius, ABSOLUTE_ZERO_C),
            hot_c=table.get("hot", celsius, 1000.0),
            floor=table.get("floor", values.number(1, 100, "%"), 20.0),
            hysteresis_c=table.get("hysteresis", values.quantity("°C", 0, 20), 3.0),
            interval_s=table.get("interval", values.quantity("s", 0.1, 60), 2.0),
        )
        if config.hot_c <= config.warm_c:
            table.error("hot", f"this must be above warm; use more than {config.warm_c:g} °C")
        return config

    @classmethod
    def explain(cls, config: ThermalConfig) -> Iterator[tuple[str, str]]:
        span = f"from {config.warm_c:g} °C, down to {config.floor:g}% at {config.hot_c:g} °C"
        yield "derates", f"by {config.sensor} {span}"

    @classmethod
    def needs(cls, config: ThermalConfig) -> dict[str, Address]:
        return {"thermal.sensor": Address(Kind.THERMOMETER, config.sensor)}

    @staticmethod
    async def watch(config: ThermalConfig, link: "Link") -> None:
        otherwise = "The light is limited as if it were hot."
        while True:
            reading = link.board.celsius(config.sensor)
            link.report(await link.read(reading, "temperature sensor", otherwise))
            await link.pause(config.interval_s)

    def on_reading(self, celsius: float | None, view: View) -> None:
        self._unreadable = celsius is None
        if celsius is not None:
            highest_c = celsius + self.config.hysteresis_c
            self._filtered_c = min(max(self._filtered_c, celsius), highest_c)

    def ceiling(self, view: View) -> Ceiling:
        fade_s = min(LONGEST_FADE_S, self.config.interval_s)
        return Ceiling(hard=self.limit, fade_s=fade_s, protects_hardware=True)

    @property
    def limit(self) -> float:
        config = self.config
        derating = (self._filtered_c - config.warm_c) / (config.hot_c - config.warm_c)
        derating = 1.0 if self._unreadable else min(1.0, max(0.0, derating))
        return round(100 - derating * (100 - config.floor), 1)

    def snapshot(self) -> Snapshot:
        return {"felt_c": self._filtered_c, "unreadable": self._unreadable}

    def restore(self, snapshot: Snapshot) -> None:
        self._filtered_c = snapshot.get("felt_c", self._filtered_c)
        self._unreadable = snapshot.get("unreadable", self._unreadable)
