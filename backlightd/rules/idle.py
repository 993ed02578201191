"""The `idle` rule: dims a light and then turns it off when there is no user activity.

This rule only reads and explains the `idle` table. A request can make any backlight idle, even one
with no such table. So the timeouts run in `light/idleness.py`, and user activity is detected in
`light/activity_watcher.py`.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ..light.activity_watcher import ActivitySettings
from ..light.idleness import DEFAULTS
from ..light.request import LONGEST_IDLE_S, LOWEST_DIM_TO, SHORTEST_IDLE_S
from ..parse import addresses, values
from ..parse.table import Table
from ..pins import Address, Kind
from . import Rule


class IdleSettings(NamedTuple):
    """The settings in the `idle` table.

    Both times count from the last user activity, and None means never. `dim_to` is in percent.
    """

    dim_after_s: float | None
    dim_to: float
    off_after_s: float | None
    activity: ActivitySettings

    @property
    def timeouts(self) -> dict[str, float]:
        """The settings that a request can override, by their keys. A time of 0 means never."""
        dim_s, off_s = self.dim_after_s or 0.0, self.off_after_s or 0.0
        return {"dim_after": dim_s, "dim_to": self.dim_to, "off_after": off_s}


def _swallow(value: object) -> bool | str:
    if isinstance(value, str) and value.strip().lower() == "dimmed":
        return "dimmed"
    if not isinstance(value, bool):
        raise ValueError(f'{values.quote(value)} is not a choice; write true, false or "dimmed"')
    return value


class Idle(Rule[IdleSettings]):
    """The rule that reads and explains the `idle` table. It does nothing at run time."""

    @classmethod
    def read(cls, table: Table) -> IdleSettings:
        table = table.table("idle")
        time = values.quantity("s", SHORTEST_IDLE_S, LONGEST_IDLE_S, typical=120)
        names = [where.get(key, values.name, "") for where, key in table.items("inputs")]
        pins = [where.pin(key, addresses.gpio) for where, key in table.items("wake")]
        settings = IdleSettings(
            dim_after_s=table.get("dim_after", time, None),
            dim_to=table.get("dim_to", values.number(LOWEST_DIM_TO, 100, "%"), DEFAULTS["dim_to"]),
            off_after_s=table.get("off_after", time, None),
            activity=ActivitySettings(
                inputs=tuple(names) if "inputs" in table else None,
                wake=tuple(pin for pin in pins if pin),
                swallow=table.get("swallow", _swallow, None),
                lock_when_off=table.get("lock_when_off", values.boolean, False),
            ),
        )
        if "off_after" not in table:
            table.require("dim_after", '"2 min", or off_after = "5 min"')
        elif "dim_to" in table and "dim_after" not in table:
            table.warn("dim_to", 'nothing dims without a time; add, say, dim_after = "2 min"')
        dim_s, off_s = settings.dim_after_s, settings.off_after_s
        if dim_s and off_s and off_s <= dim_s:
            later = values.show(dim_s, "s")
            table.error("off_after", f"both times count from the last use; use more than {later}")
        return settings

    @classmethod
    def explain(cls, settings: IdleSettings) -> Iterator[tuple[str, str]]:
        if settings.dim_after_s:
            after = values.show(settings.dim_after_s, "s")
            yield "dims when idle", f"to {settings.dim_to:g}% after {after}"
        if settings.off_after_s:
            yield "goes dark when idle", f"after {values.show(settings.off_after_s, 's')}"
        inputs = settings.activity.inputs
        sources = (
            ["any touchscreen, keyboard, pointer, knob or gamepad"]
            if inputs is None
            else list(inputs)
        )
        sources += [pin.name for pin in settings.activity.wake]
        yield "wakes on", ", ".join(sources) or "backlightctl wake"
        if settings.activity.lock_when_off:
            yield "touchscreens are locked", "while a command keeps it dark"

    @classmethod
    def needs(cls, settings: IdleSettings) -> dict[str, Address]:
        needs = {f"idle.wake[{index}]": pin for index, pin in enumerate(settings.activity.wake)}
        for index, name in enumerate(settings.activity.inputs or ()):
            needs[f"idle.inputs[{index}]"] = Address(Kind.INPUT, name)
        return needs
