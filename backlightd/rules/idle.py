"""Dims a light and then puts it out while nobody uses the board."""

import asyncio
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..alarm import Backoff, Timer
from ..errors import AwaitingUdev, HardwareError
from ..light.backlight import Backlight
from ..light.decision import Moment, Verdict
from ..parse import addresses, values
from ..parse.table import Table
from ..pins import Address, Board, Claim, Inputs, InputUser, Kind
from . import Rule

FADE_S = 1.0  # down; waking is at once
PROBE_AHEAD_S = 0.2
UNHEARD = "an input device"  # as a line that sees someone, since they may be using it
DEBOUNCE_S = 0.05


class Settings(NamedTuple):
    dim_after_s: float | None = None
    dim_to: float = 10.0
    off_after_s: float | None = None
    inputs: tuple[str, ...] | None = (
        None  # None is every touchscreen, keyboard, pointer and gamepad
    )
    wake: tuple[Address, ...] = ()
    swallow: bool | str = True
    lock_when_off: bool = False


class Stage(NamedTuple):
    name: str
    after_s: float
    ceiling: float


ACTIVE = Stage("active", 0.0, 100.0)


def _swallow(value: object) -> bool | str:
    if isinstance(value, str) and value.strip().lower() == "dimmed":
        return "dimmed"
    if not isinstance(value, bool):
        raise ValueError(f'{values.quote(value)} is not a choice; write true, false or "dimmed"')
    return value


class Idle(Rule[Settings]):
    @classmethod
    def read(cls, table: Table) -> Settings:
        table = table.table("idle")
        time = values.quantity("s", 0.1, 7 * 86400, typical=120)
        names = [where.get(key, values.name, "") for where, key in table.items("inputs")]
        pins = [where.pin(key, addresses.gpio) for where, key in table.items("wake")]
        settings = Settings(
            dim_after_s=table.get("dim_after", time, None),
            dim_to=table.get("dim_to", values.number(0.01, 100, "%"), 10.0),
            off_after_s=table.get("off_after", time, None),
            inputs=tuple(names) if "inputs" in table else None,
            wake=tuple(pin for pin in pins if pin),
            swallow=table.get("swallow", _swallow, True),
            lock_when_off=table.get("lock_when_off", values.boolean, False),
        )
        if "off_after" not in table:
            table.require("dim_after", '"2 min", or off_after = "5 min"')
        elif "dim_to" in table and "dim_after" not in table:
            table.warn("dim_to", 'nothing dims without a time; add, say, dim_after = "2 min"')
        dim_s, off_s = settings.dim_after_s, settings.off_after_s
        if dim_s and off_s and off_s <= dim_s:
            later = values.show(dim_s, "s")
            table.error("off_after", f"both times count from the last use; use more than {later}")
        return settings

    @classmethod
    def explain(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        if settings.dim_after_s:
            after = values.show(settings.dim_after_s, "s")
            yield "dims when idle", f"to {settings.dim_to:g}% after {after}"
        if settings.off_after_s:
            yield "goes dark when idle", f"after {values.show(settings.off_after_s, 's')}"
        inputs = settings.inputs
        sources = (
            ["any touchscreen, keyboard, pointer or gamepad"] if inputs is None else list(inputs)
        )
        sources += [pin.name for pin in settings.wake]
        yield "wakes on", ", ".join(sources) or "backlightctl wake"
        if settings.lock_when_off:
            yield "touchscreens are locked", "while a command keeps it dark"

    @classmethod
    def needs(cls, settings: Settings) -> dict[str, Address]:
        needs = {f"idle.wake[{index}]": pin for index, pin in enumerate(settings.wake)}
        for index, name in enumerate(settings.inputs or ()):
            needs[f"idle.inputs[{index}]"] = Address(Kind.INPUT, name)
        return needs

    def __init__(self, settings: Settings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._stage = ACTIVE
        self._later_stages = (
            Stage("dimmed", settings.dim_after_s or math.inf, settings.dim_to),
            Stage("off", settings.off_after_s or math.inf, 0.0),
        )
        presence = light.presence
        presence.lingers_s = min(stage.after_s for stage in self._later_stages)
        self._probe = Timer(lambda: self._inputs.probe() if self._inputs else None)
        self._inputs: Inputs | None = None
        if presence.lingers_s < math.inf:  # or most use has gone unseen
            light.memory.keep(presence, "used_at")
            light.memory.keep(presence, "present", valid_for=(settings.wake, settings.inputs))

    def update(self, moment: Moment) -> Verdict:
        self._stage, due = ACTIVE, math.inf
        for stage in self._later_stages:
            begins = self.light.presence.idle_since + stage.after_s
            if moment.time >= begins:
                self._stage = stage
            else:
                due = min(due, begins)
        if self.light.presence.dismissed_at is not None:
            self._stage, due = self._later_stages[-1], math.inf
        probe_at = due - PROBE_AHEAD_S
        self._probe.set(probe_at if self._inputs and probe_at > moment.time else math.inf)
        fade_s = 0.0 if self._stage is ACTIVE else FADE_S
        return Verdict("idle", self._stage.ceiling, fade_s, after_use=100.0, due=due)

    def properties(self) -> dict[str, object]:
        return {"Idle": self._stage.name}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for pin in self.settings.wake:
                tasks.create_task(self._watch(pin))
            if self.settings.inputs != ():
                tasks.create_task(self._listen())

    def _swallows(self, touchscreen: bool) -> bool:
        light, swallow = self.light, self.settings.swallow
        if light.dark:
            by_command = not (light.power and light.brightness and light.dim and any(light.zones))
            locked = touchscreen and self.settings.lock_when_off and by_command
            # A touch that would leave the screen dark may be what a compositor is waiting for.
            return locked or bool(swallow and light.once_used.lit)
        shown = light.course.position
        if swallow != "dimmed" or self._stage is ACTIVE or not shown or light.protection.darkness:
            return False
        return min(shown.brightness, light.effective_brightness) < light.once_used.brightness

    def _input_problem(self, text: str, unheard: bool) -> None:
        self.light.notice("input device", text)
        if unheard != (UNHEARD in self.light.presence.present):
            self.light.line_sees(UNHEARD, unheard)

    async def _listen(self) -> None:
        light = self.light
        user = InputUser(
            names=self.settings.inputs,
            idles_after_s=light.presence.lingers_s,
            on_use=light.wake,
            on_problem=self._input_problem,
            swallows=self._swallows,
        )
        swallowing = None

        def changed() -> None:
            nonlocal swallowing
            if swallowing != (swallowing := (self._swallows(True), self._swallows(False))):
                inputs.reconsider()

        async with self.board.inputs(user) as inputs:
            self._inputs = inputs
            light.reconsider()
            try:
                with light.changed.listening(changed):
                    await asyncio.Future()
            finally:
                self._inputs = None
                self._probe.cancel()

    async def _watch(self, address: Address) -> None:
        claim = Claim(address, f"backlightd {self.light.name} wake", on_lost=lambda error: None)
        topic, backoff = f"wake pin {address.name}", Backoff()
        while True:
            try:
                pin = await self.board.input(claim)
                try:
                    self.light.notice(topic)
                    while True:
                        active = address.name not in self.light.presence.present
                        await pin.wait(active)
                        self.light.line_sees(address.name, active)
                        await asyncio.sleep(DEBOUNCE_S if active else 0)
                finally:
                    await pin.close()
            except HardwareError as error:
                self.light.line_sees(address.name, False)
                self.light.notice(topic, str(error), logged=not isinstance(error, AwaitingUdev))
            await asyncio.sleep(backoff.next())
