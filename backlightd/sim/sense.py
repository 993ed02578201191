"""The simulated GPIO input, and a model of the guard that can watch it."""

import asyncio
import math
import random
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import cast

from ..common.alarm import cancel, now, spawn
from ..hardware.pins import Address, InputPin, OutputPin, Reading
from .pins import Mishaps, SimOutput, SimPin
from .wires import HIGH, Trace, Wave

# The guard's times, as in linux/gpio/guard.c.
EARLY_CUT_AFTER_S = 0.0005  # it cuts when the line has been steadily active for this long
CONFIRM_TIME_S = 0.005  # a line that stays active for this much longer confirms the fault
GLITCH_HOLDOFF_S = 10.0  # for this long after a glitch, it confirms before it cuts
LOWS_OF_A_SHORT = 6  # so many glitches, each within that time of the last, confirm the fault too


class SimInput(SimPin, InputPin):
    """A GPIO input. `active` is the level of the wire, LOW or HIGH, at which it is active.

    Its samples have the random error of real ones, but from a fixed seed. Its guard is a task here,
    and not a process.
    """

    def __init__(self, address: Address, trace: Trace, mishaps: Mishaps, active: Wave) -> None:
        super().__init__(address, trace, mishaps)
        self._active = active
        self._random = random.Random(0)
        self._guard: asyncio.Task[None] | None = None
        self._supply: SimOutput | None = None

    def _share_active(self, trace: Trace) -> float:
        return trace.wave.duty if self._active == HIGH else 1 - trace.wave.duty

    async def _until(self, reached: Callable[[float], bool]) -> None:
        """Wait until `reached` is true of the share of the time for which the wire is active."""
        changed, listeners = asyncio.Event(), self._trace.listeners
        listeners.append(listener := lambda time: changed.set())
        try:
            while not reached(self._share_active(self._trace)):
                await changed.wait()
                changed.clear()
        finally:
            listeners.remove(listener)

    async def _steady_for(self, seconds: float) -> bool:
        """Return True if the wire stays active for that long, or False as soon as it does not."""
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
        """End the guard, and sample the pin.

        `up` has no effect. A simulated wire has the pull-up that the manual draws, which is
        stronger than the board's own resistor.
        """
        if self._guard:
            await cancel(self._guard)
        return await self.sample()

    async def stuck(self, within_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self._until(lambda share: share == 1)
        await asyncio.sleep(CONFIRM_TIME_S)
        return self._share_active(self.trace) == 1

    async def guard(self, supply: OutputPin | None, on_cut: Callable[[bool], None]) -> None:
        self._supply = cast(SimOutput | None, supply)
        if self.trace and (not self._guard or self._guard.done()):  # `trace` raises if unplugged
            self._guard = spawn(self._run_guard(on_cut))
            # Give the guard time to find a short that is already there.
            await self._steady_for(CONFIRM_TIME_S + 2 * EARLY_CUT_AFTER_S)

    async def _run_guard(self, on_cut: Callable[[bool], None]) -> None:
        """Cut the supply whenever the wire is steadily active, until a short is confirmed."""
        confirmed, on_trial_until, lows = False, -math.inf, 0
        while not confirmed:
            await self._until(lambda share: share == 1)
            if not await self._steady_for(EARLY_CUT_AFTER_S):
                continue
            supply = self._supply
            lows = lows + 1 if now() < on_trial_until else 1
            if not (supply and supply.harmless_to_cut and lows == 1):
                confirmed = lows == LOWS_OF_A_SHORT or await self._steady_for(CONFIRM_TIME_S)
                on_trial_until = now() + GLITCH_HOLDOFF_S
                if not confirmed:
                    continue
            try:
                with supply.cut() if supply else nullcontext():
                    confirmed = confirmed or await self._steady_for(CONFIRM_TIME_S)
            finally:
                on_trial_until = now() + GLITCH_HOLDOFF_S
                on_cut(confirmed)

    async def close(self) -> None:
        await self.hand_over()
        await super().close()

    async def hand_over(self) -> None:
        if self._guard:
            await cancel(self._guard)
