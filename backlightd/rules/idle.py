"""Dims a light, and then puts it out, while nobody uses the board.

This rule is just the two timeouts. What counts as use is in `light/use.py`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..light.backlight import Backlight
from ..light.ceiling import Ceiling, Now
from ..light.decision import IDLENESS
from ..light.request import Request
from ..light.use import UseSettings
from ..parse import addresses, values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

FADE_S = 1.0  # down; waking is at once


class IdleSettings(NamedTuple):
    """The `idle` table. Both times count from the last use."""

    dim_after_s: float | None
    dim_to: float
    off_after_s: float | None
    use: UseSettings


def _swallow(value: object) -> bool | str:
    if isinstance(value, str) and value.strip().lower() == "dimmed":
        return "dimmed"
    if not isinstance(value, bool):
        raise ValueError(f'{values.quote(value)} is not a choice; write true, false or "dimmed"')
    return value


class Idle(Rule[IdleSettings]):
    """Limits the light by the time since its last use."""

    @classmethod
    def read(cls, table: Table) -> IdleSettings:
        table = table.table("idle")
        time = values.quantity("s", 0.1, 7 * 86400, typical=120)
        names = [where.get(key, values.name, "") for where, key in table.items("inputs")]
        pins = [where.pin(key, addresses.gpio) for where, key in table.items("wake")]
        settings = IdleSettings(
            dim_after_s=table.get("dim_after", time, None),
            dim_to=table.get("dim_to", values.number(0.01, 100, "%"), 10.0),
            off_after_s=table.get("off_after", time, None),
            use=UseSettings(
                inputs=tuple(names) if "inputs" in table else None,
                wake=tuple(pin for pin in pins if pin),
                swallow=table.get("swallow", _swallow, True),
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
        inputs = settings.use.inputs
        sources = (
            ["any touchscreen, keyboard, pointer, knob or gamepad"]
            if inputs is None
            else list(inputs)
        )
        sources += [pin.name for pin in settings.use.wake]
        yield "wakes on", ", ".join(sources) or "backlightctl wake"
        if settings.use.lock_when_off:
            yield "touchscreens are locked", "while a command keeps it dark"

    @classmethod
    def needs(cls, settings: IdleSettings) -> dict[str, Address]:
        needs = {f"idle.wake[{index}]": pin for index, pin in enumerate(settings.use.wake)}
        for index, name in enumerate(settings.use.inputs or ()):
            needs[f"idle.inputs[{index}]"] = Address(Kind.INPUT, name)
        return needs

    def __init__(self, settings: IdleSettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._dim_after_s = settings.dim_after_s or math.inf
        self._off_after_s = settings.off_after_s or math.inf
        self._stage = "active"
        light.activity.idle_after_s = min(self._dim_after_s, self._off_after_s)

    def update(self, request: Request, now: Now) -> Ceiling:
        since = self.light.activity.idle_since
        dims_at, goes_dark_at = since + self._dim_after_s, since + self._off_after_s
        if now.monotonic >= goes_dark_at:
            self._stage = "off"
            return Ceiling(IDLENESS, 0.0, FADE_S, once_used=100.0)
        if now.monotonic >= dims_at:
            self._stage = "dimmed"
            dim_to = self.settings.dim_to
            return Ceiling(IDLENESS, dim_to, FADE_S, once_used=100.0, deadline=goes_dark_at)
        self._stage = "active"
        return Ceiling(IDLENESS, 100.0, deadline=min(dims_at, goes_dark_at))

    def properties(self) -> dict[str, object]:
        return {"Idle": self._stage}
