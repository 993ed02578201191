"""Requests: the only way to change a light.

A request says who asks (its source), what for (its change), and how long the change may take.
`Backlight.submit` takes requests, and `decision.py` works out what each one does.
"""

from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

from ..errors import InvalidValue

SourceKind = Literal[
    "program",  # a caller on D-Bus
    "mqtt",  # the caller that is our bridge
    "input",  # a touchscreen, keyboard, pointer or gamepad that was used
    "key",  # a brightness key or a dial
    "pin",  # a wake pin
    "sysfs",  # another program's write to a kernel backlight
    "light-sensor",
    "heat",
    "schedule",
    "idle",
    "display",
    "lid",
    "battery",
    "fault",
    "daemon",  # its start, its exit, or a suspend
]


class Source(NamedTuple):
    """Who or what asks for a change."""

    kind: SourceKind
    name: str  # as the history shows it, such as the name of an input device


DAEMON = Source("daemon", "backlightd")
DEVICE_WRITE = Source("sysfs", "another program, through /sys/class/backlight")
FAULT = Source("fault", "a fault")

SHORTEST_IDLE_S, LONGEST_IDLE_S = 0.1, 7 * 86400
LOWEST_DIM_TO = 0.01


def check_range(what: str, value: float, low: float, high: float) -> None:
    """Raise InvalidValue for a value that is out of range, or NaN."""
    if not low <= value <= high:
        raise InvalidValue(f"{what} must be from {low:g} to {high:g}, not {value:.12g}.")


class Change:
    """What a request asks for. Making one raises InvalidValue if its value is out of range."""

    is_use: ClassVar[bool] = False  # it shows that a person is at the panel
    # True if it replaces a running fade even when the target stays the same (law 2).
    replaces_fade: ClassVar[bool] = True
    text = ""

    def describe(self) -> str:
        """What the history says that the source did."""
        return self.text


class Request:
    """A change, with its source and its fade time.

    A `fade_s` of None is no fade, unless a ceiling that moves has a fade of its own.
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


# Simple changes. Each moves one thing, and these are all that rules ever see.


class SetBrightness(_Percent):
    """Set the brightness. Raising it lifts the schedule until its next entry."""

    is_use = True


class PresetBrightness(_Percent):
    """Set the brightness without counting as use or lifting the schedule."""

    _verb = "preset the brightness to"


class FollowSensor(_Percent):
    """Set the brightness to what the light sensor's curve gives."""

    replaces_fade = False
    _verb = "moved the brightness to"


class Hold(_Percent):
    """Show this instead of the brightness and the schedule, until the schedule's next entry."""

    is_use = True


class HoldIfNeeded(Hold):
    """Like Hold, but end the hold if use would show this level without one."""


class LiftSchedule(_Percent):
    """Raise the schedule's ceiling to this, until its next entry."""

    is_use = True


class SetDim(_Percent):
    """Set the ceiling that belongs to scripts."""

    _label, _verb = "Dim", "set dim to"


class SetPower(Change):
    """Switch the light on or off, keeping the brightness."""

    is_use = True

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
    """Count as use, and change nothing else."""

    is_use = True
    text = "woke it"


class Sleep(Change):
    """Go dark until the next use."""

    text = "sent it to sleep"


class SetIdle(Change):
    """Replace one of the file's idle settings. `key` is dim_after, off_after or dim_to."""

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
    """Begin or end a caller's request that the light does not idle."""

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
    """Start the idle time again, because the display has come on.

    This is not use, so it lifts no dark entry of a schedule: every boot enables the display.
    """

    replaces_fade = False
    text = "came on"


class Suspend(Change):
    """Go dark because the system is suspending, or come back because it has resumed."""

    def __init__(self, suspended: bool) -> None:
        self.suspended = suspended
        self.text = "the system is suspending" if suspended else "the system has resumed"


class Exit(Change):
    """End any fade, because the daemon is about to leave the light as it is.

    `drop_ceilings` also removes the ceilings that nothing would lift afterwards.
    """

    text = "is exiting, and leaves it on"

    def __init__(self, drop_ceilings: bool) -> None:
        self.drop_ceilings = drop_ceilings


class Trial(Change):
    """Show this for a self-test, whatever the controls say. A `percent` of None ends that.

    Only the thermal limit and a suspend still apply. Nothing of it is saved.
    """

    def __init__(self, percent: float | None, zones: Sequence[float] = ()) -> None:
        self.percent, self.zones = percent, tuple(zones)
        self.text = "ended its test" if percent is None else f"showed {percent:.3g}% as a test"


class Recheck(Change):
    """Work the target out again, because time has passed or a rule has a new reading."""

    replaces_fade = False
    text = "changed"


class Report(Change):
    """Like Recheck, but always written to the history: something has happened to the chip."""

    replaces_fade = False

    def __init__(self, text: str) -> None:
        self.text = text


# Compound changes. What they mean depends on the light, and `compound.py` turns them into simple
# ones.


class ShowBrightness(_Percent):
    """Set the brightness, and hold the light there if the schedule would keep it lower."""


class SetLevel(Change):
    """Set the brightness in the chip's own steps."""

    def __init__(self, level: int) -> None:
        self.level = level
        self.text = f"set level {level}"


class Step(Change):
    """Step from the light that the person sees, by at least one level, and never to dark."""

    def __init__(self, delta: float) -> None:
        check_range("The step", delta, -100, 100)
        self.delta = delta
        self.text = "stepped it up" if delta > 0 else "stepped it down"


class StepPreset(Change):
    """Step the brightness without counting as use, and never to dark."""

    text = "stepped the preset brightness"

    def __init__(self, delta: float) -> None:
        check_range("The step", delta, -100, 100)
        self.delta = delta


class Toggle(Change):
    """Switch the light on if it is off or has gone dark by itself, and otherwise off."""

    text = "toggled it"


class TurnOn(_Percent):
    """Undo whatever a command could have done to darken the light. 0 keeps the brightness."""

    def describe(self) -> str:
        return f"turned it on at {self.percent:.4g}%" if self.percent else "turned it on"


class TurnOnAt(TurnOn):
    """Like TurnOn, but under the schedule it sets a hold, and leaves the brightness alone.

    The level that the light shows in use anyway is the same as 0: it changes no level (law 5).
    """


class TurnOff(_Percent):
    """Switch the light off, and preset the brightness to come back to. 0 keeps the brightness."""

    def describe(self) -> str:
        return "turned it off"


class Touch(Change):
    """Use of an input device or a wake pin. `began_at` is when the finger or the key went down."""

    text = "woke it"

    def __init__(self, began_at: float) -> None:
        self.began_at = began_at


class StillInUse(Change):
    """Use that began before the last request, such as a finger that is still on a slider.

    It is the simple form of such a Touch, and leaves that request's fade alone.
    """

    is_use = True
    replaces_fade = False


class Several(Change):
    """Simple changes that make one decision, so that the light shows nothing in between."""

    def __init__(self, text: str, *changes: Change) -> None:
        self.text, self.changes = text, changes
