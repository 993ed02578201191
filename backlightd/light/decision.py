"""The decision: turns each request into one target and one fade. It does no I/O and reads no clock.

Many things affect a light: the user's settings, idleness and each rule. None of them sets the
output directly. Instead, the target is recomputed from all of them after every request:

1. A compound change, such as a step, is translated into simple changes (`compound.py`).
2. Each simple change is passed to the activity, the idleness, every rule, and last the controls. So
   a rule sees the activity after the change, and the controls before it. The idleness and the rules
   return their ceilings.
3. The target is computed from the controls and the ceilings (`state.py`).
4. The fade is chosen by the table below.
5. If that fade would stay above the thermal limit for too long, it is rerouted (`fade.py`).

| `Change.replaces_fade`        | The target | The fade                                      |
|-------------------------------|------------|-----------------------------------------------|
| True, as for a new brightness | any        | A new one starts, with the request's time.    |
| False, as for a new reading   | changed    | A new one starts. It takes the shortest time  |
|                               |            | given by the request or a ceiling that moved. |
| False                         | the same   | The running one continues (law 2).            |

Only step 1 can refuse a request, so a refused request changes nothing.

There are no timers here. A ceiling that will change with time has a deadline. The decision returns
the earliest deadline, and `Backlight` submits a `Recheck` at that time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..memory import Snapshot
from .ceiling import Ceiling, CeilingRule, Now
from .compound import simplify
from .curve import Output
from .request import (
    Change,
    Exit,
    OngoingActivity,
    Recheck,
    Request,
    Source,
    Step,
    Touch,
    Wake,
)
from .state import LightState

# A source's name is cut to this length, because the hand-over notes must fit in one page of memory.
LONGEST_NAME = 48


class Decision(NamedTuple):
    """The result of applying one request."""

    target: Output
    deadline: float  # when to decide again, even if no request comes
    new_fade: bool  # the fade was replaced or rerouted, so the driver must be woken
    cause: tuple[Source, str] | None  # who did what, for the history; None if nothing changed


class Decider:
    """The decision logic of one backlight. It applies requests to that backlight's `LightState`."""

    def __init__(self, state: LightState) -> None:
        self.rules: dict[str, CeilingRule] = {}  # by their keys in the configuration
        self.woken_by = ("", "")  # the kind and the name of the source that last woke the light
        self._state = state
        self._percents: dict[str, float] = {}  # each ceiling at the last decision
        self._fade_replaced_at = -math.inf  # when a request last replaced the fade
        self._ceilings_dropped = False  # set by `Exit`; only the thermal limit then applies

    def apply(self, request: Request, now: Now) -> Decision:
        """Apply a request. Raises InvalidValue, having changed nothing, if its value is wrong."""
        state, time = self._state, now.monotonic
        changes = self._simplify(request.change, time)
        old_values, old_target, old_hold = self._tracked_values(), state.fade.target, state.hold
        replaces_fade = False
        for change in changes:
            self._apply_simple(Request(request.source, change, request.fade_s), now)
            replaces_fade = replaces_fade or change.replaces_fade
        if replaces_fade:
            self._fade_replaced_at = time

        old_percents, self._percents = self._percents, {}
        moved, deadline = [], math.inf
        for name, ceiling in state.ceilings.items():
            self._percents[name] = ceiling.percent
            deadline = min(deadline, ceiling.deadline)
            hold_ended = name == "schedule" and old_hold is not None and state.hold is None
            if ceiling.percent != old_percents.get(name) or hold_ended:
                moved.append(ceiling)
        source, text = request.source, request.change.describe()
        if moved and isinstance(request.change, Recheck):
            source, text = _describe_cause(moved, old_percents)

        target = state.target()
        was_idle = old_percents.get("idle", 100) < 100
        if target.lit and (not old_target.lit or (was_idle and state.idleness.stage == "active")):
            self.woken_by = source.kind, source.name[:LONGEST_NAME]
        new_fade = replaces_fade or target != old_target
        cut_short = new_fade and state.fade.fading
        if new_fade:
            fade_s = (
                self._fade_s(request, target, time)
                if replaces_fade
                else _automatic_fade_s(request, moved)
            )
            state.fade.head_for(target, fade_s, state.curve, time, source.kind)
        rerouted = bool(state.ceilings) and self._apply_thermal_limit(time)
        changed = (
            cut_short or rerouted or target != old_target or self._tracked_values() != old_values
        )
        return Decision(target, deadline, new_fade or rerouted, (source, text) if changed else None)

    def _simplify(self, change: Change, time: float) -> Sequence[Change]:
        """Return the simple changes for `change`. A `Touch` depends on when it began."""
        if not isinstance(change, Touch):
            return simplify(change, self._state, time)
        if change.began_at > self._fade_replaced_at:
            return (Wake(),)
        # The touch began before the last request that replaced the fade, and may have caused that
        # request. So it must leave the fade alone, and a tap on a "sleep" button must not end the
        # sleep.
        return (Recheck() if self._state.activity.just_fell_asleep(time) else OngoingActivity(),)

    def _apply_simple(self, request: Request, now: Now) -> None:
        """Pass one simple change to each part of the state, and collect the ceilings."""
        state, change = self._state, request.change
        if isinstance(change, Exit):
            self._ceilings_dropped = change.drop_ceilings
        state.activity.update(request, now.monotonic)
        state.idleness.update(change, now.monotonic)
        ceilings: dict[str, Ceiling] = {}
        hold, dropped = None, self._ceilings_dropped
        if (idle := state.idleness.ceiling(now.monotonic)) and not dropped:
            ceilings["idle"] = idle
        for rule in self.rules.values():
            ceiling = rule.update(request, now)
            if ceiling and (ceiling.protects_hardware or not dropped):
                ceilings[ceiling.source.kind] = ceiling
                hold = ceiling.percent if ceiling.is_hold else hold
        state.ceilings, state.hold = ceilings, hold
        state.controls.update(change)

    def _tracked_values(self) -> tuple[object, ...]:
        """Return the values whose change is written to the history even if the target stays."""
        state, controls = self._state, self._state.controls
        inhibitors, idle = len(state.activity.inhibitors), state.idleness.settings
        return controls.brightness, controls.power, controls.dim, state.hold, inhibitors, idle

    def _fade_s(self, request: Request, target: Output, time: float) -> float:
        """Return the fade time for a change that has `replaces_fade`."""
        fade, change, fade_s = self._state.fade, request.change, request.fade_s or 0.0
        if isinstance(change, Step) and change.delta > 0 and fade.fading and fade.position:
            # If a ceiling is fading the light down, a step up cannot stop that fade. But it must
            # not make the fade faster.
            is_going_down = target.brightness < fade.position.brightness
            return max(fade_s, fade.ends - time) if is_going_down else fade_s
        return fade_s

    def _apply_thermal_limit(self, time: float) -> bool:
        """Keep the fade under the thermal limit. Return True if that changed its path."""
        limit, within_s = 100.0, 0.0
        for ceiling in self._state.ceilings.values():
            if ceiling.protects_hardware and ceiling.percent < limit:
                limit, within_s = ceiling.percent, ceiling.fade_s
        return self._state.fade.keep_under(limit, within_s, time)

    def snapshot(self) -> Snapshot:
        """Save the ceilings too, so that one that moves during a restart still gets its fade."""
        return {"ceilings": self._percents, "woken_by": self.woken_by}

    def restore(self, snapshot: Snapshot) -> None:
        self._percents = snapshot.get("ceilings", self._percents)
        kind, name = snapshot.get("woken_by", self.woken_by)
        self.woken_by = kind, name


def _automatic_fade_s(request: Request, moved: list[Ceiling]) -> float:
    """Return the fade time for an automatic change: the shortest that applies, or 0."""
    times = [ceiling.fade_s for ceiling in moved]
    return min(times if request.fade_s is None else [request.fade_s, *times], default=0.0)


def _describe_cause(moved: list[Ceiling], before: dict[str, float]) -> tuple[Source, str]:
    """Return the source and the history text for the lowest of the ceilings that moved."""
    lowest = min(moved, key=lambda each: min(each.percent, before.get(each.source.kind, 100.0)))
    if lowest.percent in (0, 100):
        return lowest.source, "lifted its ceiling" if lowest.percent else "darkened it"
    return lowest.source, f"moved its ceiling to {lowest.percent:.4g}%"
