"""The driver: the task that keeps one chip at the level that its backlight has decided on.

A write to a chip can take several calls to its pins, and each call may sleep. Two writes must never
interleave. So each chip has one task that makes all the writes, and other code only updates the
fade or a flag, and wakes that task.

Each time the task wakes, it makes one *pass*:

1. It opens or resets the chip if that is needed. `phases.py` has the state machine for this.
2. If a self-test has left a job, it runs the job.
3. It asks the fade what the light should show now, and writes that if the chip shows something
   else. If a fault forbids light (`protection.py`), it shuts the chip down instead.
4. It calls the waiters back (`when_applied`), with an error if the pass failed.

How the pass ends decides when the task wakes next, unless a new request wakes it sooner:

| Result          | The driver also                        | The next pass comes              |
|-----------------|----------------------------------------|----------------------------------|
| target reached  |                                        | only when the task is woken      |
| fade running    |                                        | at the fade's next step          |
| `NoAck`         | reports the fault to the protection    | at the protection's retry        |
| `TimingError`   | marks the backlight unavailable        | when the gate allows a retry     |
| `HardwareError` | does that, and shuts the chip down     | when the gate allows a retry     |
| a pin is absent | does the same                          | after a back-off, or on hotplug  |

The invariants:

- A failure never makes the light blink fast (law 9). Whatever interrupts the light sets `_failed`:
  a failed or lost pin, a fault, a restart that the chip asks for, or a crash of the last daemon.
  The next opening, reset or level is then a retry, which must pass the `RetryGate`, no matter what
  woke the task. An EasyScale terminal asks the same gate before it restarts its chip. Shutting an
  open chip down never waits. Nor does looking for an absent pin, which moves no wire.
- Requests do not queue. A pass writes only the newest value, so a slow chip never lags behind.
- `_shown` is UNKNOWN from the start of a write until the write has succeeded. So the pass after a
  failed write always writes again.
- The hand-over note "lit" holds the chip's level only while that level is certain. It is removed
  before each write, and put back afterwards. If the next daemon finds it, that daemon can take the
  chip over without restarting it.
"""

import math
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from enum import Enum, auto

from ..chips.base import PriorState
from ..chips.faults import KINDS, NO_ACK, NO_REALTIME, POWER_CYCLE
from ..chips.rail import Rails
from ..chips.terminals import Host
from ..common.alarm import Backoff, RetryGate, now, spawn
from ..common.errors import (
    AwaitingUdev,
    BacklightError,
    Faulted,
    HardwareError,
    NoAck,
    NotFound,
    RestartMustWait,
    TimingError,
)
from ..common.scale import Setpoint
from ..decision.curve import Output
from ..decision.request import DAEMON, FAULT, Report, Request, Source
from ..hardware.pins import Board
from . import kept_level
from .backlight import HARDWARE, Backlight
from .phases import TRANSITIONS, Phase, Trigger

FADE_STEP_S = 1 / 60  # the time between the steps of a fast fade
LONGEST_STEP_S = 1.25 * FADE_STEP_S  # a step may be this long while it moves onto the shared grid
# Floating-point error can put a time on the grid slightly off it. Allow this fraction of a step.
ROUNDING = 0.001
UNKNOWN = Setpoint(-1)  # the chip may show anything; this differs from every real setpoint
STOPPING = HardwareError("The backlight is being shut down or reconfigured.")
FAILS_OFTEN = (
    "The chip has been restarted several times, so the next try waits a few seconds; "
    "backlightctl history says why."
)

Ready = Callable[[], Awaitable[object]]
Waiter = Callable[[BacklightError | None], None]
Job = Callable[[], Awaitable[None]]


class Ending(Enum):
    """The state in which a driver leaves its chip when it stops."""

    DARK = auto()  # shut down, with the pins closed
    AS_IT_IS = auto()  # at its target, with the pins closed
    HANDED_OVER = auto()  # as it is, with the pins kept open for the next driver or daemon


class _TooSoon(HardwareError):
    """A retry was wanted before the gate allows it."""


def _step_after(time: float) -> float:
    """Return the time of the fade step that follows a step at `time`.

    Steps are stretched a little until they fall on multiples of FADE_STEP_S. The fades of all
    backlights then share their wake-ups.
    """
    on_the_grid = math.ceil(time / FADE_STEP_S + 1 - ROUNDING) * FADE_STEP_S
    return min(on_the_grid, time + LONGEST_STEP_S)


class Driver:
    """The task that writes one backlight's output to its chip. Creating it starts the task.

    `rails` holds the supply switches that several chips may share. `rules_ready` is awaited after
    the chip is opened and before a level is written, because a rule's first reading may set a
    ceiling.
    """

    def __init__(self, light: Backlight, board: Board, rails: Rails, rules_ready: Ready) -> None:
        self.light = light
        self.writes = 0  # completed writes and shutdowns, for the statistics
        self.busy_since: float | None = None  # when the running pass began; the watchdog reads it
        self.board = board
        self._rules_ready = rules_ready
        self._alarm = light.wake_driver
        self._looking = Backoff()  # the delays between looks for an absent pin
        found = board.notes.found
        self._gate = RetryGate(*found.get("gate", ()))
        # A daemon that crashed has left "running" set. Its chip is restarted unless it is "lit".
        self._failed = bool(found.get("running")) and not found.get("lit")
        board.notes.write("running", True)
        self._waiters: list[Waiter] = []
        self._restart_is_due = False  # after a stall, as soon as the gate allows
        self._job: Job | None = None
        self._phase = Phase.CLOSED
        self._clear_after_reset = False  # the next reset also clears the faults
        self._ending: Ending | None = None
        self._shown: Setpoint | None = UNKNOWN  # what the chip shows; None if it is shut down
        self._next_step = self._written_at = 0.0
        self._short_reported: bool | None = None
        self._prior_state = PriorState.LEFT_LIT if found.get("lit") else PriorState.UNKNOWN
        host = Host(
            light.name,
            board,
            rails,
            on_fault=self._report_fault,
            on_lost=self._on_pin_lost,
            on_written=self._alarm.ring,
            restart=self._restart_after_a_failure,
            may_restart=self._admit_a_retry,
        )
        self.chip = light.datasheet(light.settings.wiring, host)
        if self.chip.may_keep_its_level:
            kept_level.note_or_warn(light)
        if board.notes.pins_in_doubt:
            self._require_reset()
        self._report_short_to_supply()
        light.protection.changed.listen(lambda text: self._show_fault_lines())
        self._show_fault_lines()
        self._task = spawn(self._run())

    @property
    def wire_level(self) -> int:
        """The last level that was written in full: 0 if the chip is shut down, -1 if unknown."""
        return self._shown.level if self._shown else 0

    def when_applied(self, waiter: Waiter) -> None:
        """Call `waiter` after the next pass, with None on success and otherwise with the error.

        On success the chip shows the present target, a newer target, or the current step of a
        running fade. If the chip was restarted after a fault, the call is delayed until its fault
        outputs have been read again. It also waits for a restart after a stall.
        """
        if self._ending:
            waiter(STOPPING)
            return
        self._waiters.append(waiter)
        self._alarm.ring()

    def queue_job(self, job: Job) -> None:
        """Have the next pass run a self-test's job, which may use the chip directly.

        The job is dropped if the chip cannot be made ready, or if the driver is stopping.
        """
        self._job = job
        self._alarm.ring()

    def known_error(self) -> BacklightError | None:
        """Return the error that is already known to keep the target from showing, if any."""
        light, protection = self.light, self.light.protection
        if light.problem:
            return HardwareError(light.problem)
        if (kind := protection.darkening_fault) and light.goal() and not protection.is_unconfirmed:
            return Faulted(f"{light.name} is dark because of a fault. {KINDS[kind].meaning}")
        return None

    def clear_faults(self, source: Source) -> None:
        """Have the chip restarted and its faults cleared.

        Raises Faulted if only a power cycle can clear them.
        """
        if self.light.protection.needs_power_cycle:
            raise Faulted(POWER_CYCLE)
        self._gate, self._failed = RetryGate(), False
        self.board.notes.write("gate", ())
        if self._phase in (Phase.CLOSED, Phase.LOST):
            self._clear_recorded_faults()
        else:
            self._clear_after_reset = True
        self.restart_chip(source)

    def restart_chip(self, source: Source = DAEMON) -> None:
        """Have the next pass shut the chip down and start it again, to get it to a known state."""
        self._require_reset()
        self.light.submit(Request(source, Report("restarted the chip")))

    async def stop(self, ending: Ending) -> None:
        """Make a last pass, close the pins or hand them over, and wait for the task to end."""
        self._ending = ending
        self._alarm.ring()
        await self._task

    # Changes of phase, and callbacks from the chip and its pins

    def _fire(self, trigger: Trigger) -> None:
        self._phase = TRANSITIONS.get((self._phase, trigger), self._phase)

    def _require_reset(self, trigger: Trigger = Trigger.STATE_UNKNOWN) -> None:
        """Stop trusting the chip's state, so that it is shut down before it is used again."""
        self._fire(trigger)
        self._prior_state = PriorState.IN_DOUBT
        self.board.notes.write("lit", None)
        self._alarm.ring()

    def _restart_after_a_failure(self) -> None:
        # One that comes while the chip is being opened is a part of that try.
        self._failed |= self._phase is not Phase.OPENING
        self.restart_chip()

    def _on_pin_lost(self, error: HardwareError) -> None:
        if self._phase not in (Phase.CLOSED, Phase.LOST):
            self._require_reset(Trigger.PIN_LOST)
            self._become_unavailable(error)

    def _report_fault(self, kind: str, active: bool, lines: str = "") -> None:
        was_unconfirmed = self.light.protection.is_unconfirmed
        self.light.protection.report(kind, active, lines=lines)
        self._failed |= self.chip.lit and self.light.protection.keeps_dark
        self._report_short_to_supply()
        if was_unconfirmed:  # waiters may have been kept back for this reading
            self._alarm.ring()

    def _clear_recorded_faults(self, keep: Collection[str] = ()) -> None:
        """Clear the faults except `keep`, and any short that a removed chip left on the supply."""
        self.light.protection.clear(keep)
        self._report_short_to_supply()
        self.chip.supply.rail.clear_shorts_of_removed_chips()

    def _report_short_to_supply(self) -> None:
        """Pass `fet_short` on to the supply, which must then stay off even if it is shared."""
        shorted = self.light.protection.fet_short
        if shorted != self._short_reported:
            self._short_reported = shorted
            self.chip.supply.set_shorted(shorted)

    def _show_fault_lines(self) -> None:
        lines = self.light.protection.lines
        text = " ".join(f"{kind} is reported on {names}." for kind, names in lines.items())
        self.light.notice_or_clear("fault lines", text, logged=False)

    def _device_appeared(self) -> None:
        self._looking.reset()
        self._alarm.ring()

    # Law 9

    @property
    def _is_last_owner(self) -> bool:
        """Whether the driver is stopping with no successor, and so cannot wait for the gate."""
        return self._ending in (Ending.DARK, Ending.AS_IT_IS)

    def _admit_a_retry(self) -> bool:
        """Return True, and count a retry, if the gate allows one now."""
        admitted = self._gate.admit()
        self.board.notes.write("gate", (self._gate.opens_at, self._gate.gap_s))
        return admitted

    def _pass_the_gate(self) -> None:
        """Raise _TooSoon if what follows is a retry, and is not allowed yet."""
        if self._failed and not self._is_last_owner and not self._admit_a_retry():
            raise _TooSoon(self.light.problem or FAILS_OFTEN)
        self._failed = False

    # The task

    async def _run(self) -> None:
        try:
            while not self._ending:
                delay_s = await self._run_pass()
                if self._phase is Phase.CLOSED:
                    with self.board.hotplug(self._device_appeared):
                        await self._alarm.sleep(delay_s)
                else:
                    await self._alarm.sleep(delay_s)
            await self._run_pass()
            if self._failed and self._is_last_owner:
                await self._run_pass()  # no later retry will come
            self.board.notes.write("running", False)
        finally:
            # With no ending, a bug has ended this task. The chip may be lit, and keeps its guard.
            await self.chip.close(hand_over=self._ending in (Ending.HANDED_OVER, None))

    async def _run_pass(self) -> float | None:
        """Update the chip and call the waiters back. Return how long to sleep; None is no limit."""
        waiters, self._waiters = self._waiters, []
        job, self._job = self._job, None
        self.busy_since = now()
        error, delay_s = await self._attempt(job, urgent=bool(waiters or self._ending))
        self.busy_since = None
        self._restart_is_due = isinstance(error, RestartMustWait) or (
            self._restart_is_due and isinstance(error, _TooSoon)
        )
        is_unconfirmed = self.light.protection.is_unconfirmed and self.chip.lit and not error
        if is_unconfirmed or self._restart_is_due:
            if not self._ending:
                # The result is not known until the fault outputs have been read again, or until
                # the chip has been restarted.
                self._waiters[:0] = waiters
                return delay_s
            error = STOPPING
        for waiter in waiters:
            waiter(STOPPING if self._ending is Ending.DARK else error)
        return delay_s

    async def _attempt(
        self, job: Job | None, urgent: bool
    ) -> tuple[BacklightError | None, float | None]:
        """Do the I/O of one pass. Return the error for the waiters, and how long to sleep."""
        try:
            if job and not self._ending:
                await self._get_ready()
                self._record_shown(UNKNOWN)  # so that the level is written again after the job
                await job()
            # Repeat if the phase changed during the write, as when the guard cuts the chip off.
            while True:
                await self._get_ready()
                delay_s = await self._follow_the_fade(urgent)
                if self._phase is Phase.READY:
                    break
        except (NoAck, HardwareError, TimingError) as error:
            return error, await self._recover_from(error)
        if self.light.problem:
            self._looking.reset()
            self._become_available()
        return self.known_error() if self.light.protection.active else None, delay_s

    async def _recover_from(self, error: BacklightError) -> float | None:
        """Leave the chip safe, and report the error. Return how long to wait for the next try."""
        is_absent = self._phase is Phase.OPENING and isinstance(error, NotFound | AwaitingUdev)
        # A chip that only waits for the gate is left alone, unless its state is in doubt.
        only_waits = isinstance(error, _TooSoon) and self._phase is not Phase.NEEDS_RESET
        if isinstance(error, HardwareError) and not only_waits:
            self._fire(Trigger.FAILED)
            self._prior_state, self._clear_after_reset = PriorState.UNKNOWN, False
            self._record_shown(UNKNOWN)
            with suppress(HardwareError):  # turn off whichever pins still work
                await self.chip.reset()
        self.light.fade.position = None
        self._finish_step(now())
        if isinstance(error, NoAck):
            self._become_available()
            self.light.protection.report(NO_ACK, True, str(error))
            return None
        if not (only_waits and self.light.protection.darkening_fault):  # which explains it better
            self._become_unavailable(error)
        if is_absent:
            return self._looking.next()
        self._failed = True
        return self._gate.wait_s

    def _become_unavailable(self, error: BacklightError) -> None:
        was_available = not self.light.problem
        self.light.notice(HARDWARE, str(error), logged=not isinstance(error, AwaitingUdev))
        if was_available:
            self.light.submit(Request(FAULT, Report(f"unavailable: {error}")))

    def _become_available(self) -> None:
        if self.light.problem:
            self.light.clear_notice(HARDWARE)
            self.light.submit(Request(FAULT, Report("its pins work again")))

    async def _get_ready(self) -> None:
        """Open or reset the chip until it is READY. Raises HardwareError if a pin fails."""
        chip = self.chip
        is_open = self._phase is Phase.READY or self._phase is Phase.NEEDS_RESET
        if is_open and (change := await chip.outside_change()):
            self._record_shown(UNKNOWN)
            self.light.follow_the_device(change)
        while self._phase is not Phase.READY:
            if self._phase is Phase.LOST:
                raise HardwareError(self.light.problem)
            self._pass_the_gate()
            self._fire(Trigger.BEGIN)
            await (self._open() if self._phase is Phase.OPENING else self._reset())
            self._fire(Trigger.DONE)
            refusal = NO_REALTIME if chip.realtime is False else ""
            self.light.notice_or_clear("real-time priority", refusal, logged=False)
        if not chip.lit and (output := self._output_at(now())) and output.lit:
            # A chip must stay off for a minimum time. Wait for that before the level is chosen,
            # because the target may change during the wait.
            await chip.rest()

    async def _open(self) -> None:
        """Open the pins, and take over a chip that the previous driver left lit."""
        prior = self._prior_state
        await self.chip.open(prior)
        self.light.rescale(self.chip.scale, self.chip.lowest_useful_level)
        if not self.chip.lit:
            self._record_shown(None)
        elif prior is PriorState.LEFT_LIT and self.chip.wiring.dimming == "easyscale":
            # An EasyScale level cannot be read back, so trust the note. The other kinds of input
            # can be read, and skip a needless write by themselves.
            self._shown = Setpoint(self.board.notes.found["lit"])
        await self._rules_ready()

    async def _reset(self) -> None:
        clearing, self._clear_after_reset = self._clear_after_reset, False
        await self.chip.reset()
        self._record_shown(UNKNOWN if self.chip.lit else None)
        if clearing:
            self._clear_recorded_faults(keep=self.chip.faults_since_reset())

    def _record_shown(self, setpoint: Setpoint | None) -> None:
        """Record what the chip shows, here and in the hand-over note. None means shut down."""
        self._shown = setpoint
        is_certain = setpoint is not UNKNOWN and self._phase is Phase.READY
        self.board.notes.write("lit", setpoint.level if setpoint and is_certain else None)
        if not setpoint:
            self.light.protection.note_chip_off()

    async def _follow_the_fade(self, urgent: bool) -> float | None:
        """Write the fade's current step if it is due, or at once if `urgent`.

        Return the time until the next step, or None if the fade is over.
        """
        time, fade = now(), self.light.fade
        leg, output = fade.leg, self._output_at(time)
        wanted = self.light.curve.setpoint(output) if output else None
        if output is None or output == leg.target:
            await self._write(output, wanted, time, time + FADE_STEP_S)
            return 0.0 if fade.fading else None  # another leg may follow
        # A slow fade is divided into at most `most_steps` steps, so that it wakes less often.
        step_s = (leg.ends - leg.starts) / self.chip.most_steps
        due = self._next_step
        # A chip that was just restarted must not stay dark until a slow fade's next step.
        if self._shown not in (None, UNKNOWN):
            due = max(due, min(leg.ends, self._written_at + step_s))
        if wanted and wanted != self._shown and not urgent and time < due:
            return due - time
        woke_for_a_step = 0 <= time - self._next_step < FADE_STEP_S
        following = _step_after(self._next_step if woke_for_a_step else time)
        await self._write(output, wanted, time, following)
        return max(0.0, max(following, min(leg.ends, time + step_s)) - now())

    def _output_at(self, time: float) -> Output | None:
        """Return what the chip should show at `time`, or None if it is forced to be dark."""
        light = self.light
        if self._ending is Ending.DARK or light.protection.keeps_dark:
            return None
        return light.fade.leg.at(time, light.curve)

    async def _write(
        self, output: Output | None, wanted: Setpoint | None, time: float, next_step: float
    ) -> None:
        """Set the chip to `wanted`, the setpoint for `output`, unless it already shows that."""
        self.light.fade.position = output
        if wanted != self._shown:
            if wanted:
                self._pass_the_gate()
            self._written_at, self._next_step = time, next_step
            self._record_shown(UNKNOWN)  # in case the write fails
            if wanted:
                await self.chip.light(wanted)
                if NO_ACK in self.light.protection.active:
                    self.light.protection.report(NO_ACK, False)
            else:
                await self.chip.shut_down()
            self._record_shown(wanted)
            self.writes += 1
        self._finish_step(time)
        self.chip.watch()

    def _finish_step(self, time: float) -> None:
        """Tell the fade that its position is on the wire, and save and notify as needed."""
        changed = self.light.fade.arrived(time)
        if changed or self.light.fade.fading:
            self.light.memory.save()
        if changed:
            self.light.changed.emit()
