"""The `lid` rule: keeps a light dark while the lid is closed. Opening it is user activity."""

import asyncio
from collections.abc import Iterator
from typing import NamedTuple

from ..inputs import NO_LID_SWITCH, Lids, LidUser
from ..light.backlight import Backlight
from ..light.ceiling import Ceiling, Now
from ..light.request import Request, Source, Wake
from ..memory import Snapshot
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

SOURCE = Source("lid", "the lid")


class LidSettings(NamedTuple):
    """The value of the `lid` key."""

    enabled: bool


class Lid(Rule[LidSettings]):
    """The rule that sets a ceiling of 0 while a lid switch is closed.

    A lid that cannot be read counts as open.
    """

    @classmethod
    def read(cls, table: Table) -> LidSettings:
        return LidSettings(table.get("lid", values.boolean, False))

    @classmethod
    def explain(cls, settings: LidSettings) -> Iterator[tuple[str, str]]:
        if settings.enabled:
            yield "is dark while", "the lid is closed"

    @classmethod
    def needs(cls, settings: LidSettings) -> dict[str, Address]:
        return {"lid": Address(Kind.LID, "SW_LID")} if settings.enabled else {}

    def __init__(self, settings: LidSettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._closed = False
        self._lids: Lids | None = None
        self._devices_scanned = asyncio.Event()
        self._user = LidUser(on_move=self._read_the_lid, on_problem=self._devices_changed)
        if settings.enabled:
            light.memory.register(self)

    def update(self, request: Request, now: Now) -> Ceiling:
        return Ceiling(SOURCE, 0.0 if self._closed else 100.0)

    async def start(self) -> None:
        if self.settings.enabled:
            async with self.board.lids(self._user) as self._lids:
                await self._devices_scanned.wait()

    async def run(self) -> None:
        if self.settings.enabled:
            async with self.board.lids(self._user) as self._lids:
                await asyncio.Future()

    def _devices_changed(self, problem: str, is_grabbed: bool) -> None:
        self._read_the_lid()
        if self._lids and self._lids.is_closed() is None:
            self.light.notice("lid", f"{problem or NO_LID_SWITCH} The lid counts as open.")
        else:
            self.light.clear_notice("lid")
        self._devices_scanned.set()

    def _read_the_lid(self) -> None:
        closed = self._lids.is_closed() if self._lids else None
        if bool(closed) == self._closed:
            return
        self._closed = bool(closed)
        if closed is False:
            self.light.submit(Request(SOURCE, Wake()))
        else:  # the lid has closed, or its switch has disappeared; neither is user activity
            self.light.recheck()

    def snapshot(self) -> Snapshot:
        return {"lid_closed": self._closed}

    def restore(self, snapshot: Snapshot) -> None:
        self._closed = snapshot.get("lid_closed", self._closed)
