"""Reads the keys of a `[backlight.NAME]` table into plain data. Each rule reads its own keys."""

import sys
from typing import NamedTuple

from ..chips import all_keys, chip_class, chip_name, rest, title
from ..chips.circuit import Analysis, Circuit
from ..chips.wiring import DimmerWiring, Wiring
from ..common.scale import Scale
from ..parse import values
from ..parse.table import Table

CURVES = {"cie1931": None, "linear": 1.0}  # each curve's name, and its gamma
# Warn if `max_level` allows no more than this share of the current. A user who writes 100 probably
# means 100%, but level 100 of a PWM chip's 10000 is 1%.
SUSPICIOUSLY_DIM = 0.02
DEFAULT_RETRIES_S = (1.0, 10.0, 60.0)


class Limits(NamedTuple):
    """The user's limits on a chip's range, from `min_level`, `max_level` and `max_current`.

    `lowest` and `highest` are levels. `least` and `most` are shares of the full current, from 0 to
    1. All four apply together.
    """

    lowest: int = 0
    highest: int = sys.maxsize
    least: float = 0.0
    most: float = 1.0

    def with_default_floor(self, level: int, scale: Scale) -> "Limits":
        """Return these limits with `level` as the floor, unless they have a floor already."""
        if self.lowest or self.least:
            return self
        return self._replace(lowest=min(level, self.narrow(scale).highest))

    def narrow(self, scale: Scale) -> Scale:
        """Return the part of a scale that lies within these limits."""
        lowest = min(scale.highest, max(scale.lowest, self.lowest, scale.at_least(self.least)))
        highest = min(scale.highest, self.highest, scale.at_most(self.most))
        return scale._replace(lowest=lowest, highest=max(lowest, highest))


class LightSettings(NamedTuple):
    """The settings of one backlight, without those of its rules."""

    name: str
    chip: str
    wiring: Wiring
    circuit: Analysis  # the results of the design equations
    limits: Limits
    gamma: float | None  # None is CIE lightness
    default_brightness: float  # in percent; used until a brightness has been saved
    restore_power: bool  # whether a light that was switched off stays off after a reboot
    keep_on_exit: bool  # whether the light stays on when the daemon exits
    retries_s: tuple[float, ...]  # the delay before each restart after a fault
    is_default: bool  # the `default` key, which picks one of several backlights

    @property
    def fingerprint(self) -> str:
        """A text that identifies the chip and the wiring of its inputs.

        A daemon takes a running chip over only if this text is unchanged.
        """
        inputs = self.wiring.inputs
        pins = [f"{each.label} {each.address.fingerprint}" for each in inputs if each.address]
        periods = [str(each.period_ns) for each in inputs if isinstance(each, DimmerWiring)]
        return "\n".join([self.chip, *pins, *periods])

    @property
    def scale(self) -> Scale:
        """The chip's levels, narrowed to the user's limits."""
        return self.limits.narrow(self.wiring.scale)


def read_light(name: str, table: Table) -> LightSettings | None:
    """Read a backlight's own keys. Return None if the chip is missing or not known.

    Mistakes are recorded in `table`, and are not raised.
    """
    table.require("chip", '"tps61165"')
    chip = table.get("chip", chip_name, None)
    gamma = table.get("curve", _gamma, None)
    brightness = table.get("default_brightness", values.percent, 50.0)
    restore_power = table.get("restore_power", values.boolean, False)
    # A kernel backlight is safe without the daemon, and is often the only screen.
    on_exit = "keep" if chip == "kernel" else "off"
    keep = table.get("on_exit", values.choice("off", "keep"), on_exit) == "keep"
    retries_s = _retries_s(table)
    is_default = table.get("default", values.boolean, False)
    if chip is None:
        table.accept([*all_keys(), "circuit", "min_level", "max_level", "max_current"])
        return None
    circuit = Circuit(table.table("circuit"))
    wiring = chip_class(chip).read(table, circuit)
    limits = _with_max_current(_limits(table, wiring), table, chip, wiring, circuit.full_scale_a)
    rest.warn(table, wiring, circuit.full_scale_a, "enable" in chip_class(chip).keys)
    _refuse_other_chips_keys(table, chip)
    behaviour = (limits, gamma, brightness, restore_power, keep, retries_s, is_default)
    return LightSettings(name, chip, wiring, circuit.analysis(), *behaviour)


def _gamma(value: object) -> float | None:
    if isinstance(value, list):
        raise ValueError(
            'this takes "cie1931", "linear" or a gamma, not a list; '
            "for a light sensor's curve, use points in the table ambient"
        )
    if not isinstance(value, str) or value.strip()[:1].isdigit():
        return values.number(0.2, 5)(value)
    name = value.strip().lower()
    if name not in CURVES:
        raise ValueError(
            f'{values.quote(value)} is not a curve; use "cie1931", "linear" or a gamma'
        )
    return CURVES[name]


def _retries_s(table: Table) -> tuple[float, ...]:
    if "retries" not in table:
        return DEFAULT_RETRIES_S
    delay = values.quantity("s", 0.1, 86400)
    return tuple(where.get(key, delay, 1.0) for where, key in table.items("retries"))


def _refuse_other_chips_keys(table: Table, chip: str) -> None:
    known = ", ".join(chip_class(chip).keys)
    for key in table.unread():
        if key in all_keys():
            table.refuse(key, f"the {title(chip)} has no such pin or setting (only {known})")


def _level_or_share(table: Table, key: str, scale: Scale) -> tuple[int | None, float | None]:
    """Read a key as (level, None), or as (None, share) if it is written as a percentage."""
    if str(table.data.get(key)).strip().endswith("%"):
        percent = table.get(key, values.percent, None)
        return None, None if percent is None else percent / 100
    return table.get(key, values.whole(scale.lowest, scale.highest), None), None


def _limits(table: Table, wiring: Wiring) -> Limits:
    full = wiring.scale
    lowest, least = _level_or_share(table, "min_level", full)
    highest, most = _level_or_share(table, "max_level", full)
    if lowest is None and least is None:
        lowest = wiring.default_min_level
    limits = Limits(
        lowest or 0, highest or sys.maxsize, least or 0.0, 1.0 if most is None else most
    )
    if wiring.dimming == "kernel" and ((lowest and most) or (least and highest)):
        return limits  # a level and a share cannot be compared until the device is known
    floor = limits.narrow(full).lowest
    if min(limits.highest, full.at_most(limits.most)) < floor:
        table.error("max_level", f"this is below the lowest level; use {floor} or more")
    elif highest and wiring.dimming == "pwm" and full.current(highest) <= SUSPICIOUSLY_DIM:
        table.warn(
            "max_level",
            f"levels go up to {full.highest}, so this allows only {full.current(highest):.2%} of "
            'the full current; for a percentage write, for example, "80%"',
        )
    return limits


def _with_max_current(
    limits: Limits, table: Table, chip: str, wiring: Wiring, full_scale_a: float | None
) -> Limits:
    most_a = table.get("max_current", values.quantity("A", 1e-6, 10), None)
    if not most_a:
        return limits
    if not full_scale_a:
        key = chip_class(chip).full_scale_key
        fix = f"add {key} to [{table.where('circuit')}]" if key else 'use max_level, such as "80%"'
        if key not in table.table("circuit").data:  # if it is there, its error is reported already
            table.error("max_current", f"the full-scale current is not known; {fix}")
        return limits
    scale = limits.narrow(wiring.scale)
    if scale.at_most(most_a / full_scale_a) < scale.lowest:
        least = values.show(scale.current(scale.lowest) * full_scale_a, "A")
        table.error("max_current", f"the lowest level draws {least}; allow at least that")
    return limits._replace(most=min(limits.most, most_a / full_scale_a))
