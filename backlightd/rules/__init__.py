"""Rules: the optional features that limit or change a light automatically, such as a schedule.

This module has their base class, and loads them by name. A rule works only with its `Backlight` and
the board. It knows nothing of the chip or of other rules.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from ..parse.table import Table
from ..pins import Address, Board

if TYPE_CHECKING:  # the configuration is loaded before these are imported; see cli/daemon.py
    from ..light.backlight import Backlight
    from ..light.ceiling import Ceiling, Now
    from ..light.request import Request

S = TypeVar("S")

# Each name is a key in a backlight's table, and also a module in this package. The module is
# imported only if the key is present. Its class has the same name, with a capital letter.
RULES = ("thermal", "ambient", "idle", "schedule", "display", "lid", "battery", "keys", "mirror")


class Rule(ABC, Generic[S]):
    """The base class of the rules. An instance is one rule running for one backlight.

    The class methods read and describe the rule's settings, which have the type S. An instance has
    two halves. `update` is the logic, and does no I/O. `start` and `run` do the I/O: they get
    readings from `board`, and then call the light's `recheck` or `submit`.

    A rule whose state must last through a restart has a `snapshot` and a `restore` method, and
    registers itself with the light's `memory`.
    """

    @classmethod
    @abstractmethod
    def read(cls, table: Table) -> S:
        """Read the rule's settings from the backlight's table, and record any mistakes there."""

    @classmethod
    def explain(cls, settings: S) -> Iterable[tuple[str, str]]:
        """Describe the settings as rows for `backlightd check`: a label and a text."""
        return ()

    @classmethod
    def needs(cls, settings: S) -> dict[str, Address]:
        """Return the pins and devices that `check` and `doctor` should look up, by their keys."""
        return {}

    @classmethod
    def for_non_default_backlight(cls, settings: S) -> S:
        """Return the settings to use if another backlight is marked as the default."""
        return settings

    def __init__(self, settings: S, light: "Backlight", board: Board) -> None:
        self.settings = settings
        self.light = light
        self.board = board

    def update(self, request: "Request", now: "Now") -> "Ceiling | None":
        """Handle a request with a simple change, and return the rule's ceiling, if it has one.

        This is called for every request, before the change is stored in the light's controls. It
        must not submit a request.
        """
        return None

    def properties(self) -> dict[str, object]:
        """Return the values of the D-Bus properties that belong to this rule, by name."""
        return {}

    async def start(self) -> None:
        """Get the readings that are needed before the light first comes on.

        The driver waits only a short time for this, so that a stuck sensor cannot keep the panel
        dark.
        """

    async def run(self) -> None:
        """Keep the readings up to date, until cancelled."""


class RuleSettings(NamedTuple):
    """The name and the settings of one rule that is configured for a backlight."""

    name: str
    settings: Any  # what the rule's `read` returned


def rule_class(name: str) -> type[Rule[Any]]:
    """Import and return the class for a name in RULES."""
    module = import_module(f".{name}", __name__)
    found: type[Rule[Any]] = getattr(module, name.capitalize())
    return found


def read_rules(table: Table) -> tuple[RuleSettings, ...]:
    """Read the settings of each rule that a backlight's table names."""
    names = [name for name in RULES if name in table]
    return tuple(RuleSettings(name, rule_class(name).read(table)) for name in names)
