"""The decision: from one request to one target and one fade. It does no I/O and reads no clock.

Each request goes through the same steps:

1. A compound change, such as a step, is turned into simple ones (`compound.py`).
2. Each simple change goes to the activity, to idleness, to every rule, and then to the controls. So
   a rule sees the activity as the change leaves it, and the controls as they were before.
3. The target is worked out from the controls and the rules' ceilings (`state.py`).
4. The fade is pointed at the target, and bent if it would stay above the thermal limit too long.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..memory import Entry
from .ceiling import Ceiling, CeilingRule, Now
from .compound import simplify
from .curve import Output
from .request import (
    Change,
    Exit,
    Recheck,
    Request,
    Source,
    Step,
    StillInUse,
    Touch,
    Wake,
)
from .state import LightState

LONGEST_NAME = 48  # of a source, as the hand-over notes must fit in one page of memory


class Decision(NamedTuple):
    """What came of a request."""

    target: Output
    deadline: float  # when to decide again, even if no request comes
    new_fade: bool  # so the driver has work to do
    cause: tuple[Source, str] | None  # who did what, for the history; None if nothing changed


class Decider:
    """Applies requests to the state of one light."""

    def __init__(self, state: LightState) -> None:
        self.rules: dict[str, CeilingRule] = {}  # by their keys in the configuration
        self.woken_by = ("", "")  # the kind and the name of the source that last woke the light
        self._state = state
        self._percents: dict[str, float] = {}  # each ceiling at the last decision
        self._asked_at = -math.inf  # when a request last replaced the fade
        self._ceilings_dropped = False

    def apply(self, request: Request, now: Now) -> Decision:
        """Apply a request. Raises InvalidValue, having changed nothing, if its value is wrong."""
        state, time = self._state, now.monotonic
        changes = self._simplify(request.change, time)
        facts, old_target, old_hold = self._facts(), state.fade.target, state.hold
        asked = False
        for change in changes:
            self._apply_simple(Request(request.source, change, request.fade_s), now)
            asked = asked or change.replaces_fade
        if asked:
            self._asked_at = time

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
            source, text = _blame(moved, old_percents)

        target = state.target()
        was_idle = old_percents.get("idle", 100) < 100
        if target.lit and (not old_target.lit or (was_idle and state.idleness.stage == "active")):
            self.woken_by = source.kind, source.name[:LONGEST_NAME]
        new_fade = asked or target != old_target
        cut_short = new_fade and state.fade.fading
        if new_fade:
            fade_s = self._fade_s(request, target, time) if asked else _quickest(request, moved)
            state.fade.head_for(target, fade_s, state.curve, time, source.kind)
        bent = bool(state.ceilings) and self._protect(time)
        changed = cut_short or bent or target != old_target or self._facts() != facts
        return Decision(target, deadline, new_fade or bent, (source, text) if changed else None)

    def _simplify(self, change: Change, time: float) -> Sequence[Change]:
        if not isinstance(change, Touch):
            return simplify(change, self._state, time)
        if change.began_at > self._asked_at:
            return (Wake(),)
        # The tap on a "sleep" button must not undo the sleep that it asked for.
        return (Recheck() if self._state.activity.just_fell_asleep(time) else StillInUse(),)

    def _apply_simple(self, request: Request, now: Now) -> None:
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

    def _facts(self) -> tuple[object, ...]:
        """What the history counts as a change, besides the light itself."""
        state, controls = self._state, self._state.controls
        keepers, idle = len(state.activity.inhibitors), state.idleness.settings
        return controls.brightness, controls.power, controls.dim, state.hold, keepers, idle

    def _fade_s(self, request: Request, target: Output, time: float) -> float:
        """The time of a fade that was asked for."""
        fade, change, fade_s = self._state.fade, request.change, request.fade_s or 0.0
        if isinstance(change, Step) and change.delta > 0 and fade.fading and fade.position:
            # A ceiling is taking the light down. A step up cannot stop that, but must not hurry it.
            is_going_down = target.brightness < fade.position.brightness
            return max(fade_s, fade.ends - time) if is_going_down else fade_s
        return fade_s

    def _protect(self, time: float) -> bool:
        """Keep the fade under the thermal limit. Return True if that changed its path."""
        limit, within_s = 100.0, 0.0
        for ceiling in self._state.ceilings.values():
            if ceiling.protects_hardware and ceiling.percent < limit:
                limit, within_s = ceiling.percent, ceiling.fade_s
        return self._state.fade.keep_under(limit, within_s, time)

    def snapshot(self) -> Entry:
        """With the ceilings, one that moves between two daemons still gets its fade."""
        return {"ceilings": self._percents, "woken_by": self.woken_by}

    def restore(self, entry: Entry) -> None:
        self._percents = entry.get("ceilings", self._percents)
        kind, name = entry.get("woken_by", self.woken_by)
        self.woken_by = kind, name


def _quickest(request: Request, moved: list[Ceiling]) -> float:
    """The time of a fade that nobody asked for."""
    times = [ceiling.fade_s for ceiling in moved]
    return min(times if request.fade_s is None else [request.fade_s, *times], default=0.0)


def _blame(moved: list[Ceiling], before: dict[str, float]) -> tuple[Source, str]:
    """Of the ceilings that have moved by themselves, describe the lowest."""
    lowest = min(moved, key=lambda each: min(each.percent, before.get(each.source.kind, 100.0)))
    if lowest.percent in (0, 100):
        return lowest.source, "lifted its ceiling" if lowest.percent else "darkened it"
    return lowest.source, f"moved its ceiling to {lowest.percent:.4g}%"
