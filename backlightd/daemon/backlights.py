"""The set of running backlights: makes it match a configuration, and stops it.

Theory of operation

A running backlight's settings never change. A start and a reload are the same operation, `apply`:

1. Stop each backlight whose settings have changed or are gone. The others are not touched.
2. Release the guards, the handed-over pins and the notes that the new configuration has no use for.
3. Create each configured backlight that is not running. It gets its state from the notes on its
   wiring. If the wiring has changed, it gets the state of the old backlight with its name.
4. Wait until the new drivers have made their first write, or for `HARDWARE_TIMEOUT_S`.

How a backlight ends depends on the configuration that comes next. In a reload that is the new one,
in a restart it is the next daemon's, and in a stop it is empty. The first row that fits applies:

| Case                                                   | Ending      | The chip is             |
|--------------------------------------------------------|-------------|-------------------------|
| the next configuration has the same wiring             | HANDED_OVER | untouched, pins open    |
| the next configuration has the same name               | DARK        | shut down               |
| `on_exit` is "keep", and its supply has no guard       | AS_IT_IS    | left on, pins closed    |
| any other                                              | DARK        | shut down               |

linux/service/keeper.py explains how the pins and the notes get to their next owner.
"""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ..chips.rail import Rails, guarded_lines, is_guarded
from ..common.alarm import Event
from ..common.errors import HardwareError
from ..common.logs import log
from ..config import BacklightSettings, Config
from ..decision.request import DAEMON, Request, Suspend
from ..hardware.pins import Address, Board
from ..light.backlight import Backlight
from ..light.driver import Driver, Ending
from ..light.history import History
from ..light.neighbours import Neighbours
from ..linux.service.instance import RUN
from ..linux.service.keeper import Keeper, Wanted
from ..linux.service.systemd import notify
from ..memory import NOTE, Snapshot
from ..memory.store import Store
from ..rules import stored_keys
from .running import Running

# A start, a reload or a suspend waits this long for slow hardware, and then goes on without it.
HARDWARE_TIMEOUT_S = 2.0


class Backlights:
    """All the running backlights, and what they share.

    `board_for` returns the real or simulated pins for a backlight. `state_dir` is the folder of the
    saved state, or None to save nothing. `keeper` is None if the pins are simulated.
    """

    def __init__(
        self,
        board_for: Callable[[BacklightSettings], Board],
        state_dir: str | None,
        keeper: Keeper | None,
    ) -> None:
        self.running: dict[str, Running] = {}  # by name
        self.added: Event[[Driver]] = Event()
        self.removed: Event[[Driver]] = Event()
        # Emits True before `apply` removes and adds backlights, and False afterwards.
        self.replacing: Event[[bool]] = Event()
        self._notices: dict[str, str] = {}  # those that every backlight shows, by topic
        self.store = Store(state_dir, partial(self.notice_or_clear, "state"), stored_keys())
        self._board_for = board_for
        self._keeper = keeper
        self._rails: Rails = {}
        self._neighbours = Neighbours()
        # The histories are kept in /run, which is in RAM. A simulation must not write there, so its
        # histories are only in this process. They last through reloads in both cases.
        self.history_folder = RUN if keeper else None
        self._histories: dict[str, History] = {}
        self._asleep = False  # whether the system is suspended
        self._states: dict[str, str] = {}  # each backlight's state, for systemd's status

    @property
    def drivers(self) -> list[Driver]:
        return [each.driver for each in self.running.values()]

    async def apply(self, config: Config) -> None:
        """Make the running backlights match `config`, and wait for the new ones' first writes."""
        for warning in config.warnings:
            log.warning("%s", warning)
        self.replacing.emit(True)
        try:
            drivers = await self._replace(config)
        finally:
            self.replacing.emit(False)
        if self._keeper:
            self._keeper.started()
        await _wait_until_applied(drivers)
        self._show_status()

    async def _replace(self, config: Config) -> list[Driver]:
        """Remove the outdated backlights, and add the missing ones. Return the new drivers."""
        outdated = [e for e in self.running.values() if e.settings not in config.backlights]
        await self._remove(outdated, config)
        wirings = [each.light.wiring for each in config.backlights]
        for supply, rail in self._rails.items():
            await rail.keep_only(guarded_lines(supply, wirings))
        snapshots = await self._release_unwanted(config)
        snapshots |= {each.light.name: each.light.memory.last_snapshot for each in outdated}
        for name in self._histories.keys() - {each.name for each in config.backlights}:
            self._histories.pop(name).close()
            self._neighbours.note(name, lit=False)
        fresh = [each for each in config.backlights if each.name not in self.running]
        return [self._add(each, snapshots.get(each.name)) for each in fresh]

    async def stop(self, next_config: Config, going_down: bool) -> None:
        """Stop every backlight and save the state, as the daemon is exiting.

        `next_config` is the next daemon's configuration, or an empty one if none follows.
        `going_down` is True if the system is shutting down.
        """
        await self._remove(list(self.running.values()), next_config, going_down)
        while self._histories:
            self._histories.popitem()[1].close()
        await self._plan_exit(next_config)
        await self.store.close()

    def notice_or_clear(self, topic: str, text: str) -> None:
        """Show a notice on every backlight, also on those added later. An empty text clears it."""
        self._notices[topic] = text
        for each in self.running.values():
            each.light.notice_or_clear(topic, text, logged=False)

    def resumed(self) -> None:
        """Restart every chip after a suspend, as its state is no longer known.

        A suspend ends a UART's break, and may have cut any chip's power.
        """
        for driver in self.drivers:
            driver.restart_chip()

    async def suspend(self, asleep: bool) -> None:
        """Darken every backlight for a suspend, or restore it after one. Wait for the writes."""
        if self._asleep and not asleep:
            self.resumed()
            if self._keeper:
                self._keeper.chips_restarted()
        if asleep != self._asleep:
            self._asleep = asleep
            for driver in self.drivers:
                driver.light.submit(Request(DAEMON, Suspend(asleep)))
        await _wait_until_applied(self.drivers)

    async def _plan_exit(self, config: Config) -> None:
        """Update the list of what to turn off if the service stops while no daemon is running."""
        if self._keeper:
            lights, kept = [each.light for each in config.backlights], _kept(config.backlights)
            await self._keeper.plan_exit((e.wiring.pins.values(), e.name in kept) for e in lights)

    async def _release_unwanted(self, config: Config) -> dict[str, Snapshot]:
        """Release the pins and notes of wirings that are not in `config`.

        Return the snapshots that were in those notes, by the backlight's name.
        """
        if not self._keeper:
            return {}
        await self._plan_exit(config)
        wanted = _wanted(config)
        if self._keeper.has_predecessor:
            await asyncio.to_thread(self._keeper.rename_old_guards, wanted)
        names = self._keeper.unwanted(wanted)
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
        self, leaving: list[Running], next_config: Config, going_down: bool = False
    ) -> None:
        """Stop these backlights concurrently, each with the ending from the table at the top."""
        kept = _kept([each.settings for each in self.running.values()])
        names = {each.name for each in next_config.backlights}
        wirings = {each.light.fingerprint for each in next_config.backlights}

        async def remove(running: Running) -> None:
            settings = running.settings.light
            carried_on, ending = settings.name in names, Ending.DARK
            if settings.fingerprint in wirings:
                ending = Ending.HANDED_OVER
            elif settings.name in kept and not carried_on:
                ending = Ending.AS_IT_IS
            try:
                await running.stop(ending, carried_on=carried_on, going_down=going_down)
            finally:  # it stays listed until here, so that the watchdog notices a stuck stop
                del self.running[settings.name], self._states[settings.name]
                self.removed.emit(running.driver)

        # One that fails must not keep the others from being shut down.
        results = await asyncio.gather(*map(remove, leaving), return_exceptions=True)
        for running, result in zip(leaving, results, strict=True):
            if isinstance(result, Exception):
                _report_failed_stop(running, result)

    def _note_state(self, light: Backlight) -> None:
        """Pass a backlight's state on to its neighbours, and to systemd's status."""
        state, lit = light.state, light.fade.lit
        # Before the first write `lit` is None, so go by the light's target.
        self._neighbours.note(light.name, state in ("on", "degraded") if lit is None else lit)
        if self._states.get(light.name, state) != state:
            self._states[light.name] = state
            self._show_status()

    def _show_status(self) -> None:
        states = ", ".join(f"{name} {state}" for name, state in self._states.items())
        notify(f"STATUS={states or 'no backlight is configured'}")


def _kept(backlights: Sequence[BacklightSettings]) -> set[str]:
    """Return the names of the backlights that stay lit when the daemon lets go of them.

    A guarded supply cannot stay on, as its guards end with the service (law 8).
    """
    wirings = [each.light.wiring for each in backlights]
    keeping = (each.light for each in backlights if each.light.keep_on_exit)
    return {light.name for light in keeping if not is_guarded(light.wiring, wirings)}


def _wanted(config: Config) -> list[Wanted]:
    """Return what each backlight of a configuration can take over from the keeper."""
    wanted = []
    supplies: dict[str | None, Address | None] = {}  # as the first chip on each one spells it
    for light in (each.light for each in config.backlights):
        wiring = light.wiring
        supply = supplies.setdefault(wiring.rail, wiring.pins.get("supply"))
        pins = [each.address for each in wiring.sequence if each.address]
        guarded = [each.address for each in wiring.guarded if each.address]
        wanted.append(Wanted(light.fingerprint, pins, supply, guarded))
    return wanted


def _report_failed_stop(running: Running, error: Exception) -> None:
    """Log a failed stop. Any error but that of a pin or a file is a bug, and ends the daemon."""
    running.light.log.error("it could not be stopped cleanly, and may still be lit: %s", error)
    if not isinstance(error, HardwareError | OSError):
        context = {"message": "stopping a backlight failed", "exception": error}
        asyncio.get_running_loop().call_exception_handler(context)


async def _wait_until_applied(drivers: Iterable[Driver]) -> None:
    """Wait until each driver has made a pass, successful or not, or for HARDWARE_TIMEOUT_S."""
    futures = []
    for driver in drivers:
        future = asyncio.get_running_loop().create_future()
        driver.when_applied(future.set_result)
        futures.append(future)
    if futures:
        await asyncio.wait(futures, timeout=HARDWARE_TIMEOUT_S)
