"""Loads the configuration as plain, immutable data. docs/configuration.md describes every key.

Loading touches no hardware. The chips, the rules and `light/settings.py` each read their own keys
from a `parse.table.Table`, which collects all the mistakes, so that one run reports them all.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ..common.errors import ConfigError
from ..hardware.pins import Address
from ..light.settings import LightSettings, read_light
from ..parse.drop_ins import merge, origin_of, with_drop_ins
from ..parse.file import File, read_files
from ..parse.table import Findings, Table
from ..parse.times import time_of_day
from ..rules import RULES, RuleSettings, read_rules, rule_class

MAX_BACKLIGHTS = 128


class BacklightSettings(NamedTuple):
    """The settings from one [backlight.NAME] table: those of the light, and of each rule."""

    light: LightSettings
    rules: tuple[RuleSettings, ...]

    @property
    def name(self) -> str:
        return self.light.name

    @property
    def needs(self) -> dict[str, Address]:
        """Every pin and device that the backlight and its rules name, by configuration key."""
        needs = self.light.wiring.pins
        for name, settings in self.rules:
            needs |= rule_class(name).needs(settings)
        return needs


class Config(NamedTuple):
    """A whole configuration: a file, and its drop-ins."""

    backlights: tuple[BacklightSettings, ...] = ()
    warnings: tuple[str, ...] = ()
    origins: tuple[tuple[str, str], ...] = ()  # each key that a drop-in gave, and that file's path
    drop_ins: tuple[str, ...] = ()  # their paths, in order

    def with_file(self, message: str, path: str = "") -> str:
        """Prefix a message of the form "KEY: text" with the path of the file that has that key.

        That is the drop-in that gave the key, or else `path`. With neither, the message is
        unchanged.
        """
        path = origin_of(message.partition(": ")[0], dict(self.origins)) or path
        return f"{path}: {message}" if path else message


def load(path: str) -> Config:
    """Load a file with its drop-ins. Raise ConfigError, with a message for every mistake."""
    return from_files(read(path))


def read(path: str) -> list[File]:
    """Read a file and its drop-ins, without parsing them. Raise ConfigError if that fails."""
    return read_files(with_drop_ins(path))


def from_files(files: Sequence[File]) -> Config:
    """Parse the files that `read` returned. Raise ConfigError, with every mistake."""
    data, origins = merge(files)
    config = parse(data, files[0].path, files[0].lines, origins)
    return config._replace(drop_ins=tuple(each.path for each in files[1:]))


def parse(
    data: Mapping[str, object],
    file: str,
    lines: Sequence[str] = (),
    origins: dict[str, File] | None = None,
) -> Config:
    """Check TOML data, and return it as settings. Raise ConfigError, with every mistake.

    The other arguments are for the messages. `file` and `lines` are the path and the text of the
    main file, and `origins` gives the drop-in that each key came from.
    """
    findings = Findings(file, lines, origins)
    root = Table(data, "", findings)
    tables = root.table("backlight")
    if len(tables.data) > MAX_BACKLIGHTS:
        raise ConfigError(
            f"{file}: {len(tables.data)} backlights are too many; keep to {MAX_BACKLIGHTS}"
        )
    tables.accept(tables.data)
    findings.tables_for_key = partial(_tables_for_key, tables)
    backlights = [each for name in tables.data if (each := _backlight(tables, name))]
    backlights = _with_one_default(tables, backlights)
    root.finish()
    if findings.errors:
        raise ConfigError(*findings.errors)
    if not backlights:
        findings.warnings.append(f"{file}: no backlight is configured; add a [backlight.NAME]")
    paths = tuple((key, drop_in.path) for key, drop_in in (origins or {}).items())
    return Config(tuple(backlights), tuple(findings.warnings), paths)


def _with_one_default(
    tables: Table, backlights: list[BacklightSettings]
) -> list[BacklightSettings]:
    """Check that at most one backlight has `default = true`, and adjust the rules of the others.

    If there is a default backlight, only it gets the default brightness keys and dial. Otherwise
    one key press would change several lights.
    """
    defaults = [each.name for each in backlights if each.light.is_default]
    for name in defaults[1:]:
        tables.table(name).error("default", f"{defaults[0]} is the default already; keep only one")
    if not defaults:
        return backlights

    def as_non_default(settings: BacklightSettings) -> BacklightSettings:
        rules = (
            RuleSettings(name, rule_class(name).for_non_default_backlight(own))
            for name, own in settings.rules
        )
        return settings._replace(rules=tuple(rules))

    return [each if each.light.is_default else as_non_default(each) for each in backlights]


def _is_a_valid_name(name: str) -> bool:
    plain = name.replace("-", "a").replace("_", "a")
    return plain.isascii() and plain.isalnum() and len(name) <= 64 and not name.startswith("-")


def _backlight(tables: Table, name: str) -> BacklightSettings | None:
    """Read one [backlight.NAME] table. Return None if a mistake leaves nothing to return."""
    value = tables.data[name]
    if isinstance(value, list) and value and isinstance(value[0], dict):
        tables.error(name, tables.not_a_table(name))
        return None
    if not isinstance(value, dict):
        tables.error(name, "a backlight needs a name; put this key under [backlight.NAME]")
        return None
    if not _is_a_valid_name(name):
        tables.error(name, "rename this with up to 64 of A-Z, a-z, 0-9, _ and an inner -")
    tables.claim(name, f"the D-Bus name {name.replace('-', '_')}")
    table = tables.table(name)
    rules = read_rules(table)
    light = read_light(name, table)
    return BacklightSettings(light, rules) if light else None


def _tables_for_key(tables: Table, path: str, key: str) -> list[str]:
    """Return the paths of the tables in which a misplaced key would be valid.

    Only the backlight that contains the table `path` is searched. There is no list of valid keys.
    So this runs the readers on a dummy backlight with the same chip and an empty table for every
    rule, and sees which tables they ask for the key. A time of day always belongs in the schedule.
    """
    name = next(iter(path.split(".")[1:]), "")
    own = tables.data.get(name)
    if not isinstance(own, dict):
        return []
    with suppress(ValueError):
        time_of_day(key)
        return [f"{tables.where(name)}.schedule"]
    everything: dict[str, object] = {rule: {} for rule in RULES}
    everything["chip"] = own.get("chip")
    probe = Table(everything, tables.where(name), Findings("", ()))
    read_rules(probe)
    read_light(name, probe)
    return probe.paths_that_know(key)
