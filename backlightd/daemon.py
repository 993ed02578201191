"""The one place that wires configuration, pins, saved state and the bus together."""

import asyncio
import signal
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from . import config
from .alarm import Alarm, cancel, now, spawn
from .backlight import Backlight
from .driver import Driver
from .errors import BacklightError
from .linux.service import notify, watchdog_s
from .logs import log
from .pins import Board
from .state import Store

if TYPE_CHECKING:
    from .bus.service import Service

PATIENCE_S = 2.0  # for slow hardware or a slow bus, before going on without it


class Daemon:
    def __init__(
        self,
        load: Callable[[], config.Config],
        board_for: Callable[[config.Settings], Board],
        state_dir: str | None,
        session: bool,
        real_pins: bool,
    ) -> None:
        self.drivers: dict[str, Driver] = {}
        self.ready = asyncio.Event()
        self._load = load
        self._board_for = board_for
        self._store = Store(state_dir)
        self._session = session
        self._real_pins = real_pins
        self._helpers: dict[str, list[asyncio.Task[None]]] = {}
        self._service: Service | None = None
        self._alarm = Alarm()
        self._stopping = self._reload_wanted = self._suspended = False
        self._failure: BaseException | None = None
        self._states: dict[str, str] = {}

    def stop(self) -> None:
        self._stopping = True
        self._alarm.ring()

    def reload(self) -> None:
        self._reload_wanted = True
        self._alarm.ring()

    async def run(self, settings: config.Config) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(self._crashed)
        # Threads start on demand. A stuck sensor or disk must never keep a pin waiting for one.
        loop.set_default_executor(ThreadPoolExecutor(5 * config.MAX_BACKLIGHTS))
        loop.add_signal_handler(signal.SIGTERM, self.stop)
        loop.add_signal_handler(signal.SIGINT, self.stop)
        loop.add_signal_handler(signal.SIGHUP, self.reload)
        tasks = []
        try:
            await self._apply(settings)
            tasks = [spawn(self._serve()), spawn(self._feed_watchdog())]
            while not self._stopping:
                await self._alarm.sleep()
                if self._reload_wanted and not self._stopping:
                    self._reload_wanted = False
                    await self._reload()
        finally:
            notify("STOPPING=1")
            await self._remove(list(self.drivers), exiting=True)
            await self._store.close()
            await cancel(*tasks)
        if self._failure:
            raise self._failure

    def _crashed(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """Better to exit and be restarted than to limp on with a task missing."""
        self._failure = self._failure or context.get("exception")
        if not isinstance(self._failure, BacklightError):
            log.error("%s", context["message"])
        if self._failure:
            self.stop()

    async def _serve(self) -> None:
        from .bus.presence import stay_on_bus  # imported once the light is on
        from .bus.service import Service

        self._service = Service(self.drivers.values())
        patience = asyncio.get_running_loop().call_later(PATIENCE_S, notify, "READY=1")

        def joined() -> None:
            patience.cancel()
            notify("READY=1")
            self.ready.set()

        suspend = self._suspend if self._real_pins and not self._session else None
        await stay_on_bus(self._service, self._session, joined, suspend)

    async def _feed_watchdog(self) -> None:
        while timeout_s := watchdog_s():
            stuck = [
                driver.light
                for driver in self.drivers.values()
                if driver.busy_since is not None and now() - driver.busy_since > timeout_s / 3
            ]
            for light in stuck:
                light.log.error("a write to its pins is stuck; leaving the watchdog unfed")
            if not stuck:
                notify("WATCHDOG=1")
            await asyncio.sleep(timeout_s / 3)

    async def _suspend(self, suspended: bool) -> None:
        self._suspended = suspended
        for driver in self.drivers.values():
            driver.light.suspend(suspended)
        await _applied(self.drivers.values())

    async def _reload(self) -> None:
        try:
            settings = await asyncio.to_thread(self._load)
        except config.ConfigError as error:
            for mistake in error.args:
                log.error("%s", mistake)
            log.error("the previous configuration stays in force")
            return
        await self._apply(settings)
        log.info("reloaded the configuration")

    async def _apply(self, settings: config.Config) -> None:
        for warning in settings.warnings:
            log.warning("%s", warning)
        wanted = {each.name: each.source for each in settings.backlights}
        old = {name: driver.light for name, driver in self.drivers.items()}
        await self._remove(
            [n for n, light in old.items() if light.settings.source != wanted.get(n)]
        )
        fresh = [each for each in settings.backlights if each.name not in self.drivers]
        await _applied([self._add(each, old.get(each.name)) for each in fresh])
        self._show_status()

    def _add(self, settings: config.Settings, previous: Backlight | None) -> Driver:
        light, board = Backlight(settings), self._board_for(settings)
        for finding in (*settings.circuit.errors, *settings.circuit.warnings):
            light.log.warning("%s", finding)
        self._store.attach(light)
        light.suspended = self._suspended
        if previous:  # a reload does not light what was dark
            light.set_power(previous.power)
            if not previous.brightness:
                light.set_brightness(0)
        helpers = self._helpers[light.name] = []
        if settings.thermal:
            from .thermal import derate

            helpers.append(spawn(derate(light, settings.thermal, board)))
        if settings.ambient:
            from .ambient import Ambient

            helpers.append(spawn(Ambient(light, settings.ambient, board).run()))
        if settings.mirror and self._real_pins:
            from .linux.mirror import follow

            helpers.append(spawn(follow(light, settings.mirror)))
        driver = self.drivers[light.name] = Driver(light, board)
        self._states[light.name] = light.state

        def changed() -> None:
            if self._states.get(light.name, state := light.state) != state:
                self._states[light.name] = state
                self._show_status()

        light.listeners.append(changed)
        if self._service:
            self._service.add(driver)
        return driver

    async def _remove(self, names: list[str], exiting: bool = False) -> None:
        drivers = [self.drivers[name] for name in names]  # the watchdog still sees them
        await cancel(*(task for name in names for task in self._helpers.pop(name)))
        stops = (each.stop(exiting and each.light.settings.keep_on_exit) for each in drivers)
        await asyncio.gather(*stops, return_exceptions=True)  # a crash is already reported
        for driver in drivers:
            del self.drivers[driver.light.name], self._states[driver.light.name]
            if self._service:
                self._service.remove(driver)

    def _show_status(self) -> None:
        states = ", ".join(f"{name} {state}" for name, state in self._states.items())
        notify(f"STATUS={states or 'no backlight is configured'}")


async def _applied(drivers: Iterable[Driver]) -> None:
    done = []
    for driver in drivers:
        done.append(future := asyncio.get_running_loop().create_future())
        driver.when_applied(future.set_result)
    if done:
        await asyncio.wait(done, timeout=PATIENCE_S)
