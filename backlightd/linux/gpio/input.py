"""GPIO inputs: a chip's fault output, or a button or motion sensor that wakes the panel."""

import asyncio
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, cast

from gpiod.line import Direction

from ...common.logs import log
from ...hardware.pins import Claim, InputPin, OutputPin, Reading
from ..find.gpio import find
from ..pin import LinuxPin
from ..service.keeper import Keeper, fault_line_name
from . import _watch
from .guard import Guard
from .output import GpioOutput, line_flags, line_settings, request_line

T = TypeVar("T")

SAMPLES = 400  # per `Reading`, which gives a standard error of 2.5% at worst
PULL_SETTLES_S = 0.002  # 100 kΩ into a 4 nF filter needs about this long
GUARD_READINGS = 160  # before a guard cuts: QUICK_READINGS in include/sense.h
SLOW_READING_S = 25e-6  # a processor's own GPIO is faster, even on a slow board


class GpioInput(LinuxPin, InputPin):
    """A GPIO line that is read. It has a thread of its own, which sleeps while the line is quiet.

    A guard process holds its fault line open, so the next daemon could not request that line. A
    guarded line is therefore handed over, together with the link to its guard. Any other is closed.
    """

    reopens_after_any_error = False

    def __init__(self, claim: Claim, keeper: Keeper) -> None:
        super().__init__(claim)
        self._keeper = keeper
        self._name = fault_line_name(self.address)
        self._flags = line_flags(self.address)
        fd = keeper.inherit(self._name)
        self._is_kept = fd is not None  # systemd's store has a copy of the descriptor
        self.fd = self._request() if fd is None else fd
        self._guard: Guard | None = None
        self._cancel = os.eventfd(0)
        self.thread = ThreadPoolExecutor(1, "fault-line")

    def _request(self) -> int:
        settings = line_settings(self.address, Direction.INPUT)
        with request_line(self.claim, find(self.address.name), settings) as request:
            return os.dup(request.fd)

    @property
    def realtime(self) -> bool | None:
        return self._guard.realtime if self._guard else None

    async def wait(self, active: bool) -> None:
        # The guard process owns the line's interrupt, and can only report "active".
        if self._guard:
            await self._guard.until_active()
        else:
            await self._cancellable(_watch.wait, self.fd, self._cancel, self._flags, active)

    async def sample(self) -> Reading:
        active, flips = await self.call(_watch.sample, self.fd, SAMPLES)
        return Reading(active / SAMPLES, flips / SAMPLES)

    async def sample_pulled(self, up: bool) -> Reading:
        if self._guard:
            await self._guard.dismiss()
        pulled = self.address._replace(bias="pull-up" if up else "pull-down")
        try:
            await self.call(self._configure, line_flags(pulled))
            return await self.sample()
        finally:
            await self.call(self._configure, self._flags)

    def _configure(self, flags: int) -> None:
        _watch.configure(self.fd, flags)
        time.sleep(PULL_SETTLES_S)

    async def stuck(self, within_s: float) -> bool:
        return await self._cancellable(_watch.stuck, self.fd, self._cancel, int(within_s * 1e9))

    async def guard(self, supply: OutputPin | None, on_cut: Callable[[bool], None]) -> None:
        if not self._guard:
            await self.call(self._warn_if_slow)
        # The supply's pin is another object once it has been opened again.
        if not self._guard or self._guard.supply is not supply:
            self._guard = Guard(self, self._flags, cast(GpioOutput | None, supply), self._keeper)
        if not self._is_kept:
            self._is_kept = True
            await self.call(self._keeper.keep, self._name, self.fd)
        await self._guard.arm(on_cut)

    def _warn_if_slow(self) -> None:
        """Time some readings, and say how long a cut takes if they are slow."""

        def time_a_reading() -> float:
            began = time.perf_counter()
            _watch.sample(self.fd, 2)
            return (time.perf_counter() - began) / 2

        reading_s = min(time_a_reading() for _ in range(5))  # the others may be interrupted
        if reading_s > SLOW_READING_S:
            cut_ms = 1e3 * GUARD_READINGS * reading_s
            doubt = (
                f"{self.address.name} takes {1e6 * reading_s:.0f} µs to read, as on an expander, "
                f"so a shorted FET is cut off only after about {cut_ms:.0f} ms; "
                "wire XFLT to one of the processor's own GPIOs."
            )
            self.doubts = [doubt]
            log.warning("%s", doubt)

    async def close(self) -> None:
        if self._guard:
            await self._guard.dismiss()
        await super().close()

    async def hand_over(self) -> None:
        if self.broken or not self._is_kept:
            await self.close()
            return
        if self._guard:
            self._guard.hand_over()
        await self.call(self._end_the_thread)
        self._keeper.hand_over(self._name, self.fd)

    async def _cancellable(self, function: Callable[..., T], *args: object) -> T:
        """Run a function of `_watch` on the thread, and wake it if this task is cancelled."""
        try:
            return await self.call(function, *args)
        except asyncio.CancelledError:
            os.eventfd_write(self._cancel, 1)
            if self.thread:
                # Reset the eventfd once the function has returned, ready for the next call.
                self.thread.submit(os.eventfd_read, self._cancel)
            raise

    def _end_the_thread(self) -> None:
        os.close(self._cancel)
        if self.thread:
            self.thread.shutdown(wait=False)

    def release(self) -> None:
        self._end_the_thread()
        os.close(self.fd)
        if self._is_kept:
            self._keeper.forget(self._name)
