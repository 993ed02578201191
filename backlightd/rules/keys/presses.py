"""Turns the presses of keys and the clicks of a dial into requests."""

import math
from typing import TYPE_CHECKING, NamedTuple

from ...decision.request import Request, SetPower, Source, Step, TurnOn
from ...hardware.inputs import HeldKeys, KeyUser

if TYPE_CHECKING:
    from ...light.link import Link

# The delay and the period of auto-repeat. The rule does its own, as buttons and gamepads have none.
REPEATS_AFTER_S, REPEATS_EVERY_S = 0.4, 0.1
MOST_CLICKS = 20  # one event from a dial makes at most this many steps


class Binding(NamedTuple):
    """An action, and the *chord* that triggers it: one or more keys that are down together."""

    action: str  # "up", "down" or "toggle"
    chord: frozenset[int]  # the kernel's key codes
    text: str  # the keys' names, joined by "+"
    is_default: bool  # True if it comes from DEFAULTS, and not from the file


class Presses:
    """The keys and the dial of one backlight. `step` is in percentage points of brightness."""

    def __init__(self, bindings: tuple[Binding, ...], step: float, link: "Link") -> None:
        self._bindings, self._step, self._link = bindings, step, link
        self._keys: HeldKeys | None = None
        self._repeating: tuple[Binding, Source, float] | None = None  # and when to repeat it
        self._dark_until = -math.inf

    async def run(self, inputs: tuple[str, ...] | None, dial: int | None) -> None:
        link = self._link
        user = KeyUser(
            names=inputs,
            keys=frozenset().union(*(each.chord for each in self._bindings)),
            dial=dial,
            on_press=self._pressed,
            on_turn=self._turned,
            on_problem=lambda text, is_unheard: link.notice("keyboard", text),
        )
        self._note_darkness()
        with link.following(lambda: link.is_dark, self._note_darkness):
            async with link.board.keys(user) as self._keys:
                while True:
                    await link.sleep(self._repeating and self._repeating[2] - link.view.time)
                    self._repeat()

    def _note_darkness(self) -> None:
        """Record when the panel was last dark.

        The activity watcher may wake the light before this rule receives the same key press. That
        press must still count as one on a dark panel.
        """
        link = self._link
        self._dark_until = math.inf if link.is_dark else min(self._dark_until, link.view.time)

    def _are_held(self, keys: frozenset[int]) -> bool:
        return not keys or bool(self._keys and keys <= self._keys.held())

    def _pressed(self, code: int, at: float, device: str) -> None:
        pressed = (each for each in self._bindings if code in each.chord)
        complete = [each for each in pressed if self._are_held(each.chord - {code})]
        if not complete:
            return
        self._repeating = None
        binding, source = max(complete, key=lambda each: len(each.chord)), Source("key", device)
        if self._was_dark(at):
            self._light_up(source)
        elif binding.action == "toggle":
            self._link.submit(Request(source, SetPower(False)))
        else:
            self._make_a_step(binding, source, REPEATS_AFTER_S)
            self._link.wake()

    def _turned(self, clicks: int, at: float, device: str) -> None:
        source = Source("key", device)
        if self._was_dark(at):
            self._light_up(source)
            return
        for _ in range(min(abs(clicks), MOST_CLICKS)):
            self._link.submit(Request(source, Step(math.copysign(self._step, clicks))))

    def _was_dark(self, at: float) -> bool:
        return not self._link.view.power or at <= self._dark_until

    def _light_up(self, source: Source) -> None:
        change = SetPower(True) if self._link.view.brightness else TurnOn(0)
        self._link.submit(Request(source, change))

    def _make_a_step(self, binding: Binding, source: Source, again_s: float) -> None:
        """Make one step, and plan a repeat in `again_s` only if the light has changed.

        So a stuck key causes no more wake-ups once the light is at the end of its range.
        """
        link, before = self._link, self._link.target
        link.submit(Request(source, Step(self._step if binding.action == "up" else -self._step)))
        if link.target != before:
            self._repeating = binding, source, link.view.time + again_s

    def _repeat(self) -> None:
        if self._repeating and self._link.view.time >= self._repeating[2]:
            (binding, source, _), self._repeating = self._repeating, None
            if self._are_held(binding.chord):
                self._make_a_step(binding, source, REPEATS_EVERY_S)
