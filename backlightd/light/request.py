"""Requests: the only way to change a backlight's settings.

A request says who asks (its source), what for (its change), and how long the fade takes.
`Backlight.submit` takes requests, and `decision.py` works out what each one does.

There are two groups of changes. A *simple* change sets one thing. A *compound* change depends on
the light's state, and is translated into simple changes before it is applied. For *hold* and
*lift*, see `rules/schedule/__init__.py`.
"""

from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

from ..errors import InvalidValue

# These names are public: D-Bus shows them in the history, and as the names of the ceilings.
SourceKind = Literal[
    "program",  # a caller on D-Bus
    "mqtt",  # our own MQTT bridge, which is also a caller on D-Bus
    "input",  # a touchscreen, keyboard, pointer or gamepad that was used
    "key",  # a brightness key or a dial
    "pin",  # a wake pin
    "sysfs",  # another program's write to a kernel backlight
    "light-sensor",
    "heat",  # the thermal limit
    "schedule",
    "idle",
    "display",
    "lid",
    "battery",
    "fault",
    "daemon",  # the daemon's start or exit, or a system suspend
]


class Source(NamedTuple):
    """Who or what asks for a change."""

    kind: SourceKind
    name: str  # as the history shows it, such as the name of an input device


DAEMON = Source("daemon", "backlightd")
DEVICE_WRITE = Source("sysfs", "another program, through /sys/class/backlight")
FAULT = Source("fault", "a fault")

SHORTEST_IDLE_S, LONGEST_IDLE_S = 0.1, 7 * 86400  # the range of an idle timeout
LOWEST_DIM_TO = 0.01  # in percent


def check_range(what: str, value: float, low: float, high: float) -> None:
    """Raise InvalidValue for a value that is out of range, or NaN."""
    if not low <= value <= high:
        raise InvalidValue(f"{what} must be from {low:g} to {high:g}, not {value:.12g}.")


class Change:
    """The base class of everything that a request can ask for.

    A constructor raises InvalidValue if its value is out of range.
    """

    is_user_activity: ClassVar[bool] = False  # True if it shows that a person is at the panel
    # True if it replaces a running fade even when the target stays the same (law 2).
    replaces_fade: ClassVar[bool] = True
    text = ""

    def describe(self) -> str:
        """Return the text for the history, which says what the source did."""
        return self.text


class Request:
    """A change, with its source and its fade time in seconds.

    If `fade_s` is None there is no fade, unless the change is automatic and moves a ceiling that
    has a fade time of its own.
    """

    def __init__(self, source: Source, change: Change, fade_s: float | None = None) -> None:
        self.source, self.change, self.fade_s = source, change, fade_s


class _Percent(Change):
    """A change that carries one percentage."""

    _label: ClassVar[str] = "Brightness"
    _verb: ClassVar[str] = "set the brightness to"

    def __init__(self, percent: float) -> None:
        check_range(self._label, percent, 0, 100)
        self.percent = abs(percent)  # -0.0 is 0

    def describe(self) -> str:
        return f"{self._verb} {self.percent:.4g}%"


# Simple changes. Each sets one thing. Rules receive only these.


class SetBrightness(_Percent):
    """Set the brightness. This ends a hold.

    A value above the schedule's ceiling also lifts the schedule until its next entry, unless the
    value is lower than the old brightness.
    """

    is_user_activity = True


class PresetBrightness(_Percent):
    """Set the brightness without counting as user activity, and without lifting the schedule."""

    _verb = "preset the brightness to"


class FollowSensor(_Percent):
    """Set the brightness to what the light sensor's curve gives."""

    replaces_fade = False
    _verb = "moved the brightness to"


class Hold(_Percent):
    """Show this instead of the brightness and the schedule, until the schedule's next entry."""

    is_user_activity = True


class HoldIfNeeded(Hold):
    """Like Hold, but end the hold if user activity alone would give this brightness."""


class LiftSchedule(_Percent):
    """Raise the schedule's ceiling to this, until its next entry."""

    is_user_activity = True


class SetDim(_Percent):
    """Set `dim`, a ceiling that scripts can use without changing the user's brightness."""

    _label, _verb = "Dim", "set dim to"


class SetPower(Change):
    """Switch the light on or off, keeping the brightness."""

    is_user_activity = True

    def __init__(self, on: bool) -> None:
        self.on = on
        self.text = "switched it on" if on else "switched it off"


class SetZones(Change):
    """Set each zone's share of the light, in percent."""

    def __init__(self, zones: Sequence[float]) -> None:
        for zone in zones:
            check_range("A zone", zone, 0, 100)
        self.zones = tuple(zones)
        self.text = "set the zones to " + " ".join(f"{zone:.4g}" for zone in zones)


class Wake(Change):
    """Count as user activity, and change nothing else."""

    is_user_activity = True
    text = "woke it"


class Sleep(Change):
    """Go dark until the next user activity."""

    text = "sent it to sleep"


class SetIdle(Change):
    """Override one of the file's idle settings. `key` is dim_after, off_after or dim_to."""

    replaces_fade = False

    def __init__(self, key: str, value: float) -> None:
        if key == "dim_to":
            check_range(key, value, LOWEST_DIM_TO, 100)
            shown = f"{value:.4g}%"
        elif value:
            check_range(
                f"{key}, in seconds or 0 for never,", value, SHORTEST_IDLE_S, LONGEST_IDLE_S
            )
            shown = f"{value:g} s"
        else:
            shown = "never"
        self.key, self.value = key, abs(value)  # -0.0 is 0
        self.text = f"set {key} to {shown}"


class ResetIdle(Change):
    """Go back to the file's idle settings."""

    replaces_fade = False
    text = "reset the idle settings"


class Inhibit(Change):
    """Begin or end a D-Bus caller's request to keep the light from idling.

    `caller` is its bus name, and `why` is the reason that it gave.
    """

    replaces_fade = False

    def __init__(self, caller: str, active: bool, why: str = "") -> None:
        self.caller, self.active, self.why = caller, active, why
        self.text = "began to keep it awake" if active else "stopped keeping it awake"


class Presence(Change):
    """Say whether a detector, such as a wake pin, sees someone now."""

    replaces_fade = False

    def __init__(self, detector: str, active: bool) -> None:
        self.detector, self.active = detector, active
        self.text = "became active" if active else "became inactive"


class Unblank(Change):
    """Restart the idle time and end a sleep, because the display has come on.

    This is not user activity, so it does not override a dark entry of the schedule. Otherwise every
    boot would light the panel, because every boot enables the display.
    """

    replaces_fade = False
    text = "came on"


class Suspend(Change):
    """Go dark because the system is suspending, or come back because it has resumed."""

    def __init__(self, suspended: bool) -> None:
        self.suspended = suspended
        self.text = "the system is suspending" if suspended else "the system has resumed"


class Exit(Change):
    """End any fade or trial, because the daemon is about to exit and leave the light on.

    `drop_ceilings` also removes `dim` and every ceiling except the thermal limit. With no daemon
    running, nothing could raise them again.
    """

    text = "is exiting, and leaves it on"

    def __init__(self, drop_ceilings: bool) -> None:
        self.drop_ceilings = drop_ceilings


class Trial(Change):
    """Show this brightness for a self-test, whatever the controls say. None ends the trial.

    Only the thermal limit and a suspend still apply. The controls that are saved do not change.
    """

    def __init__(self, percent: float | None, zones: Sequence[float] = ()) -> None:
        self.percent, self.zones = percent, tuple(zones)
        self.text = "ended its test" if percent is None else f"showed {percent:.3g}% as a test"


class Recheck(Change):
    """Recompute the target, because time has passed or a rule has a new reading."""

    replaces_fade = False
    text = "changed"


class Report(Change):
    """Like Recheck, but always write `text` to the history. It reports an event such as a fault."""

    replaces_fade = False

    def __init__(self, text: str) -> None:
        self.text = text


# Compound changes. Their meaning depends on the light's state. `compound.py` translates them into
# simple changes, except for `Touch`, which `decision.py` translates.


class ShowBrightness(_Percent):
    """Set the brightness, and hold the light there if the schedule would keep it lower."""


class SetLevel(Change):
    """Set the brightness in the chip's own steps."""

    def __init__(self, level: int) -> None:
        self.level = level
        self.text = f"set level {level}"


class Step(Change):
    """Add `delta` percentage points to the brightness that the person sees.

    The light moves by at least one level, and never goes dark.
    """

    def __init__(self, delta: float) -> None:
        check_range("The step", delta, -100, 100)
        self.delta = delta
        self.text = "stepped it up" if delta > 0 else "stepped it down"


class StepPreset(Change):
    """Add `delta` to the brightness without counting as user activity. It never reaches 0."""

    text = "stepped the preset brightness"

    def __init__(self, delta: float) -> None:
        check_range("The step", delta, -100, 100)
        self.delta = delta


class Toggle(Change):
    """Switch the light on if it is off or has gone dark by itself, and otherwise off."""

    text = "toggled it"


class TurnOn(_Percent):
    """Turn the light on at this brightness, or with 0 at the brightness that it has.

    This undoes whatever a command could have done to darken the light: the power, `dim`, the zones
    or a brightness of 0. It also lifts a schedule that would hide the new brightness.
    """

    def describe(self) -> str:
        return f"turned it on at {self.percent:.4g}%" if self.percent else "turned it on"


class TurnOnAt(TurnOn):
    """Like TurnOn, but if the schedule limits the light, set a hold and keep the brightness.

    A value equal to `LightState.in_use_brightness` is treated like 0. So a client that writes back
    the value that it has read changes no brightness (law 5).
    """


class TurnOff(_Percent):
    """Switch the light off, and preset the brightness for the next time. 0 keeps the brightness."""

    def describe(self) -> str:
        return "turned it off"


class Touch(Change):
    """User activity on an input device.

    `began_at` is the monotonic time at which the finger or the key went down.
    """

    text = "woke it"

    def __init__(self, began_at: float) -> None:
        self.began_at = began_at


class OngoingActivity(Change):
    """User activity that began before the last request, such as a finger still on a slider.

    This is the simple change for such a Touch. It leaves that request's fade running.
    """

    is_user_activity = True
    replaces_fade = False


class Several(Change):
    """A group of simple changes that are applied in one decision.

    The light shows nothing in between them. `text` is for the history.
    """

    def __init__(self, text: str, *changes: Change) -> None:
        self.text, self.changes = text, changes
