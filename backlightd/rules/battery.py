"""The `battery` rule: a soft limit on battery power, a lower one at low charge, and idle times."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..common.errors import HardwareError, NotFound
from ..decision.logic import Ceiling, View
from ..decision.request import Source
from ..decision.saved import Snapshot
from ..decision.setting import Values
from ..hardware.pins import Address, Charge, Kind
from ..parse import values
from . import Rule, read_values
from .idle import DIM_AFTER, OFF_AFTER

if TYPE_CHECKING:
    from ..light.link import Link
    from ..parse.table import Table

FADE_S = 1.0
# The charge counts as low until it is this many percentage points above `low`. A dimmer panel lets
# the battery's voltage recover, so a gauge may then read a few percent more.
HYSTERESIS = 5.0
# Many drivers send no event as the charge falls, so the battery is polled while it is in use.
POLL_S = 50.0
# A gauge's status can lag behind the charger's event, so it is read again after this long. So is a
# battery whose read has failed.
AGAIN_S = 5.0


class BatteryConfig(NamedTuple):
    """The values in the `battery` table. The limits and the charge are in percent."""

    device: str  # the battery's name, or a pattern
    limit: float  # on battery power
    low: float | None  # the charge at or below which `low_limit` applies
    low_limit: float
    idle_times: Values  # those that are different on battery power


class Battery(Rule[BatteryConfig]):
    """The rule that follows the power source and the battery's charge.

    If the battery cannot be read twice in a row, the light is not limited.
    """

    source = Source("battery", "the battery")
    why = "it runs on its battery; plug the charger in, or run: backlightctl set 50"
    reads_first = True

    _on_battery = _is_low = False

    @classmethod
    def read(cls, table: "Table") -> BatteryConfig:
        table = table.table("battery")
        times = [each for each in (DIM_AFTER, OFF_AFTER) if each.name in table]
        config = BatteryConfig(
            device=table.get("device", values.device, "*"),
            limit=table.get("limit", values.percent, 100.0),
            low=table.get("low", values.percent, None),
            low_limit=table.get("low_limit", values.percent, 0.0),
            idle_times=read_values(table, times),
        )
        if "low" in table or "low_limit" in table:
            table.require("low", "15")
            table.require("low_limit", "20")
        elif not times:
            table.require("limit", "60")
        if config.low_limit > config.limit:
            table.error("low_limit", f"this is above limit; use {config.limit:g} or less")
        return config

    @classmethod
    def explain(cls, config: BatteryConfig) -> Iterator[tuple[str, str]]:
        if config.limit < 100:
            yield "on battery", f"at most {config.limit:g}%"
        if config.low is not None:
            yield f"from a charge of {config.low:g}%", f"at most {config.low_limit:g}%"
        for setting, seconds in config.idle_times.items():
            yield f"{setting.name} on battery", setting.kind.show(seconds)

    @classmethod
    def needs(cls, config: BatteryConfig) -> dict[str, Address]:
        return {"battery": Address(Kind.BATTERY, config.device)}

    @staticmethod
    async def watch(config: BatteryConfig, link: "Link") -> None:
        may_lag, was_read = False, False

        def power_changed() -> None:
            nonlocal may_lag
            may_lag = True
            link.wake()

        with link.board.power_changes(power_changed):
            while True:
                delay_s, may_lag = AGAIN_S if may_lag else None, False
                try:
                    charge = await link.board.charge(config.device)
                except HardwareError as error:
                    is_missing = isinstance(error, NotFound)  # an event will announce it
                    if was_read and not is_missing:  # one failed read must not make the panel jump
                        delay_s = AGAIN_S
                    else:
                        link.notice("battery", f"{error} The battery limits nothing.")
                        link.report(Charge(on_battery=False, percent=100))
                        delay_s = None if is_missing else POLL_S
                    was_read = False
                else:
                    link.notice("battery", "")
                    link.report(charge)
                    was_read, delay_s = True, delay_s or (POLL_S if charge.on_battery else None)
                await link.sleep(delay_s)

    def on_reading(self, charge: Charge, view: View) -> None:
        low, self._on_battery = self.config.low, charge.on_battery
        threshold = -1 if low is None else low + HYSTERESIS * self._is_low
        self._is_low = charge.on_battery and charge.percent <= threshold

    def stand_ins(self) -> Values:
        return self.config.idle_times if self._on_battery else {}

    def ceiling(self, view: View) -> Ceiling:
        is_low = self._is_low and self.config.low is not None
        limit = self.config.low_limit if is_low else self.config.limit
        return Ceiling(soft=limit if self._on_battery else 100.0, fade_s=FADE_S)

    def snapshot(self) -> Snapshot:
        return {"on_battery": self._on_battery, "battery_low": self._is_low}

    def restore(self, snapshot: Snapshot) -> None:
        self._on_battery = snapshot.get("on_battery", self._on_battery)
        self._is_low = snapshot.get("battery_low", self._is_low)
