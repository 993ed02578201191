"""Translates compound changes into simple ones.

A compound change, such as `Step` or `Toggle`, has a meaning that depends on the light's present
state. Each function here handles one such change, which `request.py` describes. All the lighting
policy that commands need is here, so clients need none of their own.
"""

from collections.abc import Callable, Sequence
from typing import Any

from ..errors import InvalidValue
from .request import (
    Change,
    Hold,
    HoldIfNeeded,
    LiftSchedule,
    PresetBrightness,
    Recheck,
    SetBrightness,
    SetDim,
    SetLevel,
    SetPower,
    SetZones,
    Several,
    ShowBrightness,
    Step,
    StepPreset,
    Toggle,
    TurnOff,
    TurnOn,
    TurnOnAt,
    Wake,
    check_range,
)
from .state import LightState

FROM_DARK = 50.0  # the brightness for a light that is turned on while its brightness is 0
DIMMEST_PRESET = 1.0  # `StepPreset` does not step below this brightness
# A step treats a fade with less than this time left as finished, and starts from its target. The
# steps of a held key then add up.
SHORT_FADE_S = 2.0


def simplify(change: Change, state: LightState, time: float) -> Sequence[Change]:
    """Return the simple changes that `change` stands for; a simple change stands for itself.

    Raises InvalidValue if this backlight cannot take the value.
    """
    meaning = _MEANINGS.get(type(change))
    return meaning(change, state, time) if meaning else (change,)


def _set_level(change: SetLevel, state: LightState, time: float) -> Sequence[Change]:
    curve, brightness = state.curve, state.controls.brightness
    check_range("Level", change.level, 0, curve.scale.highest)
    # Many brightnesses give the same level. A caller that writes back the level that it has read
    # must not change the brightness (law 5).
    is_the_same = change.level == curve.level(brightness)
    return (SetBrightness(brightness if is_the_same else curve.brightness(change.level)),)


def _set_zones(change: SetZones, state: LightState, time: float) -> Sequence[Change]:
    count = len(state.controls.zones)
    if len(change.zones) != count:
        raise InvalidValue(f"Zones takes {count} value(s) here, not {len(change.zones)}.")
    return (change,)


def _show(change: ShowBrightness, state: LightState, time: float) -> Sequence[Change]:
    return SetBrightness(change.percent), Hold(change.percent)


def _step(change: Step, state: LightState, time: float) -> Sequence[Change]:
    """Step from the brightness that the person sees (law 5).

    The result becomes a hold if the schedule limits the light, and otherwise the new brightness.
    """
    if not change.delta:
        return (Recheck(),)
    controls, fade, up = state.controls, state.fade, change.delta > 0
    schedule = state.ceilings.get("schedule")
    # A step is user activity, so use the ceilings as they will be after that activity.
    wanted = min(state.chosen, schedule.with_activity) if schedule else state.chosen
    others = [each.with_activity for each in state.ceilings.values() if each is not schedule]
    allowed = min([controls.dim, *others])
    shown = fade.position.brightness if fade.position and fade.ends > time else None
    in_a_long_fade = fade.ends - time > SHORT_FADE_S
    start = shown if shown is not None and in_a_long_fade else min(wanted, allowed)
    if not (up or start):
        return (Recheck(),)
    goal = state.curve.step(start, change.delta)
    if up:
        # A step up must not darken a light that is still fading down.
        goal = max(goal, shown or 0.0)
    if up and goal <= wanted and goal > (allowed if controls.power else 0):
        # The power or another ceiling would hide this step. Storing it could only lower the
        # brightness that returns later. For example, with a brightness of 80 under a thermal limit
        # of 30, a step of +5 must not store 35.
        return (Wake(),)
    return (Hold(goal) if _needs_a_hold(goal, state, time) else SetBrightness(goal),)


def _needs_a_hold(goal: float, state: LightState, time: float) -> bool:
    """Return True if the schedule limits the light now, or would keep it below `goal`."""
    schedule, fade = state.ceilings.get("schedule"), state.fade
    return schedule is not None and (
        schedule.is_hold
        or schedule.hold_above < max(state.controls.brightness, goal)
        or (fade.ends - time > SHORT_FADE_S and fade.started_by == "schedule")
    )


def _step_preset(change: StepPreset, state: LightState, time: float) -> Sequence[Change]:
    before = state.controls.brightness
    return (PresetBrightness(min(100.0, max(before + change.delta, min(before, DIMMEST_PRESET)))),)


def _toggle(change: Toggle, state: LightState, time: float) -> Sequence[Change]:
    dark_by_itself = not state.fade.fading and any(
        not ceiling.percent and ceiling.after_activity for ceiling in state.ceilings.values()
    )
    return (SetPower(dark_by_itself or not state.controls.power),)


def _turn_on(change: TurnOn, state: LightState, time: float) -> Sequence[Change]:
    percent = change.percent
    changes: list[Change] = []
    if percent or not state.chosen:
        changes.append(SetBrightness(percent or FROM_DARK))
    if (schedule := state.ceilings.get("schedule")) and schedule.hold_above < percent:
        changes.append(LiftSchedule(100.0))
    return *changes, *_undo_darkness(percent, state)


def _turn_on_at(change: TurnOnAt, state: LightState, time: float) -> Sequence[Change]:
    percent = change.percent
    if percent in (0, state.in_use_brightness):
        return _turn_on(TurnOn(0), state, time)
    if not _needs_a_hold(percent, state, time):
        return SetBrightness(percent), *_undo_darkness(percent, state)
    # With a brightness of 0, the light would go dark when the hold ends.
    preset = [] if state.controls.brightness else [PresetBrightness(percent)]
    return *preset, HoldIfNeeded(percent), *_undo_darkness(percent, state)


def _undo_darkness(percent: float, state: LightState) -> Sequence[Change]:
    """Return changes that switch the power on, and lift a `dim` or zones that hide `percent`."""
    controls = state.controls
    changes: list[Change] = []
    if not controls.dim or controls.dim < percent:
        changes.append(SetDim(100.0))
    if not any(controls.zones):
        changes.append(SetZones([100.0] * len(controls.zones)))
    return *changes, SetPower(True)


def _turn_off(change: TurnOff, state: LightState, time: float) -> Sequence[Change]:
    preset = [PresetBrightness(change.percent)] if change.percent else []
    return SetPower(False), *preset


def _several(change: Several, state: LightState, time: float) -> Sequence[Change]:
    return change.changes


_MEANINGS: dict[type[Change], Callable[[Any, LightState, float], Sequence[Change]]] = {
    SetLevel: _set_level,
    SetZones: _set_zones,
    ShowBrightness: _show,
    Step: _step,
    StepPreset: _step_preset,
    Toggle: _toggle,
    TurnOn: _turn_on,
    TurnOnAt: _turn_on_at,
    TurnOff: _turn_off,
    Several: _several,
}
