"""The `keys` rule: steps and switches a light with keys, key combinations and a dial."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from ...common.errors import suggestion
from ...decision.request import Source
from ...hardware.pins import Address, Kind
from ...parse import values
from .. import Rule
from .presses import Binding, Presses

if TYPE_CHECKING:
    from ...light.link import Link
    from ...parse.table import Table

DEFAULTS = {"up": "KEY_BRIGHTNESSUP", "down": "KEY_BRIGHTNESSDOWN", "toggle": None}
MOUSE_AXES = ("REL_X", "REL_Y", "REL_WHEEL", "REL_HWHEEL", "REL_WHEEL_HI_RES", "REL_HWHEEL_HI_RES")
# What each prefix of the kernel's names means, for error messages.
KINDS_OF_NAME = {
    "KEY": "a key",
    "BTN": "a button",
    "REL": "a relative axis",
    "ABS": "an absolute axis",
    "SW": "a switch",
}


class KeysConfig(NamedTuple):
    """The values in the `keys` table."""

    bindings: tuple[Binding, ...]
    dial: str | None  # the name of a relative axis, such as "REL_DIAL"
    dial_is_default: bool  # True if the file names no dial
    step: float  # in percentage points of brightness
    inputs: tuple[str, ...] | None  # patterns for the devices' names; None allows any device


@cache
def key_codes() -> dict[str, int]:
    """Return the kernel's codes of keys and axes, by their names."""
    from evdev import ecodes  # imported late, as it loads asyncio

    return dict(ecodes.ecodes)


def _name(value: object, prefixes: tuple[str, ...], example: str) -> str:
    """Read the name of a key or an axis. The user may leave out the first of `prefixes`."""
    written = value.strip().upper() if isinstance(value, str) else ""
    word = written if written.startswith(prefixes) else prefixes[0] + written
    known = [n for n in key_codes() if n.startswith(prefixes) and n[4:] not in ("MAX", "CNT")]
    if word not in known:
        kind = KINDS_OF_NAME.get(written.partition("_")[0])
        if kind and written != word and written in key_codes():
            wanted = " or ".join(KINDS_OF_NAME[each.rstrip("_")] for each in prefixes)
            raise ValueError(
                f'{values.quote(value)} is {kind}, and this takes {wanted}, such as "{example}"'
            )
        close = suggestion(word, known)
        fix = f'did you mean "{close.upper()}"?' if close else f'write one such as "{example}"'
        raise ValueError(f"the kernel has no name {values.quote(value)}; {fix}")
    return word


def _chord(value: object) -> list[str]:
    parts: list[object] = [*value.split("+")] if isinstance(value, str) else [value]
    return sorted({_name(part, ("KEY_", "BTN_"), "KEY_F1") for part in parts})


class Keys(Rule[KeysConfig]):
    """The rule that turns key presses and dial clicks into requests.

    On a dark panel, any of them only turns the light on.
    """

    source = Source("key", "the keys")

    @classmethod
    def read(cls, table: "Table") -> KeysConfig:
        table, bindings = table.table("keys"), []

        def bind(action: str, names: list[str], is_default: bool = False) -> frozenset[int]:
            chord = frozenset(key_codes()[name] for name in names)
            bindings.append(Binding(action, chord, "+".join(names), is_default))
            return chord

        taken: dict[frozenset[int], str] = {}
        for action in DEFAULTS:
            for where, key in table.items(action):
                names = where.get(key, _chord, None)
                if names and (first := taken.setdefault(bind(action, names), key)) != key:
                    where.error(key, f"{first} has these keys already; give each its own")
        for action, name in DEFAULTS.items():
            if name and action not in table and frozenset([key_codes()[name]]) not in taken:
                bind(action, [name], is_default=True)
        inputs = [where.get(key, values.name, "") for where, key in table.items("inputs")]
        dial = table.get("dial", lambda value: _name(value, ("REL_",), "REL_DIAL"), "REL_DIAL")
        if dial in MOUSE_AXES and "inputs" not in table:
            table.warn(
                "dial",
                f"a mouse has {dial} too, so any mouse would change the light; name the dial's "
                'device, as in inputs = "rotary*" (backlightd doctor lists the names)',
            )
        return KeysConfig(
            bindings=tuple(bindings),
            dial=dial,
            dial_is_default="dial" not in table,
            step=table.get("step", values.number(0.1, 100, "%"), 5.0),
            inputs=tuple(inputs) if "inputs" in table else None,
        )

    @classmethod
    def for_non_default_backlight(cls, config: KeysConfig) -> KeysConfig:
        """Drop the default keys and dial, which would otherwise change two backlights at once."""
        named = tuple(each for each in config.bindings if not each.is_default)
        dial = None if config.dial_is_default else config.dial
        return config._replace(bindings=named, dial=dial)

    @classmethod
    def explain(cls, config: KeysConfig) -> Iterator[tuple[str, str]]:
        labels = {"up": "brighter by", "down": "dimmer by", "toggle": "on and off by"}
        for action, label in labels.items():
            if texts := [each.text for each in config.bindings if each.action == action]:
                yield label, " or ".join(texts)
        by_dial = f", also for each click of {config.dial}" if config.dial else ""
        yield "a step", f"{config.step:g}%{by_dial}"

    @classmethod
    def needs(cls, config: KeysConfig) -> dict[str, Address]:
        names = enumerate(config.inputs or ())
        return {f"keys.inputs[{index}]": Address(Kind.INPUT, name) for index, name in names}

    @staticmethod
    async def watch(config: KeysConfig, link: "Link") -> None:
        dial = key_codes()[config.dial] if config.dial else None
        await Presses(config.bindings, config.step, link).run(config.inputs, dial)
