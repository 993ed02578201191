"""Answers the calls of `backlightd selftest`, and lets one caller at a time test each backlight.

The interface is not public. Both of its ends are ours, so its replies are simply JSON.
"""

import asyncio
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..common.alarm import spawn
from ..common.errors import BacklightError
from ..decision.request import Source
from ..light.driver import Driver

if TYPE_CHECKING:  # it is loaded at the first self-test
    from ..light.tester import Tester

# The method of Tester that answers each call.
MEMBERS = {
    "Describe": "describe",
    "Show": "show",
    "ReadWire": "read_wire",
    "ReadLux": "read_lux",
    "ReadFaultLines": "read_fault_lines",
    "SendTestFrames": "send_test_frames",
    "ExpectShort": "expect_short",
    "End": "end",
}


class SelfTests:
    """The self-tests that are running. Each lasts until its caller leaves the bus."""

    def __init__(self) -> None:
        self._testers: dict[Driver, tuple[str, Tester]] = {}  # each with its caller's id
        self._answering: dict[Driver, asyncio.Task[None]] = {}  # the calls in progress

    def handle(
        self,
        driver: Driver,
        source: Source,
        member: str,
        args: list[Any],
        answer: Callable[[str], None],
        refuse: Callable[[BacklightError], None],
    ) -> None:
        """Start a task that runs a call, and then calls either `answer` or `refuse`.

        The first of `args` is the caller's id. Raise BacklightError if another caller is testing
        this backlight, or if an earlier call has not finished.
        """
        from ..light.tester import Tester

        caller, *args = args
        owner, tester = self._testers.get(driver) or (caller, Tester(driver, source))
        if owner != caller or driver in self._answering:
            name = driver.light.name
            raise BacklightError(f"{name} is being tested already; wait until that has ended.")
        self._testers[driver] = caller, tester

        async def work() -> None:
            try:
                answer(json.dumps(await getattr(tester, MEMBERS[member])(*args)))
            except BacklightError as error:
                refuse(error)
            finally:
                del self._answering[driver]

        self._answering[driver] = spawn(work())

    def caller_left(self, caller: str) -> None:
        """End that caller's tests, and restore whatever they have changed."""
        for driver, (owner, tester) in list(self._testers.items()):
            if owner == caller:
                del self._testers[driver]
                tester.put_back()
                tester.close()

    def forget(self, driver: Driver) -> None:
        """Drop the test of a backlight that has been removed."""
        if driver in self._testers:
            self._testers.pop(driver)[1].close()
