"""The one task that touches a chip, so that nothing interleaves on its wires."""

from collections.abc import Callable
from contextlib import nullcontext, suppress

from .alarm import Alarm, Backoff, now, spawn
from .backlight import Backlight, Light
from .errors import BacklightError, Faulted, HardwareError, NoAck, TimingError
from .faults import KINDS, NO_ACK, POWER_CYCLE
from .pins import Board

FADE_STEP_S = 1 / 60
UNKNOWN: Light = (-1, ())
STOPPING = HardwareError("The backlight is being shut down or reconfigured.")

Waiter = Callable[[BacklightError | None], None]


class Driver:
    def __init__(self, light: Backlight, board: Board) -> None:
        self.light = light
        self.writes = 0
        self.busy_since: float | None = None
        self._board = board
        self._chip = light.chip
        self._alarm = Alarm()
        self._backoff = Backoff()
        self._waiters: list[Waiter] = []
        self._shown: Light | None = UNKNOWN
        self._written_at = -FADE_STEP_S
        self._open = self._restart = self._stopping = self._ending_dark = False
        self._lost: HardwareError | None = None
        light.on_target = light.protection.on_verdict = self._alarm.ring
        self._chip.report = light.protection.report
        self._chip.on_lost = self._lose
        self._task = spawn(self._run())

    def when_applied(self, waiter: Waiter) -> None:
        """Call back once the present target or a newer one is on the wire, or cannot be."""
        if self._stopping:
            waiter(STOPPING)
            return
        self._waiters.append(waiter)
        self._alarm.ring()

    def obstacle(self) -> BacklightError | None:
        """What is known to keep the target from showing."""
        light = self.light
        if light.problem:
            return HardwareError(light.problem)
        if (kind := light.protection.darkness) and light.goal():
            return Faulted(f"{light.name} is dark because of a fault. {KINDS[kind].meaning}")
        return None

    def clear_faults(self) -> None:
        if self.light.protection.needs_power_cycle:
            raise Faulted(POWER_CYCLE)
        self._restart = True
        self._alarm.ring()

    async def stop(self, keep_lit: bool) -> None:
        self.light.finish_fade()
        self._stopping, self._ending_dark = True, not keep_lit
        self._alarm.ring()
        await self._task

    def _lose(self, error: HardwareError) -> None:
        self._lost = error
        self._alarm.ring()

    def _device_appeared(self) -> None:
        self._backoff.reset()
        self._alarm.ring()

    async def _run(self) -> None:
        try:
            while True:
                last = self._stopping
                waiters, self._waiters = self._waiters, []
                self.busy_since = now()
                error, delay_s = await self._attempt(urgent=bool(waiters) or last)
                self.busy_since = None
                for waiter in waiters:
                    waiter(STOPPING if self._ending_dark else error)
                if last:
                    return
                with nullcontext() if self._open else self._board.hotplug(self._device_appeared):
                    await self._alarm.sleep(delay_s)
        finally:
            self.light.protection.stand_down()
            await self._chip.close()

    async def _attempt(self, urgent: bool) -> tuple[BacklightError | None, float | None]:
        """Returns what went wrong, and when to look again."""
        light = self.light
        try:
            delay_s = await self._update(urgent)
        except NoAck as error:
            light.notice("hardware")
            light.protection.report(NO_ACK, True, str(error))
            return error, None
        except (HardwareError, TimingError) as error:
            if isinstance(error, HardwareError):
                self._open, self._shown = False, UNKNOWN
                with suppress(HardwareError):  # with whichever pins still work
                    await self._chip.reset()
            light.notice("hardware", str(error))
            return error, self._backoff.next()
        if light.problem:
            self._backoff.reset()
            light.notice("hardware")
        return self.obstacle(), delay_s

    async def _update(self, urgent: bool) -> float | None:
        light, chip = self.light, self._chip
        lost, self._lost = self._lost, None
        if lost and self._open:
            raise lost
        if not self._open:
            await chip.open(self._board, f"backlightd {light.name}")
            self._open, self._shown = True, UNKNOWN if chip.lit else None
        if self._restart:
            self._restart = False
            await chip.reset()
            self._shown = None
            light.protection.clear()
        if not chip.lit and self._wanted(now()):
            await chip.rest()  # first, as the target may move meanwhile

        time = now()
        wanted = self._wanted(time)
        fading = light.fading(time) and not light.protection.keeps_dark
        too_soon_s = self._written_at + FADE_STEP_S - time
        if wanted != self._shown:
            if wanted and fading and not urgent and too_soon_s > 0:
                return too_soon_s
            self._written_at = time
            await self._show(wanted)
        chip.watch()
        return max(0.0, time + FADE_STEP_S - now()) if fading else None

    def _wanted(self, time: float) -> Light | None:
        dark = self._ending_dark or self.light.protection.keeps_dark
        return None if dark else self.light.wanted(time)

    async def _show(self, wanted: Light | None) -> None:
        self._shown = UNKNOWN  # if the write fails
        if wanted:
            await self._chip.light(*wanted)
            self.light.protection.report(NO_ACK, False)
        else:
            await self._chip.shut_down()
        self._shown = wanted
        self.writes += 1
