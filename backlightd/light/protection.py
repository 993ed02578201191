"""Protection: a backlight's faults, and whether its chip may run.

Most faults that darken a panel are latched in the chip, and restarting the chip resets the latch.
So when one is reported, the chip is shut down, and started again after the next wait in `retries`.
If the fault is reported again, that uses another try. `TRANSITIONS` is the whole machine.

Two faults are outside it, as no retry helps. A shorted FET keeps the chip dark until the user
clears it, and a supply that was cut for another chip's short, until that one is cleared.

A chip that is shut down cannot show that its fault has gone. The fault stays active meanwhile, but
is *unconfirmed* until the chip runs and its fault output has been read again.

Each public method first brings the state up to date, and only then tells the listeners. No
listener may call back in.
"""

import time
from collections import deque
from collections.abc import Collection
from enum import Enum, auto

from ..alarm import Event, Timer, now
from ..chips.faults import FET_SHORT, KINDS, NO_ACK, POWER_CYCLE, PROTECTION, SUPPLY_CUT
from ..logs import Adapter
from ..memory import Entry, digest
from .settings import LightSettings

HISTORY = 64
LASTING = (FET_SHORT, SUPPLY_CUT)  # no retry helps
HEALTHY_S = 600  # this long without a fault restores the tries


class State(Enum):
    """Whether a fault holds the chip off."""

    RUNNING = auto()  # the chip may be lit
    WAITING = auto()  # it is shut down until the next retry
    GAVE_UP = auto()  # it is shut down until the user clears the fault


class Trigger(Enum):
    """What moves the protection from one state to another."""

    TRIPPED = auto()  # a fault has darkened it, and a try is left
    TRIPPED_FOR_GOOD = auto()  # the same, with no try left
    RETRY_DUE = auto()
    FAULT_GONE = auto()  # it has ended by itself, or was cleared


# A trigger that is not listed leaves the state as it is.
TRANSITIONS = {
    (State.RUNNING, Trigger.TRIPPED): State.WAITING,
    (State.RUNNING, Trigger.TRIPPED_FOR_GOOD): State.GAVE_UP,
    (State.WAITING, Trigger.RETRY_DUE): State.RUNNING,
    (State.WAITING, Trigger.FAULT_GONE): State.RUNNING,
    (State.GAVE_UP, Trigger.FAULT_GONE): State.RUNNING,
}


def settings_digest(settings: LightSettings) -> int:
    """Stands for the settings without which a noted wait for a retry means nothing."""
    senses = [
        (each.fault, each.address and each.address.fingerprint, each.blanking_s)
        for each in settings.wiring.senses
    ]
    return digest(settings.fingerprint, senses, settings.retries_s)


class Protection:
    """The faults of one backlight, and its retries."""

    def __init__(self, settings: LightSettings, log: Adapter) -> None:
        self.active: list[str] = []
        self.history: deque[tuple[int, str, bool]] = deque(maxlen=HISTORY)
        self.faulted: Event[[str, bool]] = Event()  # a kind of fault began or ended
        self.changed: Event[[str]] = Event()  # that, or the state changed; with what happened
        self._log = log
        self._retries_s = settings.retries_s
        self._restartable = settings.wiring.restartable
        self._sensed = {each.fault for each in settings.wiring.senses}
        self._digest = settings_digest(settings)
        self._state = State.RUNNING
        self._tries = 0  # that have been used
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
    def darkness(self) -> str | None:
        """The fault that has put the light out, if any."""
        return next(filter(self._darkens, self.active), None) if self.active else None

    @property
    def is_unconfirmed(self) -> bool:
        """Whether the chip may run, and has yet to show if the fault that darkened it is gone."""
        if not self._unconfirmed or self.keeps_dark:
            return False
        return any(map(self._darkens, self._unconfirmed))

    @property
    def needs_power_cycle(self) -> bool:
        """Whether the chip has latched a fault, and has no pin by which we could restart it."""
        own = [kind for kind in self.active if kind != SUPPLY_CUT]
        return bool(own) and not self._restartable and not self.fet_short

    def _darkens(self, kind: str) -> bool:
        if kind == PROTECTION:
            # With no restart left the chip stays enabled. It protects itself, and with only one
            # string open it lights the others.
            may_retry = self._restartable and self._tries < len(self._retries_s)
            return self._state is not State.RUNNING or may_retry
        return KINDS[kind].dark

    def report(self, kind: str, active: bool, detail: str = "") -> None:
        """Take what the chip shows now. After a retry, that may repeat an active fault."""
        if not (active or kind in self.active):
            return
        state, was_active = self._state, kind in self.active
        self._unconfirmed.discard(kind)
        if active and not was_active:
            self._begin(kind, detail)
        elif not active and kind != FET_SHORT:  # only the user ends a short
            self._end(kind)
        if active and kind not in LASTING and self._darkens(kind) and self._restartable:
            has_tries = self._tries < len(self._retries_s)
            self._fire(Trigger.TRIPPED if has_tries else Trigger.TRIPPED_FOR_GOOD)

        if was_active != (kind in self.active):
            self.faulted.emit(kind, active)
            self.changed.emit(f"{kind} {'began' if active else 'ended'}")
        elif state is not self._state:
            self.changed.emit(f"{kind} is still there")

    def chip_is_off(self) -> None:
        """Note that the chip is shut down, so its fault outputs mean nothing until it runs."""
        self._unconfirmed = self._sensed.intersection(self.active)

    def clear(self, but: Collection[str] = ()) -> None:
        """End the faults because the user asks, and restore the tries."""
        ended = [kind for kind in self.active if kind != SUPPLY_CUT and kind not in but]
        self._fire(Trigger.FAULT_GONE)
        self._tries = 0
        for kind in ended:
            self._record(kind, False)
        for kind in ended:
            self.faulted.emit(kind, False)
        if ended:
            self.changed.emit("was cleared")

    def close(self) -> None:
        self._timer.cancel()

    def _retry(self) -> None:
        self._fire(Trigger.RETRY_DUE)
        self.changed.emit("the chip is tried again")

    def _fire(self, trigger: Trigger) -> None:
        """Follow the table, and do what entering the new state takes."""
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
        self._record(kind, True, detail)

    def _end(self, kind: str) -> None:
        self._record(kind, False)
        if KINDS[kind].dark and not self.darkness:
            self._healthy_since = now()
            self._fire(Trigger.FAULT_GONE)

    def _record(self, kind: str, active: bool, detail: str = "") -> None:
        """Update the list of faults, their history and the log."""
        self.history.append((time.time_ns() // 1000, kind, active))
        fields = {"FAULT": kind, "FAULT_ACTIVE": int(active)}
        if active:
            self.active.append(kind)
            text = detail or f"{KINDS[kind].meaning} {KINDS[kind].check}"
            if self.needs_power_cycle:
                text += f" {POWER_CYCLE}"
            self._log.error("%s: %s", kind, text, extra=fields)
        else:
            self.active.remove(kind)
            self._unconfirmed.discard(kind)
            self._log.info("%s has ended", kind, extra=fields)

    def snapshot(self) -> Entry:
        entry: Entry = {"fet_short": FET_SHORT in self.active}
        if self._tries or self._state is not State.RUNNING:
            waiting = [] if self._state is State.RUNNING else self.active
            entry["recovery"] = {
                "settings": self._digest,
                "tries": self._tries,
                "retry_at": self._timer.due,
                "faults": [kind for kind in waiting if kind not in LASTING],
            }
        return entry

    def restore(self, entry: Entry) -> None:
        if entry.get("fet_short") and not self.fet_short:
            self._record(FET_SHORT, True)
        recovery = entry.get("recovery")
        if not recovery or recovery["settings"] != self._digest:
            return
        self._tries = recovery["tries"]
        if recovery["faults"]:
            self._timer.set(recovery["retry_at"])
            self._state = State.GAVE_UP if self._timer.due == float("inf") else State.WAITING
        for kind in recovery["faults"]:
            self._record(kind, True)
