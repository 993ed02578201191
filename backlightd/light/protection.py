"""Keeps a backlight's faults, and decides when it must stay dark and when to try again."""

import time
from collections import deque
from collections.abc import Collection
from typing import Any

from ..alarm import Alarm, Event, Timer, now
from ..chips.faults import FET_SHORT, KINDS, NO_ACK, POWER_CYCLE, PROTECTION, SUPPLY_CUT
from ..logs import Adapter
from ..memory import Lasts, Memory
from .settings import LightSettings

HISTORY = 64
LASTING = (FET_SHORT, SUPPLY_CUT)  # no retry helps
HEALTHY_S = 600  # this long without a fault restores the tries


class Protection:
    def __init__(
        self, settings: LightSettings, log: Adapter, memory: Memory, verdict: Alarm
    ) -> None:
        """`verdict` is rung when the chip must stop, or may try again."""
        self.active: list[str] = []
        self.history: deque[tuple[int, str, bool]] = deque(maxlen=HISTORY)
        self.faulted: Event[[str, bool]] = Event()  # a fault began or ended
        self.changed: Event[[]] = Event()  # that, or what is done about it
        self._verdict = verdict
        self._log = log
        self._retries_s = settings.retries_s
        self._restartable = settings.wiring.restartable
        self._tries = 0
        self._healthy_since = now()
        self._tripped = False
        self._timer = Timer(self._retry)
        memory.keep(self, "fet_short", Lasts.BOOT)
        watched = (settings.fingerprint, settings.wiring.senses, settings.retries_s)
        memory.keep(self, "_recovery", valid_for=watched)

    @property
    def fet_short(self) -> bool:
        return FET_SHORT in self.active

    @fet_short.setter
    def fet_short(self, shorted: bool) -> None:
        self.report(FET_SHORT, shorted)

    @property
    def _recovery(self) -> tuple[int, float, list[str]]:
        """The tries used, the time of the next, and the faults that it is for."""
        waiting = self.active if self._tripped else []
        return self._tries, self._timer.due, [k for k in waiting if k not in LASTING]

    @_recovery.setter
    def _recovery(self, noted: Any) -> None:
        self._tries, due, kinds = noted
        self._tripped = bool(kinds)
        self._timer.set(due)
        for kind in kinds:
            self._record(kind, True)

    @property
    def keeps_dark(self) -> bool:
        if self.fet_short or SUPPLY_CUT in self.active:
            return True
        # A chip that does not acknowledge may be lit and well, so it is not held off.
        return self._tripped and NO_ACK not in self.active

    @property
    def darkness(self) -> str | None:
        """The fault that has put the light out."""
        return next(filter(self._darkens, self.active), None)

    @property
    def needs_power_cycle(self) -> bool:
        own = [kind for kind in self.active if kind != SUPPLY_CUT]
        return bool(own) and not self._restartable and not self.fet_short

    def _darkens(self, kind: str) -> bool:
        if kind == PROTECTION:
            # With no restart left the chip stays enabled. It protects itself, and with only one
            # string open it lights the others.
            return self._tripped or (self._restartable and self._tries < len(self._retries_s))
        return KINDS[kind].dark

    def report(self, kind: str, active: bool, detail: str = "") -> None:
        """Take what the chip shows now. After a retry, that may repeat an active fault."""
        if not (active or self.active):
            return
        before, kept_dark = (self._tripped, len(self.active)), self.keeps_dark
        if active and kind not in self.active:
            self._begin(kind, detail)
        elif not active and kind in self.active and kind != FET_SHORT:  # only the user clears it
            self._end(kind)
        if active and kind not in LASTING and self._darkens(kind) and self._restartable:
            self._trip()
        if kept_dark != self.keeps_dark:
            self._verdict.ring()
        if before != (self._tripped, len(self.active)):
            self.changed.emit()

    def _begin(self, kind: str, detail: str) -> None:
        if now() - self._healthy_since >= HEALTHY_S:
            self._tries = 0
            self._healthy_since = now()
        self._record(kind, True, detail)

    def _end(self, kind: str) -> None:
        self._record(kind, False)
        if KINDS[kind].dark and not self.darkness:
            self._healthy_since = now()
            self._stand_down()

    def clear(self, but: Collection[str] = ()) -> None:
        self._stand_down()
        self._tries = 0
        for kind in list(self.active):
            if kind != SUPPLY_CUT and kind not in but:
                self._record(kind, False)
        self.changed.emit()

    def close(self) -> None:
        self._timer.cancel()

    def _stand_down(self) -> None:
        self._tripped = False
        self._timer.cancel()

    def _trip(self) -> None:
        if self._tripped:
            return
        self._tripped = True
        if self._tries < len(self._retries_s):
            delay_s = self._retries_s[self._tries]
            self._tries += 1
            self._timer.set(now() + delay_s)
            self._log.info("restarting the chip in %g s", delay_s)
        else:
            self._log.error("no restarts are left; repair the fault and run: backlightctl clear")

    def _retry(self) -> None:
        self._tripped = False
        self._verdict.ring()
        self.changed.emit()

    def _record(self, kind: str, active: bool, detail: str = "") -> None:
        if active:
            self.active.append(kind)
        else:
            self.active.remove(kind)
        self.history.append((time.time_ns() // 1000, kind, active))
        self.faulted.emit(kind, active)
        fields = {"FAULT": kind, "FAULT_ACTIVE": int(active)}
        if active:
            text = detail or f"{KINDS[kind].meaning} {KINDS[kind].check}"
            if self.needs_power_cycle:
                text += f" {POWER_CYCLE}"
            self._log.error("%s: %s", kind, text, extra=fields)
        else:
            self._log.info("%s has ended", kind, extra=fields)
