"""The `thermal` and `ambient` tables."""

from itertools import pairwise
from typing import NamedTuple

from .. import values
from ..table import Table


class ThermalSettings(NamedTuple):
    sensor: str
    warm_c: float
    hot_c: float
    floor: float
    hysteresis_c: float
    interval_s: float


class AmbientSettings(NamedTuple):
    sensor: str
    points: list[tuple[float, float]]  # lux and brightness
    interval_s: float


_interval = values.quantity("s", 0.1, 60)


def read_thermal(table: Table) -> ThermalSettings:
    table.require("sensor", '"cpu-thermal"')
    table.require("warm", '"60 °C"')
    table.require("hot", '"80 °C"')
    celsius = values.quantity("°C", -40, 150)
    settings = ThermalSettings(
        table.get("sensor", values.device, ""),
        table.get("warm", celsius, -273.0),
        table.get("hot", celsius, 1000.0),
        table.get("floor", values.number(1, 100, "%"), 20.0),
        table.get("hysteresis", values.quantity("°C", 0, 20), 3.0),
        table.get("interval", _interval, 2.0),
    )
    if settings.hot_c <= settings.warm_c:
        table.error("hot", f"this must be above warm; use more than {settings.warm_c:g} °C")
    return settings


def _points(value: object) -> list[tuple[float, float]]:
    rows = value if isinstance(value, list) else []
    if len(rows) < 2 or not all(isinstance(row, list) and len(row) == 2 for row in rows):
        raise ValueError("give two or more [lux, brightness] pairs, such as [[0, 10], [500, 100]]")
    lux, lit = values.number(0, 200_000), values.number(1, 100, "%")
    points = [(lux(row[0]), lit(row[1])) for row in rows]
    if any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("the lux values do not rise; put the points in order, darkest first")
    return points


def read_ambient(table: Table) -> AmbientSettings:
    table.require("sensor", '"veml7700"')
    table.require("points", "[[0, 10], [100, 50], [1000, 100]]")
    return AmbientSettings(
        table.get("sensor", values.device, ""),
        table.get("points", _points, []),
        table.get("interval", _interval, 1.0),
    )
