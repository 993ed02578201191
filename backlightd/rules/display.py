"""The `display` rule: keeps a light dark while its display is blanked or switched off."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..decision.logic import Ceiling, View
from ..decision.request import Request, Source, Unblank, asks_for_light
from ..decision.saved import Snapshot
from ..hardware.pins import Address, Kind
from ..parse import values
from . import Rule

if TYPE_CHECKING:
    from ..light.link import Link
    from ..parse.table import Table

POLL_S = 0.25  # the kernel sends no event when a display is blanked or switched off
# A panel's kernel driver turns its backlight on some time after the display comes on. So for this
# many polls our driver is woken, to check that a light that should be dark still is.
POLLS_TO_ENABLE = 8
STAYED_DARK = (
    "It was asked to light up, but another program has blanked the display. Touch the screen, or "
    "switch that blanking off; on Raspberry Pi OS: sudo raspi-config nonint do_blanking 1"
)


class DisplayConfig(NamedTuple):
    """The value of the `display` key: the name of a DRM connector, or a pattern for it."""

    connector: str


class Display(Rule[DisplayConfig]):
    """The rule that polls a DRM connector, and sets a ceiling of 0 while it is off.

    A connector that cannot be read counts as on.
    """

    source = Source("display", "the display")
    why = "its display is off; switch the display on"
    reads_first = True

    _display_on = True
    _was_asked_for_light = False  # since the display went off

    @classmethod
    def read(cls, table: "Table") -> DisplayConfig:
        return DisplayConfig(table.get("display", values.device, ""))

    @classmethod
    def explain(cls, config: DisplayConfig) -> Iterator[tuple[str, str]]:
        yield "is dark while", f"the display {config.connector} is off"

    @classmethod
    def needs(cls, config: DisplayConfig) -> dict[str, Address]:
        return {"display": Address(Kind.DISPLAY, config.connector)}

    @staticmethod
    async def watch(config: DisplayConfig, link: "Link") -> None:
        was_on, polls_left = None, 0
        while True:
            reading = link.board.display_is_on(config.connector)
            is_on = await link.read(reading, "display", "The light stays on.") is not False
            if is_on != was_on:
                link.report(is_on)
                was_on, polls_left = is_on, POLLS_TO_ENABLE if was_on is False else 0
            if polls_left:
                polls_left -= 1
                link.check_the_chip()
            await link.pause(POLL_S)

    def on_reading(self, is_on: bool, view: View) -> Request | None:
        was_on, self._display_on = self._display_on, is_on
        self._was_asked_for_light &= not is_on
        return Request(self.source, Unblank()) if is_on and not was_on else None

    def on_request(self, request: Request, view: View) -> None:
        self._was_asked_for_light |= not self._display_on and asks_for_light(request)

    def ceiling(self, view: View) -> Ceiling:
        return Ceiling(hard=100.0 if self._display_on else 0.0)

    def notices(self) -> list[str]:
        return [STAYED_DARK] if self._was_asked_for_light else []

    def snapshot(self) -> Snapshot:
        return {"display_on": self._display_on, "asked_for_light": self._was_asked_for_light}

    def restore(self, snapshot: Snapshot) -> None:
        self._display_on = snapshot.get("display_on", self._display_on)
        self._was_asked_for_light = snapshot.get("asked_for_light", False)
