"""The driver: the one task that touches a chip, so that nothing interleaves on its wires.

The task sleeps until its alarm rings, and then makes one pass:

1. It gets the chip ready, which may mean opening or resetting it. `phases.py` has those phases.
2. It writes what the fade says that the light should show now, if the wire shows something else.
3. It answers everyone who was waiting for that, with an error if it could not be done.

Requests do not queue up: each pass writes only the newest target. In a fade the task sleeps until
the next step, and after a failure until the next try. Otherwise it does not wake up at all.

The level on the wire is noted for the next daemon, which can then take the chip over without
restarting it. The note is removed before each write, and put back after it.
"""

import math
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from enum import Enum, auto

from ..alarm import Backoff, now, spawn
from ..chips.base import OutsideChange, Past
from ..chips.faults import KINDS, NO_ACK, NO_REALTIME, POWER_CYCLE
from ..chips.rail import Rails
from ..chips.scale import Setpoint
from ..chips.terminals import Host
from ..errors import AwaitingUdev, BacklightError, Faulted, HardwareError, NoAck, TimingError
from ..pins import Board
from .backlight import HARDWARE, Backlight
from .curve import Output
from .phases import TRANSITIONS, Cue, Phase
from .request import DAEMON, FAULT, Report, Request, Source

FADE_STEP_S = 1 / 60
LONGEST_STEP_S = 1.25 * FADE_STEP_S
ROUNDING = 0.001  # of a step, by which a time on the grid may seem off it
UNKNOWN = Setpoint(-1)
STOPPING = HardwareError("The backlight is being shut down or reconfigured.")

Ready = Callable[[], Awaitable[object]]
Waiter = Callable[[BacklightError | None], None]
Job = Callable[[], Awaitable[None]]


class Ending(Enum):
    """How a driver leaves its chip."""

    DARK = auto()
    AS_IT_IS = auto()
    HANDED_OVER = auto()  # as it is, with its pins still held for a successor


def _step_after(time: float) -> float:
    """The time of the next step of a fade.

    All fades drift onto one grid of times, so that they share their wake-ups.
    """
    on_the_grid = math.ceil(time / FADE_STEP_S + 1 - ROUNDING) * FADE_STEP_S
    return min(on_the_grid, time + LONGEST_STEP_S)


class Driver:
    """Keeps the wires of one chip at what its light has decided.

    No level is shown until `rules_ready` has returned, as one of the rules may have a ceiling.
    """

    def __init__(self, light: Backlight, board: Board, rails: Rails, rules_ready: Ready) -> None:
        self.light = light
        self.writes = 0
        self.busy_since: float | None = None  # for the watchdog
        self._board = board
        self._rules_ready = rules_ready
        self._alarm = light.wake_driver
        self._backoff = Backoff()
        self._waiters: list[Waiter] = []
        self._job: Job | None = None
        self._phase = Phase.CLOSED
        self._clear_after_reset = False
        self._ending: Ending | None = None
        self._shown: Setpoint | None = UNKNOWN
        self._next_step = self._written_at = 0.0
        self._supply_knows_of_short: bool | None = None
        self._past = Past.LEFT_LIT if board.notes.found.get("lit") else Past.UNKNOWN
        host = Host(
            light.name,
            board,
            rails,
            on_fault=self._report_fault,
            on_lost=self._lose,
            on_written=self._alarm.ring,
            restart=self.restart_chip,
        )
        self.chip = light.datasheet(light.settings.wiring, host)
        self._device_writes = None
        if light.settings.wiring.dimming == "kernel":
            from .device_writes import DeviceWrites  # each import delays the light

            self._device_writes = DeviceWrites(light)
        if self.chip.may_keep_its_level:
            from . import kept_level

            kept_level.note_or_warn(light)
        if board.notes.pins_in_doubt:
            self._doubt()
        self._tell_the_supply()
        self._task = spawn(self._run())

    @property
    def wire_level(self) -> int:
        """The level that was last written in full: 0 if the chip is shut down, -1 if in doubt."""
        return self._shown.level if self._shown else 0

    def when_applied(self, waiter: Waiter) -> None:
        """Call back once the present target or a newer one is on the wire, or cannot be."""
        if self._ending:
            waiter(STOPPING)
            return
        self._waiters.append(waiter)
        self._alarm.ring()

    def lend_chip(self, job: Job) -> None:
        """Let a self-test's job use the chip in the next pass, if that can get the chip ready."""
        self._job = job
        self._alarm.ring()

    def obstacle(self) -> BacklightError | None:
        """What is known to keep the target from showing."""
        light, protection = self.light, self.light.protection
        if light.problem:
            return HardwareError(light.problem)
        if (kind := protection.darkness) and light.goal() and not protection.is_unconfirmed:
            return Faulted(f"{light.name} is dark because of a fault. {KINDS[kind].meaning}")
        return None

    def clear_faults(self, source: Source) -> None:
        """Restart the chip and forget its faults. Raises Faulted if only a power cycle can."""
        if self.light.protection.needs_power_cycle:
            raise Faulted(POWER_CYCLE)
        if self._phase in (Phase.CLOSED, Phase.LOST):
            self._forget_faults()
        else:
            self._clear_after_reset = True
        self.restart_chip(source)

    def restart_chip(self, source: Source = DAEMON) -> None:
        """Shut the chip down and start it again, as its state cannot be trusted."""
        self._doubt()
        self.light.submit(Request(source, Report("restarted the chip")))

    async def stop(self, ending: Ending) -> None:
        """Make a last pass, and close the pins or hand them over."""
        self._ending = ending
        self._alarm.ring()
        await self._task

    # What the chip and its pins tell the driver

    def _cue(self, cue: Cue) -> None:
        self._phase = TRANSITIONS.get((self._phase, cue), self._phase)

    def _doubt(self, cue: Cue = Cue.DOUBT) -> None:
        self._cue(cue)
        self._past = Past.IN_DOUBT
        self._board.notes.write("lit", None)
        self._alarm.ring()

    def _lose(self, error: HardwareError) -> None:
        if self._phase not in (Phase.CLOSED, Phase.LOST):
            self._doubt(Cue.PIN_LOST)
            self._become_unavailable(error)

    def _report_fault(self, kind: str, active: bool) -> None:
        was_unconfirmed = self.light.protection.is_unconfirmed
        self.light.protection.report(kind, active)
        self._tell_the_supply()
        if was_unconfirmed:  # callers may be waiting to hear
            self._alarm.ring()

    def _forget_faults(self, but: Collection[str] = ()) -> None:
        self.light.protection.clear(but)
        self._tell_the_supply()
        if self.chip.supply:
            self.chip.supply.rail.forget_the_departed()

    def _tell_the_supply(self) -> None:
        """A short must keep the supply off, even if other chips share it."""
        shorted = self.light.protection.fet_short
        if self.chip.supply and shorted != self._supply_knows_of_short:
            self._supply_knows_of_short = shorted
            self.chip.supply.set_shorted(shorted)

    def _device_appeared(self) -> None:
        self._backoff.reset()
        self._alarm.ring()

    # The task

    async def _run(self) -> None:
        try:
            while not self._ending:
                delay_s = await self._make_a_pass()
                if self._phase is Phase.CLOSED:
                    with self._board.hotplug(self._device_appeared):
                        await self._alarm.sleep(delay_s)
                else:
                    await self._alarm.sleep(delay_s)
            await self._make_a_pass()
        finally:
            await self.chip.close(hand_over=self._ending is Ending.HANDED_OVER)

    async def _make_a_pass(self) -> float | None:
        """Bring the chip up to date, and answer those who wait. Return how long to sleep."""
        waiters, self._waiters = self._waiters, []
        job, self._job = self._job, None
        self.busy_since = now()
        error, delay_s = await self._attempt(job, urgent=bool(waiters or self._ending))
        self.busy_since = None
        if self.light.protection.is_unconfirmed and self.chip.lit and not error:
            if not self._ending:
                self._waiters[:0] = waiters  # until its fault outputs have been read again
                return delay_s
            error = STOPPING
        for waiter in waiters:
            waiter(STOPPING if self._ending is Ending.DARK else error)
        return delay_s

    async def _attempt(
        self, job: Job | None, urgent: bool
    ) -> tuple[BacklightError | None, float | None]:
        """Return the error for those who wait, if any, and how long to sleep."""
        try:
            if job and not self._ending:
                await self._get_ready()
                self._now_shows(UNKNOWN)  # so the level is written again after it
                await job()
            while True:  # a guard may cut the chip off meanwhile
                await self._get_ready()
                delay_s = await self._follow_the_fade(urgent)
                if self._phase is Phase.READY:
                    break
        except (NoAck, HardwareError, TimingError) as error:
            return error, await self._recover_from(error)
        if self.light.problem:
            self._backoff.reset()
            self._become_available()
        return self.obstacle() if self.light.protection.active else None, delay_s

    async def _recover_from(self, error: BacklightError) -> float | None:
        """Leave the chip safe, and report the error. Return how long to wait for the next try."""
        if isinstance(error, HardwareError):
            self._cue(Cue.FAILED)
            self._past, self._clear_after_reset = Past.UNKNOWN, False
            self._now_shows(UNKNOWN)
            with suppress(HardwareError):  # with whichever pins still work
                await self.chip.reset()
        self.light.fade.position = None
        self._arrived(now())
        if isinstance(error, NoAck):
            self._become_available()
            self.light.protection.report(NO_ACK, True, str(error))
            return None
        self._become_unavailable(error)
        return self._backoff.next()

    def _become_unavailable(self, error: BacklightError) -> None:
        is_news = not self.light.problem
        self.light.notice(HARDWARE, str(error), logged=not isinstance(error, AwaitingUdev))
        if is_news:
            self.light.submit(Request(FAULT, Report(f"unavailable: {error}")))

    def _become_available(self) -> None:
        if self.light.problem:
            self.light.clear_notice(HARDWARE)
            self.light.submit(Request(FAULT, Report("its pins work again")))

    async def _get_ready(self) -> None:
        """Take the chip to the phase READY."""
        chip = self.chip
        is_open = self._phase is Phase.READY or self._phase is Phase.NEEDS_RESET
        if self._device_writes and is_open and (change := await chip.outside_change()):
            self._follow_another_program(change)
        while self._phase is not Phase.READY:
            if self._phase is Phase.LOST:
                raise HardwareError(self.light.problem)
            self._cue(Cue.BEGIN)
            await (self._open() if self._phase is Phase.OPENING else self._reset())
            self._cue(Cue.DONE)
            refusal = NO_REALTIME if chip.realtime is False else ""
            self.light.notice_or_clear("real-time priority", refusal, logged=False)
        if not chip.lit and (output := self._output_at(now())) and output.lit:
            await chip.rest()  # before the level is chosen, as the target may move meanwhile

    async def _open(self) -> None:
        past = self._past
        await self.chip.open(past)
        self.light.rescale(self.chip.scale, self.chip.dimmest_seen)
        if not self.chip.lit:
            self._now_shows(None)
        elif past is Past.LEFT_LIT and self.chip.wiring.dimming == "easyscale":
            # The other chips can be asked, and skip a needless write by themselves.
            self._shown = Setpoint(self._board.notes.found["lit"])
        await self._rules_ready()

    async def _reset(self) -> None:
        clearing, self._clear_after_reset = self._clear_after_reset, False
        await self.chip.reset()
        self._now_shows(UNKNOWN if self.chip.lit else None)
        if clearing:
            self._forget_faults(but=self.chip.faults_since_reset())

    def _now_shows(self, setpoint: Setpoint | None) -> None:
        """Keep track of the wire, here and in the note that the next daemon will trust."""
        self._shown = setpoint
        is_certain = setpoint is not UNKNOWN and self._phase is Phase.READY
        self._board.notes.write("lit", setpoint.level if setpoint and is_certain else None)
        if not setpoint:
            self.light.protection.chip_is_off()

    def _follow_another_program(self, change: OutsideChange) -> None:
        self._now_shows(UNKNOWN)
        if self._device_writes:
            self._device_writes.follow(change)

    async def _follow_the_fade(self, urgent: bool) -> float | None:
        """Write the fade's step if it is due, or `urgent`. Return the time until the next one."""
        time, fade = now(), self.light.fade
        leg, output = fade.leg, self._output_at(time)
        wanted = self.light.curve.setpoint(output) if output else None
        if output is None or output == leg.target:
            await self._write(output, wanted, time, time + FADE_STEP_S)
            return 0.0 if fade.fading else None  # another leg may follow
        step_s = (leg.ends - leg.starts) / self.chip.most_steps
        due = self._next_step
        if self._shown not in (None, UNKNOWN):  # or a restarted chip would wait in the dark
            due = max(due, min(leg.ends, self._written_at + step_s))
        if wanted and wanted != self._shown and not urgent and time < due:
            return due - time
        woke_for_a_step = 0 <= time - self._next_step < FADE_STEP_S
        following = _step_after(self._next_step if woke_for_a_step else time)
        await self._write(output, wanted, time, following)
        return max(0.0, max(following, min(leg.ends, time + step_s)) - now())

    def _output_at(self, time: float) -> Output | None:
        """What the chip is to show at that time. None if it must be dark, whatever the target."""
        light = self.light
        if self._ending is Ending.DARK or light.protection.keeps_dark:
            return None
        return light.fade.leg.at(time, light.curve)

    async def _write(
        self, output: Output | None, wanted: Setpoint | None, time: float, next_step: float
    ) -> None:
        self.light.fade.position = output
        if wanted != self._shown:
            self._written_at, self._next_step = time, next_step
            self._now_shows(UNKNOWN)  # in case the write fails
            if wanted:
                await self.chip.light(wanted)
                if NO_ACK in self.light.protection.active:
                    self.light.protection.report(NO_ACK, False)
            else:
                await self.chip.shut_down()
            self._now_shows(wanted)
            self.writes += 1
        self._arrived(time)
        self.chip.watch()

    def _arrived(self, time: float) -> None:
        is_news = self.light.fade.arrived(time)
        if is_news or self.light.fade.fading:
            self.light.memory.save()
        if is_news:
            self.light.changed.emit()
