"""Keeps a light out while its display is blanked or switched off."""

import asyncio
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import HardwareError
from ..light.backlight import Backlight
from ..light.decision import Moment, Verdict
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

POLL_S = 0.25  # the kernel announces neither
POLLS_TO_ENABLE = 8  # a panel's driver turns its backlight on some time after the display


class Settings(NamedTuple):
    connector: str


class Display(Rule[Settings]):
    @classmethod
    def read(cls, table: Table) -> Settings:
        return Settings(table.get("display", values.device, ""))

    @classmethod
    def explain(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        yield "is dark while", f"the display {settings.connector} is off"

    @classmethod
    def needs(cls, settings: Settings) -> dict[str, Address]:
        return {"display": Address(Kind.DISPLAY, settings.connector)}

    def __init__(self, settings: Settings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._display_on = True
        light.memory.keep(self, "_display_on")

    def update(self, moment: Moment) -> Verdict:
        return Verdict("display", 100.0 if self._display_on else 0.0)

    async def start(self) -> None:
        await self._look()

    async def run(self) -> None:
        polls_left = 0
        while True:
            await asyncio.sleep(POLL_S)
            was_on = self._display_on
            await self._look()
            polls_left = POLLS_TO_ENABLE if self._display_on > was_on else max(0, polls_left - 1)
            if polls_left:
                self.light.retargeted.ring()  # so that a light that is to be dark is checked

    async def _look(self) -> None:
        try:
            on = await self.board.display_is_on(self.settings.connector)
        except HardwareError as error:
            on = True
            self.light.notice("display", f"{error} The light stays on.")
        else:
            self.light.notice("display")
        if on != self._display_on:
            self._display_on = on
            if on:  # this lifts no dark line of a schedule, as every boot enables the display
                self.light.presence.begin_anew()
            self.light.reconsider()
