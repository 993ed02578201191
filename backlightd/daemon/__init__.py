"""The daemon's life: its start, its signals, the bus, the watchdog and its exit."""

import asyncio
import gc
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from ..alarm import Alarm, cancel, now, spawn
from ..config import MAX_BACKLIGHTS, BacklightSettings, Config
from ..errors import BacklightError, ConfigError, reason
from ..linux.service.keeper import Keeper
from ..linux.service.systemd import is_our_manager, notify, watchdog_s
from ..logs import log
from ..pins import Board
from .backlights import Backlights
from .config_file import USING_LAST_GOOD, ConfigFile

RELOAD_REFUSED = "The last reload failed, and changed nothing; run backlightd check."
PATIENCE_S = 2.0  # for a slow bus, before going on without it
LATER_SIGNALS = {signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2}


class Daemon:
    def __init__(
        self,
        file: ConfigFile,
        board_for: Callable[[BacklightSettings], Board],
        state_dir: str | None,
        session: bool,
        keeper: Keeper | None,
    ) -> None:
        """There is a keeper if the pins are real."""
        self.backlights = Backlights(board_for, state_dir, keeper)
        self.ready = asyncio.Event()
        self._file = file
        self._session = session
        self._keeper = keeper
        self._alarm = Alarm()
        self._stopping = False
        self._restarting = False
        self._going_down = False
        self._reload_wanted = False
        self._failure: BaseException | None = None

    def stop(self) -> None:
        self._stopping = True
        self._alarm.ring()

    def stop_for_a_restart(self) -> None:
        self._restarting = is_our_manager()
        self.stop()

    def going_down(self) -> None:
        self._going_down = True

    def reload(self) -> None:
        self._reload_wanted = True
        self._alarm.ring()

    async def run(self, config: Config) -> None:
        """Run until stopped. `config` is what the file has just loaded."""
        self._set_up_loop()
        tasks = []
        try:
            await self._apply(config)
            self._handle_later_signals()
            tasks = [spawn(self._serve()), spawn(self._feed_watchdog())]
            if self._keeper:
                tasks.append(spawn(self._follow_resumes(self._keeper)))
            while not self._stopping:
                await self._alarm.sleep()
                if self._reload_wanted and not self._stopping:
                    self._reload_wanted = False
                    await self._reload()
        finally:
            notify("STOPPING=1")
            await self.backlights.stop(await self._next_config(), self._going_down)
            await cancel(*tasks)
        if self._failure:
            raise self._failure

    def _set_up_loop(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(self._crashed)
        # Threads start on demand. A stuck sensor or disk must never keep a pin waiting for one.
        loop.set_default_executor(ThreadPoolExecutor(5 * MAX_BACKLIGHTS))
        loop.add_signal_handler(signal.SIGTERM, self.stop)
        loop.add_signal_handler(signal.SIGINT, self.stop)
        loop.add_signal_handler(signal.SIGPWR, self.going_down)  # before a stop in a shutdown
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGPWR})
        signal.pthread_sigmask(signal.SIG_BLOCK, LATER_SIGNALS)

    def _handle_later_signals(self) -> None:
        """These wait until the light is on, as asyncio is slow to add a handler."""
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, self.reload)
        # The unit sends these when a check refuses a reload, and to stop for a restart.
        loop.add_signal_handler(
            signal.SIGUSR1, self.backlights.notice_or_clear, "reload", RELOAD_REFUSED
        )
        loop.add_signal_handler(signal.SIGUSR2, self.stop_for_a_restart)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, LATER_SIGNALS)

    async def _apply(self, config: Config) -> None:
        """Apply what the file has just loaded, and then keep it as the last good configuration."""
        mistakes = self._file.mistakes
        notice = f"{USING_LAST_GOOD} {mistakes[0]}" if mistakes else ""
        self.backlights.notice_or_clear("configuration", notice)
        await self.backlights.apply(config)
        if mistakes:
            for text in (*mistakes, USING_LAST_GOOD):
                log.error("%s", text)
            return
        try:
            await asyncio.to_thread(self._file.keep_as_last_good)
        except OSError as error:
            log.warning(
                "cannot keep a copy of this configuration in /run: %s; "
                "run backlightd check before a restart",
                reason(error),
            )

    async def _next_config(self) -> Config:
        """A chip is handed over only if the next daemon is going to take it."""
        if self._restarting:
            with suppress(ConfigError):
                return await asyncio.to_thread(self._file.load_or_last_good)
        return Config()

    def _crashed(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """Better to exit and be restarted than to limp on with a task missing."""
        self._failure = self._failure or context.get("exception")
        if not isinstance(self._failure, BacklightError):
            log.error("%s", context["message"])
        if isinstance(self._failure, BacklightError):
            self.stop()
        elif self._failure:
            self.stop_for_a_restart()

    async def _serve(self) -> None:
        from ..bus.presence import stay_on_bus  # imported once the light is on
        from ..bus.service import Service

        service = Service(self.backlights.drivers)
        self.backlights.added.listen(service.add)
        self.backlights.removed.listen(service.remove)
        self.backlights.replacing.listen(service.replacing)
        patience = asyncio.get_running_loop().call_later(PATIENCE_S, notify, "READY=1")

        def joined() -> None:
            patience.cancel()
            notify("READY=1")
            self.ready.set()

        suspend = self.backlights.suspend if self._keeper and not self._session else None
        await stay_on_bus(service, self._session, joined, suspend)

    async def _feed_watchdog(self) -> None:
        while timeout_s := watchdog_s():
            stuck = [
                driver.light
                for driver in self.backlights.drivers
                if driver.busy_since is not None and now() - driver.busy_since > timeout_s / 3
            ]
            for light in stuck:
                light.log.error("a write to its pins is stuck; leaving the watchdog unfed")
            if not stuck:
                notify("WATCHDOG=1")
            await asyncio.sleep(timeout_s / 3)

    async def _follow_resumes(self, keeper: Keeper) -> None:
        from ..linux.events.clock import follow_resumes

        await follow_resumes(keeper, self.backlights.resumed)

    async def _reload(self) -> None:
        try:
            config = await asyncio.to_thread(self._file.load)
        except ConfigError as error:
            for mistake in error.args:
                log.error("%s", mistake)
            log.error("the previous configuration stays in force")
            self.backlights.notice_or_clear("reload", f"{RELOAD_REFUSED} {error.args[0]}")
            return
        self.backlights.notice_or_clear("reload", "")
        await self._apply(config)
        gc.collect()  # what it replaced is full of cycles, and would pile up for weeks
        log.info("reloaded the configuration")
