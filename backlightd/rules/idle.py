"""The `idle` rule: dims a light and then turns it off when there is no user activity.

It runs for every backlight, because a request can set a timeout, or send the light to sleep.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..decision.kinds import Percent, Timeout
from ..decision.logic import Ceiling, View
from ..decision.request import Source
from ..decision.setting import Setting, Status, Values
from ..hardware.pins import Address, Kind
from ..light.activity_settings import ActivitySettings
from ..parse import addresses, values
from . import Rule, read_values

if TYPE_CHECKING:
    from ..light.link import Link
    from ..parse.table import Table

FADE_S = 1.0  # the fade time for dimming and for going dark; waking has no fade of its own

DIM_AFTER = Setting(
    "idle.dim_after", Timeout(), default=0.0, dbus="DimAfter", needs_input=True,
    help="The time from the last user activity until the panel dims.",
)  # fmt: skip
DIM_TO = Setting(
    "idle.dim_to", Percent(0.01, 100), default=10.0, dbus="DimTo",
    help="The highest brightness of a dimmed panel.",
)  # fmt: skip
OFF_AFTER = Setting(
    "idle.off_after", Timeout(), default=0.0, dbus="OffAfter", needs_input=True,
    help="The time from the last user activity until the panel goes dark.",
)  # fmt: skip
STAGE = Status(
    "Idle", "s", lambda rule: rule.stage, absent="active",
    help="`active`, `dimmed` or `off`. When it is `off`, `Power` stays true.",
)  # fmt: skip
IN_FILE = Status(
    "IdleInFile", "a{sd}", lambda rule: {s.name: v for s, v in rule.in_file().items()},
    absent={}, help="The values of the idle settings in the file, or their defaults.",
)  # fmt: skip


class IdleConfig(NamedTuple):
    """The values in the `idle` table."""

    settings: Values
    activity: ActivitySettings


def _swallow(value: object) -> bool | str:
    if isinstance(value, str) and value.strip().lower() == "dimmed":
        return "dimmed"
    if not isinstance(value, bool):
        raise ValueError(f'{values.quote(value)} is not a choice; write true, false or "dimmed"')
    return value


class Idle(Rule[IdleConfig | None]):
    """The rule that sets a hard limit from the time since the last user activity."""

    source = Source("idle", "idleness")
    why = "it is idle or asleep; touch it, or run: backlightctl wake"
    settings = (DIM_AFTER, DIM_TO, OFF_AFTER)
    statuses = (STAGE, IN_FILE)
    always_runs = True

    stage = "active"

    @classmethod
    def read(cls, table: "Table") -> IdleConfig:
        table = table.table("idle")
        names = [where.get(key, values.name, "") for where, key in table.items("inputs")]
        pins = [where.pin(key, addresses.gpio) for where, key in table.items("wake")]
        settings = read_values(table, cls.settings)
        activity = ActivitySettings(
            inputs=tuple(names) if "inputs" in table else None,
            wake=tuple(pin for pin in pins if pin),
            swallow=table.get("swallow", _swallow, None),
            lock_when_off=table.get("lock_when_off", values.boolean, False),
        )
        if OFF_AFTER.name not in table:
            table.require(DIM_AFTER.name, '"2 min", or off_after = "5 min"')
        elif DIM_TO.name in table and DIM_AFTER.name not in table:
            table.warn(DIM_TO.name, 'nothing dims without a time; add, say, dim_after = "2 min"')
        if 0 < settings[OFF_AFTER] <= settings[DIM_AFTER]:
            fix = f"use more than {DIM_AFTER.kind.show(settings[DIM_AFTER])}"
            table.error(OFF_AFTER.name, f"both times count from the last use; {fix}")
        return IdleConfig(settings, activity)

    def in_file(self) -> Values:
        return self.config.settings if self.config else super().in_file()

    @classmethod
    def explain(cls, config: IdleConfig | None) -> Iterator[tuple[str, str]]:
        if not config:
            return
        shown = {each: each.kind.show(value) for each, value in config.settings.items()}
        if config.settings[DIM_AFTER]:
            yield "dims when idle", f"to {shown[DIM_TO]} after {shown[DIM_AFTER]}"
        if config.settings[OFF_AFTER]:
            yield "goes dark when idle", f"after {shown[OFF_AFTER]}"
        inputs = config.activity.inputs
        sources = (
            ["any touchscreen, keyboard, pointer, knob or gamepad"]
            if inputs is None
            else list(inputs)
        )
        sources += [pin.name for pin in config.activity.wake]
        yield "wakes on", ", ".join(sources) or "backlightctl wake"
        if config.activity.lock_when_off:
            yield "touchscreens are locked", "while a command keeps it dark"

    @classmethod
    def needs(cls, config: IdleConfig | None) -> dict[str, Address]:
        activity = config.activity if config else ActivitySettings()
        needs = {f"idle.wake[{index}]": pin for index, pin in enumerate(activity.wake)}
        for index, name in enumerate(activity.inputs or ()):
            needs[f"idle.inputs[{index}]"] = Address(Kind.INPUT, name)
        return needs

    @staticmethod
    async def watch(config: IdleConfig | None, link: "Link") -> None:
        await link.watch_for_activity(config.activity if config else None)

    def idle_after_s(self, settings: Values) -> float:
        return min(settings[each] or math.inf for each in (DIM_AFTER, OFF_AFTER))

    def ceiling(self, view: View) -> Ceiling:
        dims_at = view.idle_since + (view.settings[DIM_AFTER] or math.inf)
        goes_dark_at = view.idle_since + (view.settings[OFF_AFTER] or math.inf)
        if view.asleep or view.time >= goes_dark_at:
            self.stage = "off"
            return Ceiling(hard=0.0, fade_s=FADE_S, yields_to_activity=True)
        if view.time >= dims_at:
            self.stage, dim_to = "dimmed", view.settings[DIM_TO]
            return Ceiling(hard=dim_to, fade_s=FADE_S, yields_to_activity=True, due=goes_dark_at)
        self.stage = "active"
        return Ceiling(due=min(dims_at, goes_dark_at))
