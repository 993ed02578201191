"""`Link`: all that the I/O half of a rule can reach."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from ..common.alarm import Alarm, Backoff, RetryGate
from ..common.errors import HardwareError
from ..decision.logic import Ceiling, View
from ..decision.request import Reading, Request, Source
from ..hardware.pins import Board
from .activity_settings import ActivitySettings
from .activity_watcher import ActivityWatcher
from .backlight import Backlight
from .neighbours import Neighbours

P = ParamSpec("P")
T = TypeVar("T")


class Link:
    """One rule's way to the board, and to its light. It changes the light only by requests.

    It also has the little of asyncio that rules need. `backlightctl` loads the rules for their
    declarations, and importing asyncio would take longer than all the rest of a command.
    """

    def __init__(self, source: Source, light: Backlight, board: Board, neighbours: Neighbours):
        self.board = board
        self.notice = light.notice_or_clear
        self.check_the_chip = light.wake_driver.ring
        self.backoff = Backoff()
        self.has_reported = asyncio.Event()
        self._source, self._light, self._neighbours = source, light, neighbours
        self._gate, self._has_failed = RetryGate(), False
        alarm = Alarm()
        self.sleep, self.wake = alarm.sleep, alarm.ring
        self.pause = asyncio.sleep  # unlike `sleep`, `wake` does not end it

    @property
    def view(self) -> View:
        return self._light.view

    @property
    def ceiling(self) -> Ceiling | None:
        """The rule's own ceiling, as last decided."""
        return self._light.decided.ceilings.get(self._source.kind)

    @property
    def target(self) -> float:
        """The brightness that the light is going to."""
        return self._light.effective_brightness

    @property
    def is_dark(self) -> bool:
        """Whether the panel is dark on the wire."""
        return self._light.dark

    def submit(self, request: Request) -> None:
        self._light.submit(request)

    def report(self, value: object) -> None:
        """Pass a reading to the rule's logic."""
        self.submit(Request(self._source, Reading(value)))
        self.has_reported.set()

    async def read(self, reading: Awaitable[T], topic: str, otherwise: str) -> T | None:
        """Return a reading. If it fails, return None and show a notice that ends in `otherwise`."""
        try:
            value = await reading
        except HardwareError as error:
            self.notice(topic, f"{error} {otherwise}")
            self._has_failed = True
            return None
        # A sensor that keeps failing is believed ever more rarely, so that nothing blinks (law 9).
        if self._has_failed and not self._gate.admit():
            return None
        self._has_failed = False
        self.notice(topic, "")
        return value

    @staticmethod
    async def in_a_thread(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await asyncio.to_thread(work, *args, **kwargs)

    @contextmanager
    def following(self, get: Callable[[], object], then: Callable[[], None]) -> Iterator[None]:
        """While entered, call `then` when a change of the light has changed the result of `get`."""
        last = get()

        def light_changed() -> None:
            nonlocal last
            if last != (last := get()):
                then()

        with self._light.changed.listening(light_changed):
            yield

    async def watch_for_activity(self, settings: ActivitySettings | None) -> None:
        """Turn touches and wake pins into requests, until cancelled."""
        await ActivityWatcher(self._light, self.board, self._neighbours, settings).run()
