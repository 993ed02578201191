"""Steps and switches the light by keys, chords and a dial."""

import asyncio
import math
from collections.abc import Iterator
from typing import NamedTuple

from evdev import ecodes

from ..alarm import Timer, now
from ..errors import suggestion
from ..light.backlight import Backlight
from ..parse import values
from ..parse.table import Table
from ..pins import Address, Board, HeldKeys, KeyUser, Kind
from . import Rule

DEFAULTS = {"up": "KEY_BRIGHTNESSUP", "down": "KEY_BRIGHTNESSDOWN", "toggle": None}
REPEATS_AFTER_S, REPEATS_EVERY_S = 0.4, 0.1  # ours, as buttons and gamepads have none
MOST_CLICKS = 20  # in one event


class Binding(NamedTuple):
    action: str
    chord: frozenset[int]
    text: str


class Settings(NamedTuple):
    bindings: tuple[Binding, ...]
    dial: str
    step: float
    inputs: tuple[str, ...] | None


def _name(value: object, prefixes: tuple[str, ...], example: str) -> str:
    """As the kernel spells it. The first prefix may be left out."""
    word = value.strip().upper() if isinstance(value, str) else ""
    word = word if word.startswith(prefixes) else prefixes[0] + word
    known = [n for n in ecodes.ecodes if n.startswith(prefixes) and n[4:] not in ("MAX", "CNT")]
    if word not in known:
        close = suggestion(word, known)
        fix = f'did you mean "{close.upper()}"?' if close else f'write one such as "{example}"'
        raise ValueError(f"the kernel has no name {values.quote(value)}; {fix}")
    return word


def _chord(value: object) -> list[str]:
    parts: list[object] = [*value.split("+")] if isinstance(value, str) else [value]
    return sorted({_name(part, ("KEY_", "BTN_"), "KEY_F1") for part in parts})


class Keys(Rule[Settings]):
    @classmethod
    def read(cls, table: Table) -> Settings:
        table, bindings = table.table("keys"), []

        def bind(action: str, names: list[str]) -> frozenset[int]:
            chord = frozenset(ecodes.ecodes[name] for name in names)
            bindings.append(Binding(action, chord, "+".join(names)))
            return chord

        taken: dict[frozenset[int], str] = {}
        for action in DEFAULTS:
            for where, key in table.items(action):
                names = where.get(key, _chord, None)
                if names and (first := taken.setdefault(bind(action, names), key)) != key:
                    where.error(key, f"{first} has these keys already; give each its own")
        for action, name in DEFAULTS.items():
            if name and action not in table and frozenset([ecodes.ecodes[name]]) not in taken:
                bind(action, [name])
        inputs = [where.get(key, values.name, "") for where, key in table.items("inputs")]
        return Settings(
            bindings=tuple(bindings),
            dial=table.get("dial", lambda value: _name(value, ("REL_",), "REL_DIAL"), "REL_DIAL"),
            step=table.get("step", values.number(0.1, 100, "%"), 5.0),
            inputs=tuple(inputs) if "inputs" in table else None,
        )

    @classmethod
    def explain(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        labels = {"up": "brighter by", "down": "dimmer by", "toggle": "on and off by"}
        for action, label in labels.items():
            if texts := [each.text for each in settings.bindings if each.action == action]:
                yield label, " or ".join(texts)
        yield "a step", f"{settings.step:g}%, also for each click of {settings.dial}"

    @classmethod
    def needs(cls, settings: Settings) -> dict[str, Address]:
        names = enumerate(settings.inputs or ())
        return {f"keys.inputs[{index}]": Address(Kind.INPUT, name) for index, name in names}

    def __init__(self, settings: Settings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._keys: HeldKeys | None = None
        self._repeating: Binding | None = None
        self._timer = Timer(self._repeat)
        self._dark_until = -math.inf

    async def run(self) -> None:
        user = KeyUser(
            names=self.settings.inputs,
            keys=frozenset().union(*(each.chord for each in self.settings.bindings)),
            dial=ecodes.ecodes[self.settings.dial],
            on_press=self._pressed,
            on_turn=self._turned,
            on_problem=lambda text, unheard: self.light.notice("keyboard", text),
        )
        self._note_darkness()
        with self.light.changed.listening(self._note_darkness):
            async with self.board.keys(user) as self._keys:
                try:
                    await asyncio.Future()
                finally:
                    self._timer.cancel()

    def _note_darkness(self) -> None:
        """Whatever else hears a key may light the panel before we do."""
        self._dark_until = math.inf if self.light.dark else min(self._dark_until, now())

    def _are_held(self, keys: frozenset[int]) -> bool:
        return not keys or bool(self._keys and keys <= self._keys.held())

    def _pressed(self, code: int, at: float) -> None:
        pressed = (each for each in self.settings.bindings if code in each.chord)
        whole = [each for each in pressed if self._are_held(each.chord - {code})]
        if not whole:
            return
        self._timer.cancel()
        binding = max(whole, key=lambda each: len(each.chord))
        if self._wakes(at):
            return
        if binding.action == "toggle":
            self.light.set_power(False)
        else:
            self._step(binding, REPEATS_AFTER_S)

    def _turned(self, clicks: int, at: float) -> None:
        if not self._wakes(at):
            for _ in range(min(abs(clicks), MOST_CLICKS)):
                self.light.nudge(math.copysign(self.settings.step, clicks))

    def _wakes(self, at: float) -> bool:
        light = self.light
        if light.power and at > self._dark_until:
            return False
        light.set_power(True)
        if not light.brightness:
            light.nudge(self.settings.step)
        return True

    def _step(self, binding: Binding, again_s: float) -> None:
        """It stops at either end, so a stuck key costs nothing."""
        if self.light.nudge(self.settings.step * (1 if binding.action == "up" else -1)):
            self._repeating = binding
            self._timer.set(now() + again_s)

    def _repeat(self) -> None:
        if self._repeating and self._are_held(self._repeating.chord):
            self._step(self._repeating, REPEATS_EVERY_S)
