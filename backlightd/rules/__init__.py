"""One file for each thing that steers a light. None knows a chip or another rule."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from importlib import import_module
from typing import Any, Generic, NamedTuple, TypeVar

from ..light.backlight import Backlight
from ..light.decision import Moment, Verdict
from ..parse.table import Table
from ..pins import Address, Board

S = TypeVar("S")

# Each is a key of a backlight's table, and a file that is loaded only if that key is there.
RULES = ("thermal", "ambient", "idle", "schedule", "display", "keys", "mirror")


class Rule(ABC, Generic[S]):
    """`update` is its logic. `start` and `run` fetch readings, and have the light reconsider."""

    @classmethod
    @abstractmethod
    def read(cls, table: Table) -> S:
        """Its settings, from the backlight's table."""

    @classmethod
    def explain(cls, settings: S) -> Iterable[tuple[str, str]]:
        """Rows for `backlightd check`."""
        return ()

    @classmethod
    def needs(cls, settings: S) -> dict[str, Address]:
        """By key: the pins and devices for `check` and `doctor` to look up."""
        return {}

    def __init__(self, settings: S, light: Backlight, board: Board) -> None:
        self.settings = settings
        self.light = light
        self.board = board

    def update(self, moment: Moment) -> Verdict | None:
        """Bring its own state up to the moment, with no I/O. Returns its ceiling, if it has one."""
        return None

    def properties(self) -> dict[str, object]:
        """Those on D-Bus that are its own."""
        return {}

    def set_property(self, name: str, value: object) -> None:
        raise NotImplementedError

    async def start(self) -> None:
        """Fetch what must hold before the light first comes on."""

    @abstractmethod
    async def run(self) -> None:
        """Until it is cancelled."""


class RuleSettings(NamedTuple):
    name: str
    settings: Any  # the rule's own plain data


def rule_class(name: str) -> type[Rule[Any]]:
    module = import_module(f".{name}", __name__)
    found: type[Rule[Any]] = getattr(module, name.capitalize())
    return found


def read_rules(table: Table) -> tuple[RuleSettings, ...]:
    names = [name for name in RULES if name in table]
    return tuple(RuleSettings(name, rule_class(name).read(table)) for name in names)
