"""One backlight while it runs: its memory, its rules and its driver."""

import asyncio
from typing import Any

from ..alarm import cancel, spawn
from ..chips.rail import Rails
from ..config import Settings
from ..light.backlight import Backlight
from ..light.driver import Driver, Ending
from ..memory import NOTE, Memory
from ..memory.store import Entry, Record, Store
from ..pins import Board
from ..rules import Rule, rule_class

PATIENCE_S = 1.0  # a stuck sensor must not keep the panel dark


class Running:
    def __init__(
        self, settings: Settings, board: Board, store: Store, rails: Rails, carried: Entry | None
    ) -> None:
        """`carried` is the memory of its forerunner, for when that left no notes on these pins."""
        self.settings = settings
        self._board = board
        self._stopping = False
        found = board.notes.found
        carried = found.get(NOTE, carried or {})
        self._is_an_upgrade = bool(carried) and "dim" not in carried
        if self._is_an_upgrade:
            from .upgrade import translate

            carried = translate(found)
        record = Record(store, settings.name, settings.light.wiring.own_pins)
        self.light = light = Backlight(settings.light, Memory(record, board.notes, carried))
        board.notes.write("name", settings.name)
        self._starts: list[asyncio.Task[None]] = []
        self._runs: list[asyncio.Task[None]] = []
        for name, own in settings.rules:
            self._add_rule(name, own)
        light.dismissed.listen(self._listen_for_a_touch)
        if light.presence.dismissed_at is not None:
            self._listen_for_a_touch()
        self.driver = Driver(light, board, rails, self._ready)
        light.reconsider()

    def _add_rule(self, name: str, settings: object) -> None:
        rule = self.light.rules[name] = rule_class(name)(settings, self.light, self._board)
        self._starts.append(spawn(rule.start()))
        self._runs.append(spawn(_run(rule, self._starts[-1])))

    def _listen_for_a_touch(self) -> None:
        """Sleep works with no idle table too."""
        if "idle" not in self.light.rules and not self._stopping:
            from ..rules.idle import Settings as Timeless

            self._add_rule("idle", Timeless())

    async def _ready(self) -> None:
        if starts := [start for start in self._starts if not start.done()]:
            await asyncio.wait(starts, timeout=PATIENCE_S)
        if self._is_an_upgrade:
            from .upgrade import hold_the_level

            self._is_an_upgrade = False
            noted = self._board.notes.found.get("lit")
            hold_the_level(self.light, self.settings, self.driver.chip.scale, noted)

    async def stop(
        self, ending: Ending, *, carried_on: bool = False, going_down: bool = False
    ) -> None:
        """`carried_on` if a backlight of this name follows, and `going_down` with the system."""
        self._stopping = True
        try:
            await cancel(*self._starts, *self._runs)
            if ending is Ending.AS_IT_IS:
                self.light.end_fade(lift_ceilings=not going_down)
            await self.driver.stop(ending)
        finally:
            carried_on |= ending is Ending.HANDED_OVER
            self.light.close()
            self.light.memory.close(carried_on)
            self._board.close(hand_over=carried_on)


async def _run(rule: Rule[Any], start: asyncio.Task[None]) -> None:
    await start
    await rule.run()
