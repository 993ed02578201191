"""Protection: records a backlight's faults, and decides whether its chip may run.

This module does not touch the chip. The driver passes each fault to `report`, and keeps the chip
shut down while `keeps_dark` is true.

Most faults that darken a panel are latched in the chip, and a restart of the chip clears the latch.
So the chip is shut down, and is started again after the next delay in the `retries` setting. Each
restart uses one *try*. However short those delays are, the driver keeps to law 9.

| State   | Event                                    | Next state                     |
|---------|------------------------------------------|--------------------------------|
| RUNNING | a darkening fault, with a try left       | WAITING, and the timer starts  |
| RUNNING | a darkening fault, with no try left      | GAVE_UP                        |
| WAITING | the timer expires                        | RUNNING                        |
| WAITING | the fault ends, or the user clears it    | RUNNING                        |
| GAVE_UP | the fault ends, or the user clears it    | RUNNING                        |

The chip is shut down in WAITING and GAVE_UP. All tries are restored when the user clears the
faults, or when a fault begins HEALTHY_S or more after the last darkening fault ended.

A chip that is shut down cannot show whether its fault has gone. So the fault stays in `active`, but
is *unconfirmed* until the chip runs and its fault output has been read again.

These cases differ from the table:

- A shorted FET is never retried. It keeps the chip dark until the user clears it, and is saved so
  that it lasts through a reboot.
- A supply that was cut for another chip's short keeps this chip dark until that short is cleared.
- A missing EasyScale acknowledge follows the table, but the chip is not shut down, because it may
  be lit and working. A retry writes the level again.
- The fault `protection` never leads to GAVE_UP. With no try left the chip stays enabled, because it
  protects itself and may still light some strings.
- A chip that has no pin to restart it stays in RUNNING. Only a power cycle clears its latch.
- A fault that leaves the light on, such as one open string, is only recorded.

Each public method updates all the state before it notifies the listeners. A listener may read the
state, but must not call a method that changes it.
"""

from collections.abc import Collection
from enum import Enum, auto

from ..chips.faults import FET_SHORT, KINDS, NO_ACK, POWER_CYCLE, PROTECTION, SUPPLY_CUT
from ..common.alarm import HEALTHY_S, Event, Timer, now
from ..common.logs import Adapter
from ..memory import Snapshot, digest
from .settings import LightSettings

NOT_RETRIED = (FET_SHORT, SUPPLY_CUT)  # restarting the chip cannot cure these


class State(Enum):
    """The states of the retry machine."""

    RUNNING = auto()  # the chip may be lit
    WAITING = auto()  # it is shut down until the next retry
    GAVE_UP = auto()  # it is shut down until the user clears the fault


class Trigger(Enum):
    """An event that moves the retry machine from one state to another."""

    TRIPPED = auto()  # a fault has darkened the light, and a try is left
    TRIPPED_NO_TRY_LEFT = auto()  # the same, with no try left
    RETRY_DUE = auto()
    FAULT_GONE = auto()  # the fault has ended by itself, or the user has cleared it


# A trigger that is not listed leaves the state as it is.
TRANSITIONS = {
    (State.RUNNING, Trigger.TRIPPED): State.WAITING,
    (State.RUNNING, Trigger.TRIPPED_NO_TRY_LEFT): State.GAVE_UP,
    (State.WAITING, Trigger.RETRY_DUE): State.RUNNING,
    (State.WAITING, Trigger.FAULT_GONE): State.RUNNING,
    (State.GAVE_UP, Trigger.FAULT_GONE): State.RUNNING,
}


def settings_digest(settings: LightSettings) -> int:
    """Return a checksum of the wiring, the fault outputs and the retry delays.

    A retry state from the hand-over notes is restored only if this checksum is unchanged. A
    self-test uses it to check that it has read the same configuration as the daemon.
    """
    senses = [
        (each.fault, each.address and each.address.fingerprint, each.blanking_s)
        for each in settings.wiring.senses
    ]
    return digest(settings.fingerprint, senses, settings.retries_s)


class Protection:
    """The active faults of one backlight, and the state of its retries."""

    def __init__(self, settings: LightSettings, log: Adapter) -> None:
        self.active: list[str] = []  # keys of `KINDS`, oldest first
        # For a cascade, the names of the fault lines that show each active kind.
        self.lines: dict[str, str] = {}
        # Emitted with the kind and True when a fault begins, and with False when it ends.
        self.faulted: Event[[str, bool]] = Event()
        # Emitted when the faults or the state change, with a text for the backlight's history.
        self.changed: Event[[str]] = Event()
        self._log = log
        self._retries_s = settings.retries_s
        self._restartable = settings.wiring.restartable
        self._sensed = {each.fault for each in settings.wiring.senses}
        self._digest = settings_digest(settings)
        self._state = State.RUNNING
        self._tries = 0  # how many have been used
        self._healthy_since = now()
        self._unconfirmed: set[str] = set()
        self._timer = Timer(self._retry)

    @property
    def fet_short(self) -> bool:
        return FET_SHORT in self.active

    @property
    def keeps_dark(self) -> bool:
        """Whether the chip must be shut down."""
        if not self.active:
            return False
        if self.fet_short or SUPPLY_CUT in self.active:
            return True
        # A chip that does not acknowledge may be lit and well, so it is not held off.
        return self._state is not State.RUNNING and NO_ACK not in self.active

    @property
    def darkening_fault(self) -> str | None:
        """The kind of the oldest active fault that darkens the light, or None."""
        return next(filter(self._darkens, self.active), None) if self.active else None

    @property
    def is_unconfirmed(self) -> bool:
        """Whether the chip may run, but a darkening fault has not been read again yet."""
        if not self._unconfirmed or self.keeps_dark:
            return False
        return any(map(self._darkens, self._unconfirmed))

    @property
    def needs_power_cycle(self) -> bool:
        """Whether the chip has latched a fault, and no pin is wired that could restart it."""
        own = [kind for kind in self.active if kind != SUPPLY_CUT]
        return bool(own) and not self._restartable and not self.fet_short

    def _darkens(self, kind: str) -> bool:
        if kind == PROTECTION:
            # With no restart left the chip stays enabled. It protects itself, and with only one
            # string open it lights the others.
            may_retry = self._restartable and self._tries < len(self._retries_s)
            return self._state is not State.RUNNING or may_retry
        return KINDS[kind].dark

    def report(self, kind: str, active: bool, detail: str = "", lines: str = "") -> None:
        """Record that a fault is present or absent, and schedule a retry if one is needed.

        A fault that is already active may be reported again after a retry, which uses another try.
        `detail` replaces the fault's standard text in the log. `lines` names the fault lines that
        show it, if the chip has several.
        """
        if not (active or kind in self.active):
            return
        state, was_active = self._state, kind in self.active
        has_moved = active and lines not in ("", self.lines.get(kind))
        if has_moved:
            self.lines[kind] = lines
        self._unconfirmed.discard(kind)
        if active and not was_active:
            self._begin(kind, detail)
        elif not active and kind != FET_SHORT:  # only `clear` ends a short
            self._end(kind)
        if active and kind not in NOT_RETRIED and self._darkens(kind) and self._restartable:
            has_tries = self._tries < len(self._retries_s)
            self._fire(Trigger.TRIPPED if has_tries else Trigger.TRIPPED_NO_TRY_LEFT)

        if was_active != (kind in self.active):
            self.faulted.emit(kind, active)
            self.changed.emit(f"{kind} {'began' if active else 'ended'}{self._where(kind)}")
        elif has_moved or state is not self._state:
            self.changed.emit(f"{kind} is still there{self._where(kind)}")

    def _where(self, kind: str) -> str:
        return f" on {self.lines[kind]}" if kind in self.lines else ""

    def note_chip_off(self) -> None:
        """Mark the faults that came from fault outputs as unconfirmed, as the chip is shut down."""
        self._unconfirmed = self._sensed.intersection(self.active)

    def clear(self, keep: Collection[str] = ()) -> None:
        """End the faults at the user's request, and restore all the tries.

        The kinds in `keep` stay active. So does SUPPLY_CUT, which another chip's short causes.
        """
        ended = [kind for kind in self.active if kind != SUPPLY_CUT and kind not in keep]
        self._fire(Trigger.FAULT_GONE)
        self._tries = 0
        for kind in ended:
            self._record(kind, active=False)
        for kind in ended:
            self.faulted.emit(kind, False)
            self.changed.emit(f"{kind} ended")

    def close(self) -> None:
        self._timer.cancel()

    def _retry(self) -> None:
        self._fire(Trigger.RETRY_DUE)
        self.changed.emit("the chip is tried again")

    def _fire(self, trigger: Trigger) -> None:
        """Apply a trigger, and start or stop the retry timer to suit the new state."""
        state = TRANSITIONS.get((self._state, trigger))
        if state is State.WAITING:
            delay_s = self._retries_s[self._tries]
            self._tries += 1
            self._timer.set(now() + delay_s)
            self._log.info("restarting the chip in %g s", delay_s)
        elif state is State.GAVE_UP:
            self._log.error("no restarts are left; repair the fault and run: backlightctl clear")
        elif state is State.RUNNING:
            self._timer.cancel()
        self._state = state or self._state

    def _begin(self, kind: str, detail: str) -> None:
        if now() - self._healthy_since >= HEALTHY_S:
            self._tries = 0
            self._healthy_since = now()
        self._record(kind, active=True, detail=detail)

    def _end(self, kind: str) -> None:
        self._record(kind, active=False)
        if KINDS[kind].dark and not self.darkening_fault:
            self._healthy_since = now()
            self._fire(Trigger.FAULT_GONE)

    def _record(self, kind: str, active: bool, detail: str = "") -> None:
        """Update the list of faults and the log."""
        fields = {"FAULT": kind, "FAULT_ACTIVE": int(active)}
        if active:
            self.active.append(kind)
            text = detail or f"{KINDS[kind].meaning} {KINDS[kind].check}"
            if self.needs_power_cycle:
                text += f" {POWER_CYCLE}"
            self._log.error("%s%s: %s", kind, self._where(kind), text, extra=fields)
        else:
            self.active.remove(kind)
            self.lines.pop(kind, None)
            self._unconfirmed.discard(kind)
            self._log.info("%s has ended", kind, extra=fields)

    def snapshot(self) -> Snapshot:
        snapshot: Snapshot = {"fet_short": FET_SHORT in self.active}
        if FET_SHORT in self.lines:  # with the supply cut, the line may not show it again
            snapshot["short_on"] = self.lines[FET_SHORT]
        if self._tries or self._state is not State.RUNNING:
            waiting = [] if self._state is State.RUNNING else self.active
            snapshot["recovery"] = {
                "settings": self._digest,
                "tries": self._tries,
                "retry_at": self._timer.due,
                "faults": [kind for kind in waiting if kind not in NOT_RETRIED],
            }
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot.get("fet_short") and not self.fet_short:
            self._record(FET_SHORT, active=True)
        if self.fet_short and "short_on" in snapshot:
            self.lines[FET_SHORT] = snapshot["short_on"]
        recovery = snapshot.get("recovery")
        if not recovery or recovery["settings"] != self._digest:
            return
        self._tries = recovery["tries"]
        if recovery["faults"]:
            self._timer.set(recovery["retry_at"])
            self._state = State.GAVE_UP if self._timer.due == float("inf") else State.WAITING
        for kind in recovery["faults"]:
            self._record(kind, active=True)
