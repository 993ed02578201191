"""How a rule declares what users can set, read and call.

Each member is declared once, in the file of its rule. The file's parser, the range check, D-Bus,
the saved state, the history, `backlightctl` and Home Assistant all work from that declaration.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..common.errors import InvalidValue
from .kinds import Kind


def snake_case(name: str) -> str:
    """Return a D-Bus name as a key for JSON: "MinLevel" becomes "min_level"."""
    return re.sub(r"(?<=.)(?=[A-Z])", "_", name).lower()


@dataclass(frozen=True, eq=False)
class Setting:
    """A value that users can change while the daemon runs.

    With the key "idle.dim_to", it is `dim_to` in the file's table `idle`, and is changed with
    `backlightctl idle dim_to 4`. `ResetIdle` and `backlightctl idle reset` bring the file's values
    back. A key with no dot, such as "dim", is not in the file, and is a command by itself.
    """

    key: str
    kind: Kind
    default: Any
    dbus: str  # the property's name
    help: str
    absent: Any = None  # what it reads on a backlight that lacks it; None means `default`
    title: str = ""  # its name in Home Assistant, if that is not its key
    is_common: bool = True  # whether a new device in Home Assistant enables it
    lasts_a_boot: bool = True
    # With this, a change replaces the running fade, and the method Set<dbus> takes a fade time.
    fades: bool = False
    needs_input: bool = False  # a value other than 0 darkens the panel until user activity
    undo: str = ""  # a command of backlightctl that sets the default

    @cached_property
    def group(self) -> str:
        """The part of the key before the dot, or "" if it has none."""
        return self.key.rpartition(".")[0]

    @cached_property
    def name(self) -> str:
        return self.key.rpartition(".")[2]

    @property
    def label(self) -> str:
        """A word that is unique among all settings, for MQTT and the history."""
        return snake_case(self.dbus) if self.group else self.key

    @property
    def when_absent(self) -> Any:
        return self.default if self.absent is None else self.absent

    def check(self, value: object) -> Any:
        """Return the value in its normal form, or raise InvalidValue."""
        try:
            return self.kind.check(value)
        except ValueError as error:
            raise InvalidValue(f"{self.dbus} {error}.") from None


Values = Mapping[Setting, Any]


class FrozenValues(Values):
    """Values that cannot change, for use in the configuration."""

    def __init__(self, values: Values) -> None:
        self._values = dict(values)

    def __getitem__(self, setting: Setting) -> Any:
        return self._values[setting]

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))


def reset_method(group: str) -> str:
    """Return the name of the D-Bus method that gives a group of settings the file's values."""
    return f"Reset{group.title()}"


class Sensor(NamedTuple):
    """How Home Assistant shows a `Status` that is a measurement."""

    device_class: str
    unit: str


class Status(NamedTuple):
    """A rule's read-only D-Bus property. `get` is called with the rule."""

    dbus: str
    signature: str
    get: Callable[[Any], object]
    absent: object  # what it reads on a backlight without the rule
    help: str
    # The label of a row in `backlightctl status`, and a function from the value to the row's text.
    # The row is left out while the value is `absent`.
    row: tuple[str, Callable[[Any], str]] | None = None
    sensor: Sensor | None = None


class Action(NamedTuple):
    """A rule's D-Bus method with no arguments. The rule receives it as the change `Call`."""

    dbus: str
    typed: str  # the words for it in backlightctl
    text: str  # what the history says
    help: str
