"""Rules: the features that limit or change a light automatically, such as a schedule.

One file holds all of a rule: its table in the configuration, its settings and properties, its logic
and its I/O. D-Bus, the saved state, `backlightctl` and the MQTT bridge work from what it declares.
`thermal.py` is a short example, and docs/architecture.md has the steps for adding one.

`backlightctl` imports these modules, so they leave slow imports, such as asyncio, to their `Link`.
"""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar, cast

from ..decision import overrides
from ..decision.logic import Logic
from ..decision.saved import Stored
from ..decision.setting import FrozenValues, Setting, Values
from ..hardware.pins import Address

if TYPE_CHECKING:
    from ..light.link import Link
    from ..parse.table import Table

C = TypeVar("C")

# Each name is a module in this package, whose class has the same name with a capital letter. It is
# also the rule's key in a backlight's table.
RULES = ("thermal", "ambient", "idle", "schedule", "display", "lid", "battery", "keys", "mirror")
WITHOUT_A_KEY = ("dim",)


class Rule(Logic, Generic[C]):
    """The base class of the rules. An instance is one rule's logic for one backlight.

    Its `config`, of the type C, is what the file says. By default that is the values of its
    `settings`, from the table that has the rule's name.
    """

    # Whether it runs for a backlight whose file does not name it. Its `config` is then None.
    always_runs: ClassVar[bool] = False
    # Whether the light waits, for a short time, for the first reading before it comes on.
    reads_first: ClassVar[bool] = False
    feature: ClassVar[str] = ""  # a word for the property Features

    def __init__(self, config: C) -> None:
        self.config = config

    @classmethod
    def read(cls, table: "Table") -> C:
        """Read the rule's part of a backlight's table. Record mistakes there, and never raise."""
        return cast(C, read_values(table.table(cls.__name__.lower()), cls.settings))

    def in_file(self) -> Values:
        return self.config if isinstance(self.config, FrozenValues) else super().in_file()

    @classmethod
    def explain(cls, config: C) -> Iterable[tuple[str, str]]:
        """Describe the configuration as rows for `backlightd check`: a label and a text."""
        return [(each.key, each.kind.show(value)) for each, value in cls(config).in_file().items()]

    @classmethod
    def needs(cls, config: C) -> dict[str, Address]:
        """Return the pins and devices that `check` and `doctor` should look up, by their keys."""
        return {}

    @classmethod
    def for_non_default_backlight(cls, config: C) -> C:
        """Return the configuration to use if another backlight is marked as the default."""
        return config

    @staticmethod
    async def watch(config: C, link: "Link") -> None:
        """Do the rule's I/O, until cancelled. It reaches the logic only through `link.report`."""


def read_values(table: "Table", settings: Iterable[Setting]) -> Values:
    found = {each: table.get(each.name, each.kind.parse, each.default) for each in settings}
    return FrozenValues(found)


class RuleSettings(NamedTuple):
    """The name and the configuration of one rule that a backlight's table names."""

    name: str
    settings: Any  # what the rule's `read` returned


@cache
def rule_class(name: str) -> type[Rule[Any]]:
    """Import and return the class of a rule."""
    module = import_module(f".{name}", __name__)
    found: type[Rule[Any]] = getattr(module, name.capitalize())
    return found


def all_rules() -> dict[str, type[Rule[Any]]]:
    return {name: rule_class(name) for name in (*WITHOUT_A_KEY, *RULES)}


def all_settings() -> list[Setting]:
    return [each for rule in all_rules().values() for each in rule.settings]


def stored_keys() -> list[Stored]:
    """Return every key that a rule keeps in the state file."""
    own = (each for rule in all_rules().values() for each in rule.stored)
    return [*overrides.stored(all_settings()), *own]


def read_rules(table: "Table") -> tuple[RuleSettings, ...]:
    """Read the configuration of each rule that a backlight's table names."""
    names = [name for name in RULES if name in table]
    return tuple(RuleSettings(name, rule_class(name).read(table)) for name in names)


def make_rules(configured: Iterable[RuleSettings]) -> dict[str, Rule[Any]]:
    """Return the rules of one backlight, by name."""
    always = dict.fromkeys(name for name, rule in all_rules().items() if rule.always_runs)
    return {name: rule_class(name)(own) for name, own in (always | dict(configured)).items()}
