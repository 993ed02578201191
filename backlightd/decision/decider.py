"""Turns each request into one target and one fade time.

Many things affect a light, and none of them sets the output directly. Instead, the target is
recomputed from all of them after every request:

1. The request is checked. Only this step can refuse it, so a refused request changes nothing.
2. The change is passed to each rule, and then stored. So are its parts, if it is a compound one
   (`compound.py`), and so is any request that a rule returns.
3. Each rule gives its ceiling, which may end a hold (`brightness.py`).
4. The target is computed (`state.py`), and the fade is chosen by this table.

| `Change.replaces_fade`        | The target | The fade                                      |
|-------------------------------|------------|-----------------------------------------------|
| True, as for a person's value | any        | A new one starts, with the request's time.    |
| False, as for a new reading   | changed    | A new one starts. It takes the shortest time  |
|                               |            | given by the request or a ceiling that moved. |
| False                         | the same   | The running one continues (law 2).            |

There are no timers here. The caller waits for `due`, and then applies what `overdue` returns.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..common.errors import InvalidValue
from .compound import parts
from .curve import Output
from .logic import Ceiling, Logic, View
from .overrides import Overrides
from .request import (
    Call,
    Change,
    Exit,
    Reading,
    Report,
    Request,
    Set,
    SetZones,
    Source,
    Step,
    Timeout,
    WakeFor,
    asks_for_light,
    check_range,
)
from .saved import Snapshot
from .setting import Values
from .state import LightState, Moment

TIMED_WAKE_ENDS = Request(Source("idle", "the timed wake"), WakeFor(0, 0), fade_s=1.0)
# The reasons for a dark panel that are no rule's.
POWER_IS_OFF = "its power is off; run: backlightctl on"
AT_ZERO = "its brightness is 0; run: backlightctl set 50"
NO_ZONE = "every zone is 0; run: backlightctl zones"
BEING_TESTED = "it is being tested; that ends by itself"
SUSPENDING = "the system is going to sleep"


class Decision(NamedTuple):
    """The result of applying one request."""

    target: Output
    fade_s: float | None  # the time for a new fade; None if the running one continues
    record: str | None  # what the source did, for the history; None if it changed nothing


class Decider:
    """The decision logic of one backlight. For the arguments, see `LightState`."""

    def __init__(
        self, rules: Sequence[Logic], preset: float, zones: int, is_a_screen: bool, time: float
    ) -> None:
        in_file = {each: value for rule in rules for each, value in rule.in_file().items()}
        overrides = Overrides((each for rule in rules for each in rule.settings), in_file)
        self.state = LightState(preset, zones, overrides, is_a_screen, time)
        self.woken_by = ("", "")  # the kind and the name of the source that last woke the light
        self._rules = rules
        self._percents: dict[str, float] = {}  # each ceiling at the last decision
        self._ceilings_dropped = False  # set by `Exit`; only the thermal limit then applies
        self._settings: Values = overrides.values  # with the rules' stand-ins

    def begin(self) -> None:
        """Call this once, after everything has been restored and before the first request."""
        self.state.activity.idle_after_s = self._follow_the_settings()

    def view(self, time: float, unix_time: float) -> View:
        """Return what the rules may know."""
        brightness, controls = self.state.brightness, self.state.controls
        activity = self.state.activity
        return View(
            time, unix_time, self._settings, brightness.preset, brightness.value, controls.power,
            bool(controls.trial), activity.asleep, activity.kept_awake, activity.idle_since,
            activity.idle_after_s,
        )  # fmt: skip

    @property
    def due(self) -> float:
        """When something will next change without any request, on the monotonic clock."""
        _, wake_ends = self.state.controls.timed_wake or (0, math.inf)
        return min([wake_ends, *(each.due for each in self.state.ceilings.values())])

    def overdue(self, time: float, unix_time: float) -> Iterator[Request]:
        """Yield a request for each deadline that has passed. Apply each before taking the next."""
        timed_wake = self.state.controls.timed_wake
        if timed_wake and time >= timed_wake[1]:
            yield TIMED_WAKE_ENDS
        for rule in self._rules:
            ceiling = self.state.ceilings.get(rule.source.kind)
            if ceiling and (time >= ceiling.due or unix_time >= ceiling.due_unix):
                yield Request(rule.source, Timeout())

    def apply(self, request: Request, now: Moment) -> Decision:
        """Apply a request. Raise InvalidValue, having changed nothing, if its value is wrong."""
        state, brightness = self.state, self.state.brightness
        view = self.view(now.time, now.unix_time)
        self._check(request.change, view)
        old_values, old_hold, old_percents = self._tracked_values(), brightness.hold, self._percents
        was_waiting = self._waits_for_a_person()
        was_lit = state.lasting_target().lit if state.controls.timed_wake else now.target.lit

        applied = list(self._apply(request, now, view))
        self._collect_ceilings(now)
        if not state.lasting_target().lit:
            brightness.panel_is_dark()
        elif not was_lit or (was_waiting and not self._waits_for_a_person()):
            self.woken_by = request.source.kind, request.source.name

        target, fade_s = state.target(), None
        moved = {
            name: each
            for name, each in state.ceilings.items()
            if each.percent != old_percents.get(name, 100)
        }
        if any(each.change.replaces_fade for each in applied):
            state.fade_replaced_at = now.time
            fade_s = _requested_fade_s(request, target, now)
        elif target != now.target:
            asked = [each.fade_s for each in applied if each.fade_s is not None]
            fade_s = min([*asked, *(each.fade_s for each in moved.values())], default=0.0)

        text = _describe(applied, moved.get(request.source.kind))
        if brightness.hold != old_hold:
            text += ", which ended the hold" if brightness.hold is None else ", as a hold"
        if asks_for_light(request) and (why := self._why_still_dark()):
            return Decision(target, fade_s, f"{text}, but {why}")
        is_news = (
            target != now.target
            or (fade_s is not None and now.shown is not None)  # it has cut a fade short
            or self._tracked_values() != old_values
            or any(isinstance(each.change, (Report, Call)) for each in applied)
        )
        return Decision(target, fade_s, text if is_news else None)

    def _check(self, change: Change, view: View) -> None:
        if isinstance(change, SetZones):
            if len(change.zones) != (count := len(self.state.controls.zones)):
                raise InvalidValue(f"Zones takes {count} value(s) here, not {len(change.zones)}.")
            for zone in change.zones:
                check_range("A zone", zone, 0, 100)
        for rule in self._rules:
            rule.check(change, view)
        if isinstance(change, Set):
            change.setting.check(change.value)

    def _apply(
        self, request: Request, now: Moment, view: View, by: Logic | None = None
    ) -> Iterator[Request]:
        """Apply a request and all that follow from it, and yield each. `by` is its rule, if any."""
        simple = parts(request, self.state, now)
        others = [rule for rule in self._rules if rule is not by]
        following = [(each, rule) for rule in others if (each := _tell(rule, request, view))]
        self.state.update(request, now.time)
        if isinstance(request.change, Exit):
            self._ceilings_dropped = request.change.drop_ceilings
        yield request
        for change in simple:
            yield from self._apply(Request(request.source, change, request.fade_s), now, view, by)
        for each, rule in following:
            yield from self._apply(each, now, view, by=rule)

    def _follow_the_settings(self) -> float:
        """Work out the settings in force, and return the first idle timeout."""
        self._settings = self.state.overrides.values
        for rule in self._rules:
            if stand_ins := rule.stand_ins():
                self._settings = {**self._settings, **stand_ins}
        return min((rule.idle_after_s(self._settings) for rule in self._rules), default=math.inf)

    def _collect_ceilings(self, now: Moment) -> None:
        state = self.state
        state.activity.set_timeout(self._follow_the_settings(), now.time)
        view = self.view(now.time, now.unix_time)
        state.ceilings = {
            rule.source.kind: ceiling
            for rule in self._rules
            if (ceiling := rule.ceiling(view))
            and (ceiling.protects_hardware or not self._ceilings_dropped)
        }
        self._percents = {name: each.percent for name, each in state.ceilings.items()}
        state.brightness.follow(state.ceilings.values())

    def _waits_for_a_person(self) -> bool:
        return any(each.yields_to_activity for each in self.state.ceilings.values())

    def reasons(self) -> list[str]:
        """Return why the light is dark, or lower than was asked for. Each says what lifts it."""
        state, controls, brightness = self.state, self.state.controls, self.state.brightness
        if controls.suspended or controls.trial:
            return [SUSPENDING if controls.suspended else BEING_TESTED]
        target = state.target().brightness
        reasons = [
            *([POWER_IS_OFF] if not controls.power else []),
            *(
                [AT_ZERO]
                if brightness.hold == 0 or not (brightness.hold or brightness.preset)
                else []
            ),
            *([NO_ZONE + " 100" * len(controls.zones)] if not any(controls.zones) else []),
        ]
        for rule in self._rules:
            ceiling = state.ceilings.get(rule.source.kind, Ceiling())
            is_soft_limit = brightness.hold is None and ceiling.soft == target < brightness.preset
            if is_soft_limit or ceiling.hard == target < brightness.value:
                reasons.append(rule.why)
        return reasons

    def _why_still_dark(self) -> str | None:
        """Return the cause of a hard limit of 0 that user activity does not lift, if any."""
        for rule in self._rules:
            ceiling = self.state.ceilings.get(rule.source.kind)
            if ceiling and not (ceiling.hard or ceiling.yields_to_activity):
                return rule.why.partition(";")[0]
        return None

    def _tracked_values(self) -> tuple[object, ...]:
        """Return the values whose change is written to the history even if the target stays."""
        state, brightness, controls = self.state, self.state.brightness, self.state.controls
        return (
            brightness.preset, brightness.hold, controls.power, controls.timed_wake,
            state.overrides.values, len(state.activity.inhibitors),
        )  # fmt: skip

    def snapshot(self) -> Snapshot:
        """Save the ceilings too, so that one that moves during a restart still gets its fade."""
        return {"ceilings": self._percents, "woken_by": self.woken_by}

    def restore(self, snapshot: Snapshot) -> None:
        self._percents = snapshot.get("ceilings", self._percents)
        kind, name = snapshot.get("woken_by", self.woken_by)
        self.woken_by = kind, name


def _tell(rule: Logic, request: Request, view: View) -> Request | None:
    if not isinstance(request.change, Reading):
        return rule.on_request(request, view)
    return rule.on_reading(request.change.value, view) if request.source == rule.source else None


def _requested_fade_s(request: Request, target: Output, now: Moment) -> float:
    """Return the fade time for a change that replaces the fade."""
    change, fade_s = request.change, request.fade_s or 0.0
    if isinstance(change, Step) and change.delta > 0 and target.brightness < (now.shown or 0):
        # A step up cannot stop a hard limit that is fading the light down. But it must not make
        # that fade faster.
        return max(fade_s, now.fade_left_s)
    return fade_s


def _describe(applied: list[Request], own_ceiling: Ceiling | None) -> str:
    """Return the text for the history. `own_ceiling` is the source's, if that has moved."""
    change = applied[0].change
    if not isinstance(change, (Reading, Timeout)):
        return change.describe()
    if len(applied) > 1:
        return applied[1].change.describe()
    if not own_ceiling:
        return change.describe()
    if own_ceiling.percent in (0, 100):
        return "lifted its ceiling" if own_ceiling.percent else "darkened it"
    return f"moved its ceiling to {own_ceiling.percent:.4g}%"
