"""Translates compound changes into simple ones.

A compound change, such as `Step` or `Toggle`, has a meaning that depends on the light's present
state. All the lighting policy that commands need is here, so clients need none of their own.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

from .request import (
    Change,
    Choose,
    ChooseLevel,
    Hold,
    Request,
    SetPower,
    SetPreset,
    SetZones,
    Several,
    Sleep,
    Step,
    Toggle,
    Touch,
    TurnOn,
    Wake,
    WakeFor,
    Write,
    check_range,
)
from .state import LightState, Moment

FROM_DARK = 50.0  # the brightness for a light that is turned on while its preset is 0
DIMMEST_PRESET = 1.0  # a step of the preset does not go below this
# A step treats a fade with less than this time left as finished, and starts from its target. The
# steps of a held key then add up.
SHORT_FADE_S = 2.0
# The start of every request by a person: it is user activity, and it ends a timed wake.
BY_A_PERSON = (Wake(), WakeFor(0, 0))


def parts(request: Request, state: LightState, now: Moment) -> Sequence[Change]:
    """Return the simple changes that a compound one stands for. A simple one has no parts.

    Raise InvalidValue if this backlight cannot take the value.
    """
    match change := request.change:
        case Choose(percent):
            return _choose(percent, partial(_rounds_to, percent, request.source.steps), state, now)
        case ChooseLevel(level):
            check_range("Level", level, 0, now.curve.scale.highest)
            return _choose(*_meaning_of_level(level, now), state, now)
        case Step(delta, of_the_preset=True):
            preset = state.brightness.preset
            return [SetPreset(min(100.0, max(preset + delta, min(preset, DIMMEST_PRESET))))]
        case Step(delta):
            return _step(delta, state, now)
        case TurnOn(percent):
            return _turn_on(percent, request.source.steps, state, now)
        case Toggle():
            is_lit = state.lasting_target().lit or state.controls.timed_wake
            has_gone_dark = not is_lit and now.shown is None
            dark_by_itself = has_gone_dark and (
                not state.brightness.limit
                or any(not c.hard and c.yields_to_activity for c in state.ceilings.values())
            )
            return [SetPower(dark_by_itself or not state.controls.power)]
        case Touch(began_at):
            return _touch(began_at, state, now)
        case Write():
            return _write(change, state, now)
        case Several(_, changes):
            return changes
    return ()


def _choose(
    percent: float, stands_for: Callable[[float], bool], state: LightState, now: Moment
) -> list[Change]:
    return [*BY_A_PERSON, *state.brightness.choose(abs(percent), stands_for, now.time)]


def _rounds_to(percent: float, steps: int, exact: float) -> bool:
    """Return True if a source with that many steps shows `exact` as `percent`.

    No source shows a lit panel as 0.
    """
    if not (percent and exact):
        return percent == exact
    given, wanted = percent * steps / 100, max(1.0, exact * steps / 100)
    return percent == exact or (math.isclose(given, round(given)) and abs(given - wanted) < 0.5001)


def _meaning_of_level(level: int, now: Moment) -> tuple[float, Callable[[float], bool]]:
    """Return a brightness that gives the level, and a test for all those that do."""
    percent = now.curve.brightness(level)
    return percent, lambda exact: now.curve.level(exact) == now.curve.level(percent)


def _step(delta: float, state: LightState, now: Moment) -> Sequence[Change]:
    """Step from the brightness that the person sees (law 5)."""
    # A step is user activity, so it starts from the light as it will be after that.
    brightness, allowed = state.brightness.value, state.hard_limit_in_use
    start = min(brightness, allowed)
    if now.shown is not None and now.fade_left_s > SHORT_FADE_S:
        start = now.shown
    elif state.controls.timed_wake:
        start = max(start, now.target.brightness)
    if not delta or (delta < 0 and not start):
        return ()
    goal = now.curve.step(start, delta)
    if delta > 0:
        goal = max(goal, now.shown or 0.0)  # it must not darken a light that is still fading down
        if (allowed if state.controls.power else 0) < goal <= brightness:
            # A hard limit or the power hides this step, so storing it could only lower the light
            # that returns later. With 80 under a thermal limit of 30, +5 must not store 35.
            return BY_A_PERSON
    return _choose(goal, partial(math.isclose, goal), state, now)


def _turn_on(percent: float, steps: int, state: LightState, now: Moment) -> Sequence[Change]:
    brightness, zones = state.brightness, state.controls.zones
    changes = list[Change](BY_A_PERSON)
    if percent := percent or (0 if brightness.hold or brightness.preset else FROM_DARK):
        changes = _choose(percent, partial(_rounds_to, percent, steps), state, now)
    elif brightness.hold == 0:
        changes.append(Hold(None))
    if not brightness.preset and not any(isinstance(each, SetPreset) for each in changes):
        changes.append(SetPreset(percent or FROM_DARK))  # or it would go dark when the hold ends
    if not any(zones):
        changes.append(SetZones((100.0,) * len(zones)))
    return [*changes, SetPower(True)]


def _touch(began_at: float, state: LightState, now: Moment) -> Sequence[Change]:
    if began_at > state.fade_replaced_at:
        return [Wake()]
    # The touch began before the last request that replaced the fade, and may have caused that
    # request. So it must leave the fade alone, and a tap on a "sleep" button must not end the
    # sleep.
    return [] if state.activity.just_fell_asleep(now.time) else [Wake(ends_the_fade=False)]


def _write(write: Write, state: LightState, now: Moment) -> Sequence[Change]:
    """Treat another program's write as a person's request, unless it undoes an earlier one."""
    brightness = state.brightness
    if found := state.undo.take(write, brightness, now.time):
        hold = found.hold if found.limit == brightness.limit or not found.hold else None
        restored = SetPreset(found.preset), Hold(hold)
        if write.value == write.found:  # writing the present value must not wake it (law 5)
            return restored
        was_dark = not write.value and write.most is None and found.preset and found.hold != 0
        return [*BY_A_PERSON, *restored, *([Sleep()] if was_dark else [])]
    if write.value == write.found:
        return ()
    if write.most:
        percent = min(100.0, 100 * write.value / write.most)
        return _choose(percent, partial(_rounds_to, percent, write.most), state, now)
    percent, stands_for = _meaning_of_level(min(write.value, now.curve.scale.highest), now)
    # The device holds the value under the hard limits, and that is what the program has read. So
    # it wants more light than the 10 of an idle panel, and not less than the brightness of 80.
    is_limited = state.controls.power and now.target.brightness < brightness.value
    if is_limited and write.found < write.value and percent < brightness.value:
        return BY_A_PERSON
    return _choose(percent, stands_for, state, now)
