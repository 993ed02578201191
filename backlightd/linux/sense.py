"""GPIO lines that are read."""

import asyncio
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, cast

from gpiod.line import Direction

from ..pins import Claim, InputPin, OutputPin, Reading
from . import _watch
from .find.gpio import find
from .gpio import GpioOutput, line_settings, request_line
from .guard import Guard
from .pin import LinuxPin

T = TypeVar("T")

SAMPLES = 400  # a standard error of 2.5% at worst
# GPIO_V2_LINE_FLAG_* in linux/gpio.h
ACTIVE_LOW_FLAG = 1 << 1
BIAS_FLAGS = {None: 0, "pull-up": 1 << 8, "pull-down": 1 << 9, "none": 1 << 10}


class GpioInput(LinuxPin, InputPin):
    """Has a thread of its own, which sleeps in the kernel while the line is quiet."""

    def __init__(self, claim: Claim) -> None:
        super().__init__(claim)
        settings = line_settings(self.address, Direction.INPUT)
        self._request = request_line(claim, find(self.address.name), settings)
        self.fd = self._request.fd
        self._flags = BIAS_FLAGS[self.address.bias]
        if self.address.active_low:
            self._flags |= ACTIVE_LOW_FLAG
        self._cancel = os.eventfd(0)
        self._guard: Guard | None = None
        self.thread = ThreadPoolExecutor(1, "fault-line")

    async def wait(self, active: bool) -> None:
        if self._guard:  # the line's interrupt is the guard's
            await self._guard.stirred()
        else:
            await self._cancellable(_watch.wait, self.fd, self._cancel, self._flags, active)

    async def sample(self) -> Reading:
        active, flips = await self.call(_watch.sample, self.fd, SAMPLES)
        return Reading(active / SAMPLES, flips / SAMPLES)

    async def stuck(self, within_s: float) -> bool:
        return await self._cancellable(_watch.stuck, self.fd, self._cancel, int(within_s * 1e9))

    async def guard(self, outputs: Sequence[OutputPin], on_cut: Callable[[bool], None]) -> None:
        if self._guard and self._guard.on_watch and self._guard.outputs == outputs:
            return
        await self._dismiss_the_guard()
        self._guard = Guard(self, self._flags, cast(Sequence[GpioOutput], outputs), on_cut)
        await self._guard.ready.wait()

    async def close(self) -> None:
        await self._dismiss_the_guard()
        await super().close()

    async def _dismiss_the_guard(self) -> None:
        if self._guard:
            await self._guard.close()
            self._guard = None

    async def _cancellable(self, function: Callable[..., T], *args: object) -> T:
        try:
            return await self.call(function, *args)
        except asyncio.CancelledError:
            os.eventfd_write(self._cancel, 1)
            if self.thread:
                self.thread.submit(os.eventfd_read, self._cancel)
            raise

    def let_go(self) -> None:
        os.close(self._cancel)
        if self.thread:
            self.thread.shutdown(wait=False)
        self._request.release()
