"""Requests: the only way to change what a backlight shows.

A request says who asks (its source), what for (its change), and how long the fade takes. A sensor's
reading and the end of a timeout are requests too.

A *simple* change sets one thing. A *compound* change depends on the light's state, and
`compound.py` translates it into simple ones.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ..common.errors import InvalidValue
from .setting import Action, Setting

LONGEST_WAKE_S = 86400


class Source(NamedTuple):
    """Who or what asks for a change."""

    kind: str  # public: docs/dbus.md lists the kinds. A rule's kind is also its ceiling's name.
    name: str  # as the history shows it, such as the name of an input device
    # Its resolution, as the number of steps from 0 to 100%. backlightctl prints two decimals.
    steps: int = 10_000


DAEMON = Source("daemon", "backlightd")
DEVICE_WRITE = Source("sysfs", "another program, through /sys/class/backlight")
FAULT = Source("fault", "a fault")
MQTT = Source("mqtt", "MQTT", steps=100)  # Home Assistant's lights have whole percents


def check_range(what: str, value: float, low: float, high: float) -> None:
    """Raise InvalidValue for a value that is out of range, or NaN."""
    if not low <= value <= high:
        raise InvalidValue(f"{what} must be from {low:g} to {high:g}, not {value:.12g}.")


class Change:
    """The base class of everything that a request can ask for."""

    # What the source did, for the history. The change's fields are filled in.
    template: ClassVar[str] = "changed"

    def describe(self) -> str:
        return self.template.format_map(vars(self))

    @property
    def replaces_fade(self) -> bool:
        """Whether it replaces a running fade even when the target stays the same (law 2)."""
        return isinstance(self, (SetPower, SetZones, Sleep, Suspend, Exit, Trial))

    @property
    def is_user_activity(self) -> bool:
        """Whether it shows that a person is at the panel."""
        return isinstance(self, (Wake, SetPower))


class Request(NamedTuple):
    """A change, with its source and its fade time in seconds.

    If `fade_s` is None there is no fade, unless the change moves a ceiling that has a fade time of
    its own.
    """

    source: Source
    change: Change
    fade_s: float | None = None


@dataclass(frozen=True)
class _Percent(Change):
    """A change that carries a brightness. Creating it raises InvalidValue for a wrong one."""

    percent: float

    def __post_init__(self) -> None:
        check_range("Brightness", self.percent, 0, 100)


# Simple changes


class SetPreset(_Percent):
    """Set the brightness before the soft limits. This is what an automation asks for."""

    template = "preset the brightness to {percent:.4g}%"


@dataclass(frozen=True)
class Hold(Change):
    """Show this instead of the preset and the soft limits. None ends the hold."""

    percent: float | None
    template = "resumed"


@dataclass(frozen=True)
class SetPower(Change):
    """Switch the light on or off, keeping the brightness."""

    on: bool

    def describe(self) -> str:
        return "switched it on" if self.on else "switched it off"


@dataclass(frozen=True)
class SetZones(Change):
    """Set each zone's share of the light, in percent."""

    zones: tuple[float, ...]

    def describe(self) -> str:
        return "set the zones to " + " ".join(f"{zone:.4g}" for zone in self.zones)


@dataclass(frozen=True)
class Wake(Change):
    """Count as user activity, and change nothing else."""

    ends_the_fade: bool = True
    template = "woke it"

    @property
    def replaces_fade(self) -> bool:
        return self.ends_the_fade


@dataclass(frozen=True)
class WakeFor(_Percent):
    """Show at least this for a time, even if idle or asleep. A time of 0 ends that."""

    seconds: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("The time, in seconds,", self.seconds, 0, LONGEST_WAKE_S)

    def describe(self) -> str:
        return f"woke it for {self.seconds:g} s" if self.seconds else "ended"

    @property
    def replaces_fade(self) -> bool:
        return self.seconds > 0


class Sleep(Change):
    """Go dark until the next user activity."""

    template = "sent it to sleep"


class Unblank(Change):
    """Restart the idle time and end a sleep, because the display has come on.

    This is not user activity, so it does not light a dark entry of the schedule. Otherwise every
    boot would light the panel, because every boot enables the display.
    """

    template = "came on"


@dataclass(frozen=True)
class Inhibit(Change):
    """Begin or end a program's request to keep the light awake. `holder` identifies the request."""

    holder: str
    active: bool
    why: str = ""

    def describe(self) -> str:
        return "began to keep it awake" if self.active else "stopped keeping it awake"


@dataclass(frozen=True)
class Presence(Change):
    """Say whether a detector, such as a wake pin, sees someone now."""

    detector: str
    active: bool

    def describe(self) -> str:
        return "became active" if self.active else "became inactive"


@dataclass(frozen=True)
class Set(Change):
    """Give a setting a value."""

    setting: Setting
    value: Any

    def describe(self) -> str:
        return f"set {self.setting.label} to {self.setting.kind.show(self.value)}"

    @property
    def replaces_fade(self) -> bool:
        return self.setting.fades


@dataclass(frozen=True)
class Reset(Change):
    """Give a group of settings the file's values again."""

    group: str
    template = "reset the {group} settings"


@dataclass(frozen=True)
class Call(Change):
    """Ask a rule to do one of its actions."""

    action: Action
    template = "{action.text}"


@dataclass(frozen=True)
class Reading(Change):
    """What a rule's sensor has found. The request's source is that rule's."""

    value: Any


class Timeout(Change):
    """The deadline of the source's ceiling has come."""


@dataclass(frozen=True)
class Suspend(Change):
    """Go dark because the system is suspending, or come back because it has resumed."""

    suspended: bool

    def describe(self) -> str:
        return "the system is suspending" if self.suspended else "the system has resumed"


@dataclass(frozen=True)
class Exit(Change):
    """End any fade or trial, because the daemon is about to exit and leave the light on.

    `drop_ceilings` also removes every ceiling except the thermal limit. With no daemon running,
    nothing could raise them again.
    """

    drop_ceilings: bool
    template = "is exiting, and leaves it on"


@dataclass(frozen=True)
class Trial(Change):
    """Show this brightness for a self-test, whatever the controls say. None ends the trial.

    Only the thermal limit and a suspend still apply. The controls that are saved do not change.
    """

    percent: float | None
    zones: tuple[float, ...] = ()

    def describe(self) -> str:
        return "ended its test" if self.percent is None else f"showed {self.percent:.3g}% as a test"


@dataclass(frozen=True)
class Report(Change):
    """Change nothing, but write `text` to the history. It reports an event such as a fault."""

    text: str
    template = "{text}"


# Compound changes


class Choose(_Percent):
    """A person asks for this brightness. `brightness.py` says what that means."""

    template = "set the brightness to {percent:.4g}%"


@dataclass(frozen=True)
class ChooseLevel(Change):
    """The same, in the chip's own steps."""

    level: int
    template = "set level {level}"


@dataclass(frozen=True)
class Step(Change):
    """A person asks for `delta` percentage points more than they see.

    The light moves by at least one level, and never goes dark. With `of_the_preset`, an automation
    adds `delta` to the preset instead.
    """

    delta: float
    of_the_preset: bool = False

    def __post_init__(self) -> None:
        check_range("The step", self.delta, -100, 100)

    def describe(self) -> str:
        what = "the preset" if self.of_the_preset else "it"
        return f"stepped {what} {'up' if self.delta > 0 else 'down'}"


class TurnOn(_Percent):
    """A person asks for light: this brightness, or with 0 the one that it has.

    It also undoes whatever a command can do to make the panel dark.
    """

    def describe(self) -> str:
        return f"turned it on at {self.percent:.4g}%" if self.percent else "turned it on"


class Toggle(Change):
    """Switch the light on if it is off or has gone dark by itself, and otherwise off."""

    template = "toggled it"


@dataclass(frozen=True)
class Touch(Change):
    """User activity on an input device, whose finger or key went down at `began_at`."""

    began_at: float = math.inf
    template = "woke it"


@dataclass(frozen=True)
class Write(Change):
    """Another program wrote `value` to a kernel device that held `found`.

    For a mirror, `most` is the value for 100%. It is None for the device that the light itself
    drives, whose values are the chip's levels.
    """

    value: int
    found: int
    most: int | None = None
    template = "wrote {value}"


@dataclass(frozen=True)
class Several(Change):
    """Simple changes that are applied in one decision, so that nothing shows in between."""

    text: str
    changes: tuple[Change, ...]
    template = "{text}"


def asks_for_light(request: Request) -> bool:
    """Return True for a command whose sender expects to see light afterwards."""
    match request.change:
        case TurnOn() | SetPower(on=True):
            return True
        case Choose(amount) | ChooseLevel(amount) | WakeFor(seconds=amount):
            return amount > 0
        case Wake():
            return request.source.kind in ("program", "mqtt")
    return False
