"""A simulated pin that is read, and its guard."""

import asyncio
import math
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import cast

from ..alarm import cancel, now, spawn
from ..pins import Address, InputPin, OutputPin, Reading
from .pins import Mishaps, SimOutput, SimPin
from .wires import HIGH, Trace, Wave

SUSPICIOUS_S, LASTING_S, ON_TRIAL_S = 0.0005, 0.005, 10.0  # as in linux/gpio/guard.c


class SimInput(SimPin, InputPin):
    def __init__(self, address: Address, trace: Trace, mishaps: Mishaps, active: Wave) -> None:
        super().__init__(address, trace, mishaps)
        self._active = active
        self._random = random.Random(0)
        self._guard: asyncio.Task[None] | None = None
        self._outputs: Sequence[SimOutput] = ()

    def _share_active(self, trace: Trace) -> float:
        return trace.wave.duty if self._active == HIGH else 1 - trace.wave.duty

    async def _until(self, reached: Callable[[float], bool]) -> None:
        changed, listeners = asyncio.Event(), self._trace.listeners
        listeners.append(listener := lambda time: changed.set())
        try:
            while not reached(self._share_active(self._trace)):
                await changed.wait()
                changed.clear()
        finally:
            listeners.remove(listener)

    async def _steady_for(self, seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._until(lambda share: share < 1)
                return False
        return True

    async def wait(self, active: bool) -> None:
        if self._share_active(self.trace) == (not active):
            await self._until(lambda share: share != (not active))

    async def sample(self) -> Reading:
        await asyncio.sleep(0.002)
        share, count = self._share_active(self.trace), 400
        active = sum(self._random.random() < share for _ in range(count))
        return Reading(active / count, 2 * share * (1 - share))

    async def sample_pulled(self, up: bool) -> Reading:
        """A simulated wire has the pull-up that the manual draws, so the board's has no effect."""
        if self._guard:
            await cancel(self._guard)
        return await self.sample()

    async def stuck(self, within_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self._until(lambda share: share == 1)
        await asyncio.sleep(LASTING_S)
        return self._share_active(self.trace) == 1

    async def guard(self, outputs: Sequence[OutputPin], on_cut: Callable[[bool], None]) -> None:
        self._outputs = cast(Sequence[SimOutput], outputs)
        if not self._guard or self._guard.done():
            self._guard = spawn(self._keep_watch(on_cut))
            await self._steady_for(LASTING_S + 2 * SUSPICIOUS_S)  # its first look

    async def _keep_watch(self, on_cut: Callable[[bool], None]) -> None:
        confirmed, on_trial_until = False, -math.inf
        while not confirmed:
            await self._until(lambda share: share == 1)
            if not await self._steady_for(SUSPICIOUS_S):
                continue
            outputs = self._outputs
            harmless = outputs and all(each.harmless_to_cut for each in outputs)
            if not (harmless and now() >= on_trial_until):
                confirmed = await self._steady_for(LASTING_S)
                on_trial_until = now() + ON_TRIAL_S
                if not confirmed:
                    continue
            for output in outputs:
                output.cut()
            try:
                confirmed = confirmed or await self._steady_for(LASTING_S)
            finally:
                on_trial_until = now() + ON_TRIAL_S
                for output in outputs:
                    output.cuts_unheard_of -= 1
                on_cut(confirmed)

    async def close(self) -> None:
        await self.hand_over()
        await super().close()

    async def hand_over(self) -> None:
        if self._guard:
            await cancel(self._guard)
