"""The `battery` rule: limits a light on battery power, and further when the charge is low."""

from collections.abc import Iterator
from typing import NamedTuple

from ..alarm import Alarm
from ..errors import HardwareError
from ..light.backlight import Backlight
from ..light.ceiling import Ceiling, Now
from ..light.request import Request, Source
from ..memory import Snapshot
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

SOURCE = Source("battery", "the battery")
FADE_S = 1.0
# The charge counts as low until it is this many percentage points above `low`. A dimmer panel lets
# the battery's voltage recover, so a gauge may then read a few percent more.
HYSTERESIS = 5.0


class BatterySettings(NamedTuple):
    """The settings in the `battery` table. All are in percent."""

    limit: float  # the ceiling on battery power
    low: float | None  # the charge at or below which `low_limit` applies
    low_limit: float


class Battery(Rule[BatterySettings]):
    """The rule that sets a ceiling from the power source and the battery's charge.

    It does not poll: it reads the battery when the kernel announces a change. If the battery cannot
    be read, the light is not limited.
    """

    @classmethod
    def read(cls, table: Table) -> BatterySettings:
        table, lit = table.table("battery"), values.number(1, 100, "%")
        settings = BatterySettings(
            limit=table.get("limit", lit, 100.0),
            low=table.get("low", values.percent, None),
            low_limit=table.get("low_limit", lit, 1.0),
        )
        if "low" in table or "low_limit" in table:
            table.require("low", "15")
            table.require("low_limit", "20")
        else:
            table.require("limit", "60")
        if settings.low_limit > settings.limit:
            table.error("low_limit", f"this is above limit; use {settings.limit:g} or less")
        return settings

    @classmethod
    def explain(cls, settings: BatterySettings) -> Iterator[tuple[str, str]]:
        if settings.limit < 100:
            yield "on battery", f"at most {settings.limit:g}%"
        if settings.low is not None:
            yield f"from a charge of {settings.low:g}%", f"at most {settings.low_limit:g}%"

    @classmethod
    def needs(cls, settings: BatterySettings) -> dict[str, Address]:
        return {"battery": Address(Kind.BATTERY, "*")}

    def __init__(self, settings: BatterySettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._on_battery = self._is_low = False
        light.memory.register(self)

    def update(self, request: Request, now: Now) -> Ceiling:
        if not self._on_battery:
            return Ceiling(SOURCE, 100.0, FADE_S)
        is_low = self._is_low and self.settings.low is not None
        return Ceiling(SOURCE, self.settings.low_limit if is_low else self.settings.limit, FADE_S)

    async def start(self) -> None:
        await self._read_the_battery()

    async def run(self) -> None:
        power_changed = Alarm()
        with self.board.power_changes(power_changed.ring):
            while True:
                # The first read catches any change since `start`.
                await self._read_the_battery()
                await power_changed.sleep()

    async def _read_the_battery(self) -> None:
        low = self.settings.low
        try:
            self._on_battery, percent = await self.board.charge()
        except HardwareError as error:
            self._on_battery = False
            self.light.notice("battery", f"{error} The battery limits nothing.")
        else:
            threshold = -1 if low is None else low + HYSTERESIS * self._is_low
            self._is_low = self._on_battery and percent <= threshold
            self.light.clear_notice("battery")
        self.light.recheck()

    def snapshot(self) -> Snapshot:
        return {"on_battery": self._on_battery, "battery_low": self._is_low}

    def restore(self, snapshot: Snapshot) -> None:
        self._on_battery = snapshot.get("on_battery", self._on_battery)
        self._is_low = snapshot.get("battery_low", self._is_low)
