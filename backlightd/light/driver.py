"""The one task that touches a chip, so that nothing interleaves on its wires."""

import math
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from enum import Enum, IntEnum, auto

from ..alarm import Backoff, now, spawn
from ..chips.base import OutsideChange, Past
from ..chips.faults import KINDS, NO_ACK, POWER_CYCLE
from ..chips.rail import Rails
from ..chips.scale import Setpoint
from ..chips.terminals import Host
from ..errors import AwaitingUdev, BacklightError, Faulted, HardwareError, NoAck, TimingError
from ..pins import Board
from .backlight import Backlight
from .curve import Look
from .others import OtherPrograms

FADE_STEP_S = 1 / 60
LONGEST_STEP_S = 1.25 * FADE_STEP_S
ROUNDING = 0.001  # of a step, by which a time on the grid may seem off it
UNKNOWN = Setpoint(-1)
STOPPING = HardwareError("The backlight is being shut down or reconfigured.")

Ready = Callable[[], Awaitable[object]]
Waiter = Callable[[BacklightError | None], None]


class Ending(Enum):
    DARK = auto()
    AS_IT_IS = auto()
    HANDED_OVER = auto()  # as it is, with its pins still held for a successor


class Phase(IntEnum):
    """Where the chip stands. Of two at once, the later one holds."""

    READY = auto()
    IN_DOUBT = auto()  # to be restarted
    CLEARING = auto()  # to be restarted, and its faults forgotten
    CLOSED = auto()
    LOST = auto()  # a pin has gone, and the others are still on


def _step_after(time: float) -> float:
    """Fades drift onto one grid, so that they share their wake-ups. No step is cut short."""
    on_the_grid = math.ceil(time / FADE_STEP_S + 1 - ROUNDING) * FADE_STEP_S
    return min(on_the_grid, time + LONGEST_STEP_S)


class Driver:
    def __init__(self, light: Backlight, board: Board, rails: Rails, rules_ready: Ready) -> None:
        """No level is shown until the rules are ready, as one of them may have a ceiling."""
        self.light = light
        self.writes = 0
        self.busy_since: float | None = None
        host = Host(
            light.name,
            board,
            rails,
            on_fault=light.protection.report,
            on_lost=self._lose,
            on_written=light.retargeted.ring,
            restart=self.restart_chip,
        )
        self.chip = light.datasheet(light.settings.wiring, host)
        self._board = board
        self.others = OtherPrograms(light) if light.settings.wiring.dimming == "kernel" else None
        self._rules_ready = rules_ready
        self._alarm = light.retargeted
        self._backoff = Backoff()
        self._waiters: list[Waiter] = []
        self._phase = Phase.CLOSED
        self._ending: Ending | None = None
        self._shown: Setpoint | None = UNKNOWN
        self._next_step = self._written_at = 0.0
        self._past = Past.LEFT_LIT if board.notes.found.get("lit") else Past.UNKNOWN
        if board.notes.pins_in_doubt:
            self.restart_chip()
        self._tell_the_supply()
        light.protection.changed.listen(self._tell_the_supply)
        self._task = spawn(self._run())

    def when_applied(self, waiter: Waiter) -> None:
        """Call back once the present target or a newer one is on the wire, or cannot be."""
        if self._ending:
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
        if self._phase >= Phase.CLOSED:
            self._forget_faults()
        self._enter(Phase.CLEARING)

    def restart_chip(self) -> None:
        self._enter(Phase.IN_DOUBT)

    async def stop(self, ending: Ending) -> None:
        self._ending = ending
        self._alarm.ring()
        await self._task

    def _enter(self, phase: Phase) -> None:
        self._phase, self._past = max(self._phase, phase), Past.IN_DOUBT
        self._board.notes.write("lit", None)
        self._alarm.ring()

    def _tell_the_supply(self) -> None:
        if self.chip.supply:
            self.chip.supply.set_shorted(self.light.protection.fet_short)

    def _forget_faults(self, but: Collection[str] = ()) -> None:
        self.light.protection.clear(but)
        if self.chip.supply:
            self.chip.supply.rail.forget_the_departed()

    def _lose(self, error: HardwareError) -> None:
        if self._phase < Phase.CLOSED:
            self.light.notice("hardware", str(error))
            self._enter(Phase.LOST)

    def _device_appeared(self) -> None:
        self._backoff.reset()
        self._alarm.ring()

    async def _run(self) -> None:
        try:
            while not self._ending:
                delay_s = await self._serve()
                if self._phase is Phase.CLOSED:
                    with self._board.hotplug(self._device_appeared):
                        await self._alarm.sleep(delay_s)
                else:
                    await self._alarm.sleep(delay_s)
            await self._serve()
        finally:
            await self.chip.close(hand_over=self._ending is Ending.HANDED_OVER)

    async def _serve(self) -> float | None:
        """Bring the chip up to date and answer those who wait. Returns when to look again."""
        waiters, self._waiters = self._waiters, []
        self.busy_since = now()
        error, delay_s = await self._attempt(urgent=bool(waiters or self._ending))
        self.busy_since = None
        for waiter in waiters:
            waiter(STOPPING if self._ending is Ending.DARK else error)
        return delay_s

    async def _attempt(self, urgent: bool) -> tuple[BacklightError | None, float | None]:
        light = self.light
        try:
            while True:  # a guard may cut the chip off meanwhile
                await self._prepare()
                delay_s = await self._update(urgent)
                if self._phase is Phase.READY:
                    break
        except (NoAck, HardwareError, TimingError) as error:
            return error, await self._failed(error)
        if light.problem:
            self._backoff.reset()
            light.notice("hardware")
        return self.obstacle(), delay_s

    async def _failed(self, error: BacklightError) -> float | None:
        """Returns when to try again."""
        light = self.light
        if isinstance(error, HardwareError):
            self._phase, self._past = Phase.CLOSED, Past.UNKNOWN
            self._now_shows(UNKNOWN)
            with suppress(HardwareError):  # with whichever pins still work
                await self.chip.reset()
        light.course.position = None
        self._arrived()
        if isinstance(error, NoAck):
            light.notice("hardware")
            light.protection.report(NO_ACK, True, str(error))
            return None
        light.notice("hardware", str(error), logged=not isinstance(error, AwaitingUdev))
        return self._backoff.next()

    async def _prepare(self) -> None:
        """Leaves the chip ready for a level."""
        chip = self.chip
        if self._phase < Phase.CLOSED and (change := await chip.outside_change()):
            self._follow(change)
        while self._phase is not Phase.READY:
            phase, self._phase = self._phase, Phase.READY
            if phase is Phase.LOST:
                raise HardwareError(self.light.problem)
            if phase is Phase.CLOSED:
                await self._open()
            else:
                await chip.reset()
                self._now_shows(UNKNOWN if chip.lit else None)
            if phase is Phase.CLEARING:
                self._forget_faults(but=chip.faults_since_reset())
        if not chip.lit and (look := self._look(now())) and look.lit:
            await chip.rest()  # first, as the target may move meanwhile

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

    def _now_shows(self, setpoint: Setpoint | None) -> None:
        """A successor trusts the note, so it is gone before any write and back only after."""
        self._shown = setpoint
        in_doubt = setpoint == UNKNOWN or self._phase is not Phase.READY
        self._board.notes.write("lit", setpoint.level if setpoint and not in_doubt else None)

    def _follow(self, change: OutsideChange) -> None:
        self._now_shows(UNKNOWN)
        if change.on is not None:
            self.light.set_power(change.on)
        if self.others and change.level is not None:
            self.others.wrote(change.level, change.level_before)

    async def _update(self, urgent: bool) -> float | None:
        """Returns how long it is until the fade's next step."""
        time, fade = now(), self.light.course.fade
        look = self._look(time)
        wanted = self.light.curve.setpoint(look) if look else None
        if look is None or look == fade.target:
            await self._go_to(look, wanted, time, time + FADE_STEP_S)
            return None
        step_s = (fade.ends - fade.starts) / self.chip.most_steps
        due = self._next_step
        if self._shown not in (None, UNKNOWN):  # or a restarted chip would wait in the dark
            due = max(due, min(fade.ends, self._written_at + step_s))
        if wanted and wanted != self._shown and not urgent and time < due:
            return due - time
        woke_for_a_step = 0 <= time - self._next_step < FADE_STEP_S
        following = _step_after(self._next_step if woke_for_a_step else time)
        await self._go_to(look, wanted, time, following)
        return max(0.0, max(following, min(fade.ends, time + step_s)) - now())

    def _look(self, time: float) -> Look | None:
        return None if self._ending is Ending.DARK else self.light.look(time)

    async def _go_to(
        self, look: Look | None, wanted: Setpoint | None, time: float, next_step: float
    ) -> None:
        self.light.course.position = look
        if wanted != self._shown:
            self._written_at, self._next_step = time, next_step
            self._now_shows(UNKNOWN)  # if the write fails
            if wanted:
                await self.chip.light(wanted)
                self.light.protection.report(NO_ACK, False)
            else:
                await self.chip.shut_down()
            self._now_shows(wanted)
            self.writes += 1
        self._arrived()
        self.chip.watch()

    def _arrived(self) -> None:
        news = self.light.course.arrived()
        if news or self.light.course.fading:
            self.light.memory.save()
        if news:
            self.light.changed.emit()
