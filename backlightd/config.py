"""The configuration file as plain, frozen data. docs/configuration.md describes every key."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from .errors import ConfigError
from .light.settings import LightSettings, read_light
from .parse.drop_ins import merge, origin_of, with_drop_ins
from .parse.file import File, read_files
from .parse.table import Findings, Table
from .pins import Address
from .rules import RULES, RuleSettings, read_rules, rule_class

MAX_BACKLIGHTS = 128


class BacklightSettings(NamedTuple):
    """One [backlight.NAME] table."""

    light: LightSettings
    rules: tuple[RuleSettings, ...]

    @property
    def name(self) -> str:
        return self.light.name

    @property
    def needs(self) -> dict[str, Address]:
        """Every pin and device that it names, by key."""
        needs = self.light.wiring.pins
        for name, settings in self.rules:
            needs |= rule_class(name).needs(settings)
        return needs


class Config(NamedTuple):
    """A whole configuration: a file, and its drop-ins."""

    backlights: tuple[BacklightSettings, ...] = ()
    warnings: tuple[str, ...] = ()
    origins: tuple[tuple[str, str], ...] = ()  # each key that a drop-in gave, and that file's path

    def with_file(self, message: str, path: str = "") -> str:
        """Put a file's name before a message that begins with a key: a drop-in's, or `path`."""
        path = origin_of(message.partition(": ")[0], dict(self.origins)) or path
        return f"{path}: {message}" if path else message


def load(path: str) -> Config:
    """Load a file with its drop-ins. Raises ConfigError, with every mistake."""
    return from_files(read(path))


def read(path: str) -> list[File]:
    """Read a file and its drop-ins, without parsing them."""
    return read_files(with_drop_ins(path))


def from_files(files: Sequence[File]) -> Config:
    data, origins = merge(files)
    return parse(data, files[0].path, files[0].lines, origins)


def parse(
    data: Mapping[str, object],
    file: str,
    lines: Sequence[str] = (),
    origins: dict[str, File] | None = None,
) -> Config:
    findings = Findings(file, lines, origins)
    root = Table(data, "", findings)
    tables = root.table("backlight")
    if len(tables.data) > MAX_BACKLIGHTS:
        raise ConfigError(
            f"{file}: {len(tables.data)} backlights are too many; keep to {MAX_BACKLIGHTS}"
        )
    tables.accept(tables.data)
    findings.homes = partial(_homes, tables)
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
    """Leave the default keys and dial to the default backlight, if the file names one."""
    defaults = [each.name for each in backlights if each.light.is_default]
    for name in defaults[1:]:
        tables.table(name).error("default", f"{defaults[0]} is the default already; keep only one")
    if not defaults:
        return backlights

    def beside_it(settings: BacklightSettings) -> BacklightSettings:
        rules = (
            RuleSettings(name, rule_class(name).beside_the_default(own))
            for name, own in settings.rules
        )
        return settings._replace(rules=tuple(rules))

    return [each if each.light.is_default else beside_it(each) for each in backlights]


def _is_a_valid_name(name: str) -> bool:
    plain = name.replace("-", "a").replace("_", "a")
    return plain.isascii() and plain.isalnum() and len(name) <= 64 and not name.startswith("-")


def _backlight(tables: Table, name: str) -> BacklightSettings | None:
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


def _homes(tables: Table, path: str, key: str) -> list[str]:
    """The tables that would take a key, of the backlight that `path` lies in."""
    from .parse.times import time_of_day  # only mistakes pay for this import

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
    return probe.knowing(key)
