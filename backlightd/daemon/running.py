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
        found = board.notes.found
        carried = found.get(NOTE, carried or {})
        self._is_an_upgrade = bool(carried) and "dim" not in carried
        if self._is_an_upgrade:
            from .upgrade import translate

            carried = translate(found)
        record = Record(store, settings.name, settings.light.wiring.own_pins)
        self.light = light = Backlight(settings.light, Memory(record, board.notes, carried))
        board.notes.write("name", settings.name)
        rules = {name: rule_class(name)(own, light, board) for name, own in settings.rules}
        light.rules.update(rules)
        light.reconsider()
        self._starts = [spawn(rule.start()) for rule in rules.values()]
        self._runs = [spawn(_run(*each)) for each in zip(rules.values(), self._starts, strict=True)]
        self.driver = Driver(light, board, rails, self._ready)

    async def _ready(self) -> None:
        if starts := [start for start in self._starts if not start.done()]:
            await asyncio.wait(starts, timeout=PATIENCE_S)
        if self._is_an_upgrade:
            from .upgrade import hold_the_level

            self._is_an_upgrade = False
            hold_the_level(self.light, self.settings, self._board.notes.found.get("lit"))

    async def stop(
        self, ending: Ending, *, carried_on: bool = False, going_down: bool = False
    ) -> None:
        """`carried_on` if a backlight of this name follows, and `going_down` with the system."""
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
