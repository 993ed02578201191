"""Rules: what limits or steers a light by itself. None knows a chip or another rule."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from importlib import import_module
from typing import Any, Generic, NamedTuple, TypeVar

from ..light.backlight import Backlight
from ..light.ceiling import Ceiling, Now
from ..light.request import Request
from ..parse.table import Table
from ..pins import Address, Board

S = TypeVar("S")

# Each is a key of a backlight's table, and a file that is loaded only if that key is there.
RULES = ("thermal", "ambient", "idle", "schedule", "display", "lid", "battery", "keys", "mirror")


class Rule(ABC, Generic[S]):
    """One rule of one light. The class reads its settings, of type S, and an instance runs it.

    A rule has two halves. `update` is its logic, and does no I/O. `start` and `run` do the I/O:
    they fetch readings from `board`, and then call the light's `recheck` or `submit`.
    A rule that has state to keep registers itself with the light's `memory`.
    """

    @classmethod
    @abstractmethod
    def read(cls, table: Table) -> S:
        """Read its settings from the backlight's table."""

    @classmethod
    def explain(cls, settings: S) -> Iterable[tuple[str, str]]:
        """Describe the settings as rows for `backlightd check`: a label and a text."""
        return ()

    @classmethod
    def needs(cls, settings: S) -> dict[str, Address]:
        """The pins and devices for `check` and `doctor` to look up, by their keys."""
        return {}

    @classmethod
    def beside_the_default(cls, settings: S) -> S:
        """Adjust the settings for a backlight, when another backlight is the default."""
        return settings

    def __init__(self, settings: S, light: Backlight, board: Board) -> None:
        self.settings = settings
        self.light = light
        self.board = board

    def update(self, request: Request, now: Now) -> Ceiling | None:
        """Take note of a simple change and of the time, and return the rule's ceiling, if any.

        The light's controls do not have the change yet. This must not submit a request.
        """
        return None

    def properties(self) -> dict[str, object]:
        """The values of the D-Bus properties that belong to this rule, by name."""
        return {}

    async def start(self) -> None:
        """Fetch the readings that must be known before the light first comes on."""

    async def run(self) -> None:
        """Keep the readings up to date, until cancelled."""


class RuleSettings(NamedTuple):
    """A rule that is configured for a backlight."""

    name: str
    settings: Any  # the rule's own plain data


def rule_class(name: str) -> type[Rule[Any]]:
    """Load the rule for a key in RULES."""
    module = import_module(f".{name}", __name__)
    found: type[Rule[Any]] = getattr(module, name.capitalize())
    return found


def read_rules(table: Table) -> tuple[RuleSettings, ...]:
    """Read the settings of each rule that a backlight's table names."""
    names = [name for name in RULES if name in table]
    return tuple(RuleSettings(name, rule_class(name).read(table)) for name in names)
