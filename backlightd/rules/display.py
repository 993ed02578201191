"""The `display` rule: keeps a light dark while its display is blanked or switched off."""

import asyncio
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import HardwareError
from ..light.backlight import Backlight
from ..light.ceiling import Ceiling, Now
from ..light.request import Request, Source, Unblank
from ..memory import Snapshot
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

SOURCE = Source("display", "the display")
POLL_S = 0.25  # the kernel sends no event when a display is blanked or switched off
# A panel's kernel driver turns its backlight on some time after the display comes on. So for this
# many polls our driver is woken, to check that a light that should be dark still is.
POLLS_TO_ENABLE = 8


class DisplaySettings(NamedTuple):
    """The value of the `display` key: the name of a DRM connector, or a pattern for it."""

    connector: str


class Display(Rule[DisplaySettings]):
    """The rule that polls a DRM connector, and sets a ceiling of 0 while it is off.

    A connector that cannot be read counts as on.
    """

    @classmethod
    def read(cls, table: Table) -> DisplaySettings:
        return DisplaySettings(table.get("display", values.device, ""))

    @classmethod
    def explain(cls, settings: DisplaySettings) -> Iterator[tuple[str, str]]:
        yield "is dark while", f"the display {settings.connector} is off"

    @classmethod
    def needs(cls, settings: DisplaySettings) -> dict[str, Address]:
        return {"display": Address(Kind.DISPLAY, settings.connector)}

    def __init__(self, settings: DisplaySettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._display_on = True
        light.memory.register(self)

    def update(self, request: Request, now: Now) -> Ceiling:
        return Ceiling(SOURCE, 100.0 if self._display_on else 0.0)

    async def start(self) -> None:
        await self._read_the_connector()

    async def run(self) -> None:
        polls_left = 0
        while True:
            await asyncio.sleep(POLL_S)
            was_on = self._display_on
            await self._read_the_connector()
            polls_left = POLLS_TO_ENABLE if self._display_on > was_on else max(0, polls_left - 1)
            if polls_left:
                self.light.wake_driver.ring()

    async def _read_the_connector(self) -> None:
        try:
            on = await self.board.display_is_on(self.settings.connector)
        except HardwareError as error:
            on = True
            self.light.notice("display", f"{error} The light stays on.")
        else:
            self.light.clear_notice("display")
        if on != self._display_on:
            self._display_on = on
            if on:
                self.light.submit(Request(SOURCE, Unblank()))
            else:
                self.light.recheck()

    def snapshot(self) -> Snapshot:
        return {"display_on": self._display_on}

    def restore(self, snapshot: Snapshot) -> None:
        self._display_on = snapshot.get("display_on", self._display_on)
