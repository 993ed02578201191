"""The `lid` rule: keeps a light dark while the lid is closed. Opening it is user activity."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..decision.logic import Ceiling, View
from ..decision.request import Request, Source, Wake
from ..decision.saved import Snapshot
from ..hardware.inputs import NO_LID_SWITCH, LidUser
from ..hardware.pins import Address, Kind
from ..parse import values
from . import Rule

if TYPE_CHECKING:
    from ..light.link import Link
    from ..parse.table import Table


class LidConfig(NamedTuple):
    """The value of the `lid` key."""

    enabled: bool


class Lid(Rule[LidConfig]):
    """The rule that sets a ceiling of 0 while a lid switch is closed.

    A lid that cannot be read counts as open.
    """

    source = Source("lid", "the lid")
    why = "its lid is closed; open it"
    reads_first = True

    _closed = False

    @classmethod
    def read(cls, table: "Table") -> LidConfig:
        return LidConfig(table.get("lid", values.boolean, False))

    @classmethod
    def explain(cls, config: LidConfig) -> Iterator[tuple[str, str]]:
        if config.enabled:
            yield "is dark while", "the lid is closed"

    @classmethod
    def needs(cls, config: LidConfig) -> dict[str, Address]:
        return {"lid": Address(Kind.LID, "SW_LID")} if config.enabled else {}

    @staticmethod
    async def watch(config: LidConfig, link: "Link") -> None:
        def moved() -> None:
            link.report(lids.is_closed())

        def devices_changed(problem: str, is_unheard: bool) -> None:
            text = f"{problem or NO_LID_SWITCH} The lid counts as open."
            link.notice("lid", text if lids.is_closed() is None else "")
            moved()

        if config.enabled:
            async with link.board.lids(LidUser(moved, devices_changed)) as lids:
                await link.sleep()

    def on_reading(self, is_closed: bool | None, view: View) -> Request | None:
        """None means that the switch has disappeared, which is not user activity."""
        was_closed, self._closed = self._closed, bool(is_closed)
        return Request(self.source, Wake()) if was_closed and is_closed is False else None

    def ceiling(self, view: View) -> Ceiling:
        return Ceiling(hard=0.0 if self._closed else 100.0)

    def snapshot(self) -> Snapshot:
        return {"lid_closed": self._closed}

    def restore(self, snapshot: Snapshot) -> None:
        self._closed = self.config.enabled and snapshot.get("lid_closed", self._closed)
