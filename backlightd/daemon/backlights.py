"""All the backlights: makes them match a configuration, and ends them."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial

from ..alarm import Event
from ..chips.rail import Rails
from ..config import BacklightSettings, Config
from ..errors import HardwareError
from ..light.backlight import Backlight
from ..light.driver import Driver, Ending
from ..light.history import History
from ..light.neighbours import Neighbours
from ..light.request import DAEMON, Request, Suspend
from ..linux.service.instance import RUN
from ..linux.service.keeper import Keeper
from ..linux.service.systemd import notify
from ..logs import log
from ..memory import NOTE
from ..memory.store import Snapshot, Store
from ..pins import Board
from .running import Running

PATIENCE_S = 2.0  # for slow hardware, before going on without it


class Backlights:
    def __init__(
        self,
        board_for: Callable[[BacklightSettings], Board],
        state_dir: str | None,
        keeper: Keeper | None,
    ) -> None:
        """There is a keeper if the pins are real."""
        self.running: dict[str, Running] = {}
        self.added: Event[[Driver]] = Event()
        self.removed: Event[[Driver]] = Event()
        self.replacing: Event[[bool]] = Event()  # `apply` begins or ends removing and adding
        self._notices: dict[str, str] = {}  # that every backlight shows
        self.store = Store(state_dir, on_problem=partial(self.notice_or_clear, "state"))
        self._board_for = board_for
        self._keeper = keeper
        self._rails: Rails = {}
        self._neighbours = Neighbours()
        # /run is in RAM. A simulation keeps away from it, and its history lasts through reloads.
        self.history_folder = RUN if keeper else None
        self._histories: dict[str, History] = {}
        self._asleep = False
        self._states: dict[str, str] = {}

    @property
    def drivers(self) -> list[Driver]:
        return [each.driver for each in self.running.values()]

    async def apply(self, config: Config) -> None:
        for warning in config.warnings:
            log.warning("%s", warning)
        self.replacing.emit(True)
        try:
            drivers = await self._replace(config)
        finally:
            self.replacing.emit(False)
        if self._keeper:
            self._keeper.started()
        await _applied(drivers)
        self._show_status()

    async def _replace(self, config: Config) -> list[Driver]:
        """Remove the backlights whose settings have changed or gone. Return those that it adds."""
        outdated = [e for e in self.running.values() if e.settings not in config.backlights]
        await self._remove(outdated, config, may_keep=False)
        memories = await self._release_what_is_not_wanted(config)
        memories |= {each.light.name: each.light.memory.last_snapshot for each in outdated}
        for name in self._histories.keys() - {each.name for each in config.backlights}:
            self._histories.pop(name).close()
            self._neighbours.note(name, lit=False)
        fresh = [each for each in config.backlights if each.name not in self.running]
        return [self._add(each, memories.get(each.name)) for each in fresh]

    async def stop(self, next_config: Config, going_down: bool) -> None:
        """`next_config` is the next daemon's, if one follows."""
        await self._remove(list(self.running.values()), next_config, True, going_down)
        while self._histories:
            self._histories.popitem()[1].close()
        await self._plan_exit(next_config)
        await self.store.close()

    def notice_or_clear(self, topic: str, text: str) -> None:
        self._notices[topic] = text
        for each in self.running.values():
            each.light.notice_or_clear(topic, text, logged=False)

    def resumed(self) -> None:
        """A suspend ends a UART's break, and may have cut any chip's power."""
        for driver in self.drivers:
            driver.restart_chip()

    async def suspend(self, asleep: bool) -> None:
        if self._asleep and not asleep:
            self.resumed()
            if self._keeper:
                self._keeper.chips_restarted()
        if asleep != self._asleep:
            self._asleep = asleep
            for driver in self.drivers:
                driver.light.submit(Request(DAEMON, Suspend(asleep)))
        await _applied(self.drivers)

    async def _plan_exit(self, config: Config) -> None:
        if self._keeper:
            lights = [each.light for each in config.backlights]
            await self._keeper.plan_exit((e.wiring.pins.values(), e.keep_on_exit) for e in lights)

    async def _release_what_is_not_wanted(self, config: Config) -> dict[str, Snapshot]:
        """Pins and notes of wirings that are gone. Returns the memory in those notes, by name."""
        if not self._keeper:
            return {}
        await self._plan_exit(config)
        lights = [each.light for each in config.backlights]
        names = self._keeper.unwanted({e.fingerprint: e.wiring.pins.values() for e in lights})
        notes = await asyncio.to_thread(self._keeper.release, names) if names else []
        return {each["name"]: each[NOTE] for each in notes if {"name", NOTE} <= each.keys()}

    def _add(self, settings: BacklightSettings, carried: Snapshot | None) -> Driver:
        name, folder, board = settings.name, self.history_folder, self._board_for(settings)
        if name not in self._histories:
            self._histories[name] = History(folder and f"{folder}/history-{name}")
        shared = self.store, self._rails, self._neighbours
        running = Running(settings, board, *shared, self._histories[name], carried)
        self.running[name] = running
        light, circuit = running.light, settings.light.circuit
        for finding in (*circuit.errors, *circuit.warnings):
            light.log.warning("%s", finding)
        for topic, text in self._notices.items():
            light.notice_or_clear(topic, text, logged=False)
        if self._asleep:
            light.submit(Request(DAEMON, Suspend(True)))
        self._states[light.name] = light.state
        self._note_state(light)
        light.changed.listen(partial(self._note_state, light))
        self.added.emit(running.driver)
        return running.driver

    async def _remove(
        self, leaving: list[Running], following: Config, may_keep: bool, going_down: bool = False
    ) -> None:
        names = {each.name for each in following.backlights}
        wirings = {each.light.fingerprint for each in following.backlights}

        async def remove(running: Running) -> None:
            settings = running.settings.light
            carried_on, ending = settings.name in names, Ending.DARK
            if settings.fingerprint in wirings:
                ending = Ending.HANDED_OVER
            elif may_keep and settings.keep_on_exit and not carried_on:
                ending = Ending.AS_IT_IS
            try:
                await running.stop(ending, carried_on=carried_on, going_down=going_down)
            finally:  # it was listed until now, so that the watchdog still saw it
                del self.running[settings.name], self._states[settings.name]
                self.removed.emit(running.driver)

        # One that fails must not keep the others from being shut down.
        results = await asyncio.gather(*map(remove, leaving), return_exceptions=True)
        for running, result in zip(leaving, results, strict=True):
            if isinstance(result, Exception):
                _report_failed_stop(running, result)

    def _note_state(self, light: Backlight) -> None:
        state, lit = light.state, light.fade.lit
        # Until its first write, a light is taken to be as its target says.
        self._neighbours.note(light.name, state in ("on", "degraded") if lit is None else lit)
        if self._states.get(light.name, state) != state:
            self._states[light.name] = state
            self._show_status()

    def _show_status(self) -> None:
        states = ", ".join(f"{name} {state}" for name, state in self._states.items())
        notify(f"STATUS={states or 'no backlight is configured'}")


def _report_failed_stop(running: Running, error: Exception) -> None:
    """Log it. Anything but a failing pin or file is a bug, and ends the daemon as well."""
    running.light.log.error("it could not be stopped cleanly, and may still be lit: %s", error)
    if not isinstance(error, HardwareError | OSError):
        context = {"message": "stopping a backlight failed", "exception": error}
        asyncio.get_running_loop().call_exception_handler(context)


async def _applied(drivers: Iterable[Driver]) -> None:
    answers = []
    for driver in drivers:
        answer = asyncio.get_running_loop().create_future()
        driver.when_applied(answer.set_result)
        answers.append(answer)
    if answers:
        await asyncio.wait(answers, timeout=PATIENCE_S)
