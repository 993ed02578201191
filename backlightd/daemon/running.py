"""Puts one backlight together from its memory, its rules and its driver, and runs it."""

import asyncio
from contextlib import suppress
from typing import Any

from ..chips.rail import Rails
from ..common.alarm import cancel, spawn
from ..config import BacklightSettings
from ..decision.request import DAEMON, Exit, Report, Request
from ..hardware.pins import Board
from ..light.backlight import Backlight
from ..light.driver import Driver, Ending
from ..light.history import History
from ..light.link import Link
from ..light.neighbours import Neighbours
from ..memory import NOTE, Memory, Snapshot
from ..memory.store import Record, Store
from ..rules import Rule, make_rules

# How long the first write waits for the rules' first readings. A stuck sensor must not keep the
# panel dark.
SENSOR_TIMEOUT_S = 1.0


class Running:
    """One running backlight. Creating it starts its tasks, which run until `stop`.

    `store`, `rails` and `neighbours` are shared by all backlights. `carried` is the snapshot of the
    earlier backlight with this name, if any. It is used only if the board's hand-over notes have no
    snapshot, as when the wiring has changed.
    """

    def __init__(
        self,
        settings: BacklightSettings,
        board: Board,
        store: Store,
        rails: Rails,
        neighbours: Neighbours,
        history: History,
        carried: Snapshot | None,
    ) -> None:
        self.settings = settings
        self._board = board
        carried = board.notes.found.get(NOTE, carried or {})
        record = Record(store, settings.name, settings.light.wiring.own_pins)
        memory = Memory(record, board.notes, carried, settings.light.restore_power)
        rules = make_rules(settings.rules)
        self.light = light = Backlight(settings.light, rules, memory, history)
        board.notes.write("name", settings.name)

        links = {rule: Link(rule.source, light, board, neighbours) for rule in rules.values()}
        self._awaited = [link.has_reported for rule, link in links.items() if rule.reads_first]
        self._watchers = [spawn(_watch(rule, link)) for rule, link in links.items()]
        self.driver = Driver(light, board, rails, self._wait_for_rules)
        how = "took it over, after a reload or a restart" if carried else "started"
        light.submit(Request(DAEMON, Report(how)))
        light.record_the_restored_faults()

    async def _wait_for_rules(self) -> None:
        """Wait for the rules' first readings. The driver calls this before its first write."""
        with suppress(TimeoutError):
            async with asyncio.timeout(SENSOR_TIMEOUT_S):
                for has_reported in self._awaited:
                    await has_reported.wait()

    async def stop(
        self, ending: Ending, *, carried_on: bool = False, going_down: bool = False
    ) -> None:
        """Cancel the tasks, leave the chip as `ending` says, and close or hand over the pins.

        `carried_on` is True if a backlight with this name follows, and takes over the state.
        `going_down` is True if the system is shutting down.
        """
        try:
            await cancel(*self._watchers)
            if ending is Ending.AS_IT_IS:
                self.light.submit(Request(DAEMON, Exit(drop_ceilings=not going_down)))
            elif ending is Ending.DARK:
                self.light.note_shutdown()
            await self.driver.stop(ending)
        finally:
            carried_on |= ending is Ending.HANDED_OVER
            self.light.close()
            self.light.memory.close(carried_on)
            self._board.close(hand_over=carried_on)


async def _watch(rule: Rule[Any], link: Link) -> None:
    await rule.watch(rule.config, link)
    link.has_reported.set()  # it has nothing to read
