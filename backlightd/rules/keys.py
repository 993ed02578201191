"""The `keys` rule: steps and switches a light with keys, key combinations and a dial."""

import asyncio
import math
from collections.abc import Iterator
from typing import NamedTuple

from evdev import ecodes

from ..alarm import Timer, now
from ..errors import suggestion
from ..inputs import HeldKeys, KeyUser
from ..light.backlight import Backlight
from ..light.request import Request, SetPower, Source, Step
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, Kind
from . import Rule

DEFAULTS = {"up": "KEY_BRIGHTNESSUP", "down": "KEY_BRIGHTNESSDOWN", "toggle": None}
# The delay and the period of auto-repeat. The rule does its own, as buttons and gamepads have none.
REPEATS_AFTER_S, REPEATS_EVERY_S = 0.4, 0.1
MOST_CLICKS = 20  # one event from a dial makes at most this many steps
MOUSE_AXES = ("REL_X", "REL_Y", "REL_WHEEL", "REL_HWHEEL", "REL_WHEEL_HI_RES", "REL_HWHEEL_HI_RES")
# What each prefix of the kernel's names means, for error messages.
KINDS_OF_NAME = {
    "KEY": "a key",
    "BTN": "a button",
    "REL": "a relative axis",
    "ABS": "an absolute axis",
    "SW": "a switch",
}


class Binding(NamedTuple):
    """An action, and the *chord* that triggers it: one or more keys that are down together."""

    action: str  # "up", "down" or "toggle"
    chord: frozenset[int]  # the kernel's key codes
    text: str  # the keys' names, joined by "+"
    is_default: bool  # True if it comes from DEFAULTS, and not from the file


class KeysSettings(NamedTuple):
    """The settings in the `keys` table."""

    bindings: tuple[Binding, ...]
    dial: str | None  # the name of a relative axis, such as "REL_DIAL"
    dial_is_default: bool  # True if the file names no dial
    step: float  # in percentage points of brightness
    inputs: tuple[str, ...] | None  # patterns for the devices' names; None allows any device


def _name(value: object, prefixes: tuple[str, ...], example: str) -> str:
    """Read the name of a key or an axis. The user may leave out the first of `prefixes`."""
    written = value.strip().upper() if isinstance(value, str) else ""
    word = written if written.startswith(prefixes) else prefixes[0] + written
    known = [n for n in ecodes.ecodes if n.startswith(prefixes) and n[4:] not in ("MAX", "CNT")]
    if word not in known:
        kind = KINDS_OF_NAME.get(written.partition("_")[0])
        if kind and written != word and written in ecodes.ecodes:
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


class Keys(Rule[KeysSettings]):
    """The rule that turns key presses and dial clicks into requests.

    On a dark panel, any of them only turns the light on.
    """

    @classmethod
    def read(cls, table: Table) -> KeysSettings:
        table, bindings = table.table("keys"), []

        def bind(action: str, names: list[str], is_default: bool = False) -> frozenset[int]:
            chord = frozenset(ecodes.ecodes[name] for name in names)
            bindings.append(Binding(action, chord, "+".join(names), is_default))
            return chord

        taken: dict[frozenset[int], str] = {}
        for action in DEFAULTS:
            for where, key in table.items(action):
                names = where.get(key, _chord, None)
                if names and (first := taken.setdefault(bind(action, names), key)) != key:
                    where.error(key, f"{first} has these keys already; give each its own")
        for action, name in DEFAULTS.items():
            if name and action not in table and frozenset([ecodes.ecodes[name]]) not in taken:
                bind(action, [name], is_default=True)
        inputs = [where.get(key, values.name, "") for where, key in table.items("inputs")]
        dial = table.get("dial", lambda value: _name(value, ("REL_",), "REL_DIAL"), "REL_DIAL")
        if dial in MOUSE_AXES and "inputs" not in table:
            table.warn(
                "dial",
                f"a mouse has {dial} too, so any mouse would change the light; name the dial's "
                'device, as in inputs = "rotary*" (backlightd doctor lists the names)',
            )
        return KeysSettings(
            bindings=tuple(bindings),
            dial=dial,
            dial_is_default="dial" not in table,
            step=table.get("step", values.number(0.1, 100, "%"), 5.0),
            inputs=tuple(inputs) if "inputs" in table else None,
        )

    @classmethod
    def for_non_default_backlight(cls, settings: KeysSettings) -> KeysSettings:
        """Drop the default keys and dial, which would otherwise change two backlights at once."""
        named = tuple(each for each in settings.bindings if not each.is_default)
        dial = None if settings.dial_is_default else settings.dial
        return settings._replace(bindings=named, dial=dial)

    @classmethod
    def explain(cls, settings: KeysSettings) -> Iterator[tuple[str, str]]:
        labels = {"up": "brighter by", "down": "dimmer by", "toggle": "on and off by"}
        for action, label in labels.items():
            if texts := [each.text for each in settings.bindings if each.action == action]:
                yield label, " or ".join(texts)
        by_dial = f", also for each click of {settings.dial}" if settings.dial else ""
        yield "a step", f"{settings.step:g}%{by_dial}"

    @classmethod
    def needs(cls, settings: KeysSettings) -> dict[str, Address]:
        names = enumerate(settings.inputs or ())
        return {f"keys.inputs[{index}]": Address(Kind.INPUT, name) for index, name in names}

    def __init__(self, settings: KeysSettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._keys: HeldKeys | None = None
        self._repeating: tuple[Binding, Source] | None = None
        self._timer = Timer(self._repeat)
        self._dark_until = -math.inf

    async def run(self) -> None:
        user = KeyUser(
            names=self.settings.inputs,
            keys=frozenset().union(*(each.chord for each in self.settings.bindings)),
            dial=ecodes.ecodes[self.settings.dial] if self.settings.dial else None,
            on_press=self._pressed,
            on_turn=self._turned,
            on_problem=lambda text, grabbed: self.light.notice_or_clear("keyboard", text),
        )
        self._note_darkness()
        with self.light.changed.listening(self._note_darkness):
            async with self.board.keys(user) as self._keys:
                try:
                    await asyncio.Future()
                finally:
                    self._timer.cancel()

    def _note_darkness(self) -> None:
        """Record when the panel was last dark.

        The activity watcher may wake the light before this rule receives the same key press. That
        press must still count as one on a dark panel.
        """
        self._dark_until = math.inf if self.light.dark else min(self._dark_until, now())

    def _are_held(self, keys: frozenset[int]) -> bool:
        return not keys or bool(self._keys and keys <= self._keys.held())

    def _pressed(self, code: int, at: float, device: str) -> None:
        pressed = (each for each in self.settings.bindings if code in each.chord)
        complete = [each for each in pressed if self._are_held(each.chord - {code})]
        if not complete:
            return
        self._timer.cancel()
        binding, source = max(complete, key=lambda each: len(each.chord)), Source("key", device)
        if self._was_dark(at):
            self._light_up(source)
        elif binding.action == "toggle":
            self.light.submit(Request(source, SetPower(False)))
        else:
            self._step(binding, source, REPEATS_AFTER_S)

    def _turned(self, clicks: int, at: float, device: str) -> None:
        source = Source("key", device)
        if self._was_dark(at):
            self._light_up(source)
            return
        for _ in range(min(abs(clicks), MOST_CLICKS)):
            self.light.submit(Request(source, Step(math.copysign(self.settings.step, clicks))))

    def _was_dark(self, at: float) -> bool:
        return not self.light.power or at <= self._dark_until

    def _light_up(self, source: Source) -> None:
        self.light.submit(Request(source, SetPower(True)))
        if not self.light.decided.chosen:
            self.light.submit(Request(source, Step(self.settings.step)))

    def _step(self, binding: Binding, source: Source, again_s: float) -> None:
        """Make one step, and schedule a repeat in `again_s` only if the light has changed.

        So a stuck key causes no more wake-ups once the light is at the end of its range.
        """
        light, delta = self.light, self.settings.step * (1 if binding.action == "up" else -1)
        before = light.effective_brightness
        light.submit(Request(source, Step(delta)))
        if light.effective_brightness != before:
            self._repeating = binding, source
            self._timer.set(now() + again_s)

    def _repeat(self) -> None:
        if self._repeating and self._are_held(self._repeating[0].chord):
            self._step(*self._repeating, REPEATS_EVERY_S)
