"""The daemon: its start, reload and stop, its signals, and the watchdog.

Theory of operation

`Daemon.run` is the main task. A signal to reload or to stop only sets a flag and wakes that task,
so a start, a reload and a stop never overlap. backlights.py does the work on the backlights. A
reload, a restart or a crash must not change the light: linux/service/keeper.py explains the
hand-over that ensures this.

Start. The panel is dark until the first write, so everything else comes after that.

1. Create the backlights, and wait for their first writes. After a restart, they take over the pins
   and the notes of the previous daemon.
2. Meanwhile, keep a copy of the configuration as the last good one (../config/last_good.py).
3. Import the D-Bus code, connect to the bus, and start to feed the watchdog.
4. Tell systemd that we are ready, once we own our name on the bus or after `BUS_TIMEOUT_S`.

Reload. The file is loaded again. If it has a mistake, nothing changes, and every backlight shows a
notice. Otherwise only the backlights whose settings differ are replaced.

Stop. Each backlight does what its `on_exit` says. But if systemd is going to start another daemon,
this one first loads the configuration that the next one will load, and hands over each chip whose
wiring is still in it.

| Event                       | Comes from                        | The daemon                     |
|-----------------------------|-----------------------------------|--------------------------------|
| SIGHUP                      | `systemctl reload`                | reloads                        |
| SIGUSR1                     | the same, if the file is wrong    | shows a notice                 |
| SIGTERM, SIGINT             | `systemctl stop`, Ctrl-C          | stops                          |
| SIGUSR2                     | `systemctl restart`               | stops, and hands over          |
| SIGPWR                      | a shutdown, before its SIGTERM    | notes that it is a shutdown    |
| an uncaught BacklightError  | for example, a second daemon      | stops, and raises it           |
| any other uncaught error    | a bug                             | hands over, and raises it      |

Without systemd there is no hand-over, so each of those stops is a plain one.
"""

import asyncio
import gc
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from ..common.alarm import Alarm, cancel, now, spawn
from ..common.errors import BacklightError, ConfigError, reason
from ..common.logs import log
from ..config import MAX_BACKLIGHTS, BacklightSettings, Config
from ..config.last_good import USING_LAST_GOOD, ConfigFile
from ..hardware.pins import Board
from ..linux.service.keeper import Keeper
from ..linux.service.systemd import is_our_manager, notify, watchdog_s
from .backlights import Backlights

RELOAD_REFUSED = "The last reload failed, and changed nothing; run backlightd check."
# If the bus takes longer than this, systemd is told that the daemon is ready without it.
BUS_TIMEOUT_S = 2.0


class Daemon:
    """The whole daemon: its backlights, its D-Bus service and its main task.

    `board_for` returns the real or simulated pins for a backlight. `state_dir` is the folder of the
    saved state, or None to save nothing. `session` selects the session bus. `keeper` is None if the
    pins are simulated. The event `ready` is set once the daemon is on the bus.
    """

    def __init__(
        self,
        file: ConfigFile,
        board_for: Callable[[BacklightSettings], Board],
        state_dir: str | None,
        session: bool,
        keeper: Keeper | None,
    ) -> None:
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
        """Make `run` stop the backlights and return."""
        self._stopping = True
        self._alarm.ring()

    def stop_for_a_restart(self) -> None:
        """Stop, and hand the chips over to the next daemon if systemd is there to keep them."""
        self._restarting = is_our_manager()
        self.stop()

    def going_down(self) -> None:
        """Record that the system is shutting down.

        The stop that follows then keeps the ceilings of a light that has on_exit = "keep".
        """
        self._going_down = True

    def reload(self) -> None:
        """Make `run` load the configuration again."""
        self._reload_wanted = True
        self._alarm.ring()

    async def run(self, config: Config) -> None:
        """Run until stopped. `config` is what `file` has just loaded.

        If an exception in a task or a callback stopped the daemon, raise it after the stop.
        """
        self._set_up_loop()
        # Adding a handler is slow, so the signals stay blocked until the light is on. One that
        # arrives sooner is handled then.
        signal.pthread_sigmask(signal.SIG_BLOCK, self._signal_handlers())
        tasks = []
        try:
            await self._apply(config)
            self._handle_signals()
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
        loop.set_exception_handler(self._on_exception)
        # Allow so many threads that a write to a pin never waits for one, even if sensors or the
        # disk are stuck. They are started only on demand.
        loop.set_default_executor(ThreadPoolExecutor(5 * MAX_BACKLIGHTS))

    def _signal_handlers(self) -> dict[signal.Signals, Callable[[], None]]:
        """Return the handler of each signal. The table at the top says who sends it."""
        return {
            signal.SIGHUP: self.reload,
            signal.SIGUSR1: lambda: self.backlights.notice_or_clear("reload", RELOAD_REFUSED),
            signal.SIGTERM: self.stop,
            signal.SIGINT: self.stop,
            signal.SIGUSR2: self.stop_for_a_restart,
            signal.SIGPWR: self.going_down,
        }

    def _handle_signals(self) -> None:
        handlers = self._signal_handlers()
        for number, handler in handlers.items():
            asyncio.get_running_loop().add_signal_handler(number, handler)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, handlers)

    async def _apply(self, config: Config) -> None:
        """Apply the configuration that `_file` has loaded, and keep it as the last good one."""
        mistakes = self._file.mistakes
        notice = f"{USING_LAST_GOOD} {mistakes[0]}" if mistakes else ""
        self.backlights.notice_or_clear("configuration", notice)
        # Together, so that a slow pin cannot leave an older copy in place, nor a slow disk a
        # panel dark.
        await asyncio.gather(self.backlights.apply(config), self._keep_as_last_good())
        for text in (*mistakes, USING_LAST_GOOD) if mistakes else ():
            log.error("%s", text)

    async def _keep_as_last_good(self) -> None:
        try:
            await asyncio.to_thread(self._file.keep_as_last_good)
        except OSError as error:
            log.warning(
                "cannot keep a copy of the file: %s; run backlightd check before a restart",
                reason(error),
            )

    async def _next_config(self) -> Config:
        """Return the configuration of the next daemon, or an empty one if none will follow.

        A chip is handed over only if it is in this configuration, as nothing else would take it
        over.
        """
        if self._restarting:
            with suppress(ConfigError):
                return await asyncio.to_thread(self._file.load_or_last_good)
        return Config()

    def _on_exception(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """Stop the daemon after an uncaught exception in a task or a callback.

        It is better to exit and be restarted than to run on with a task missing.
        """
        self._failure = self._failure or context.get("exception")
        if not isinstance(self._failure, BacklightError):
            log.error("%s", context["message"])
        if isinstance(self._failure, BacklightError):
            self.stop()
        elif self._failure:
            self.stop_for_a_restart()

    async def _serve(self) -> None:
        """Export the backlights on D-Bus, and tell systemd when the daemon is ready."""
        from ..bus.presence import stay_on_bus  # imported once the light is on
        from ..bus.service import Service

        service = Service(self.backlights.drivers)
        self.backlights.added.listen(service.add)
        self.backlights.removed.listen(service.remove)
        self.backlights.replacing.listen(service.replacing)
        bus_timeout = asyncio.get_running_loop().call_later(BUS_TIMEOUT_S, notify, "READY=1")

        def joined() -> None:
            bus_timeout.cancel()
            notify("READY=1")
            self.ready.set()

        suspend = self.backlights.suspend if self._keeper and not self._session else None
        await stay_on_bus(service, self._session, joined, suspend)

    async def _feed_watchdog(self) -> None:
        """Feed systemd's watchdog, if there is one, as long as no driver is stuck in a write."""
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
        # The replaced backlights are full of reference cycles. An idle daemon seldom collects
        # garbage, so they would pile up for weeks.
        gc.collect()
        log.info("reloaded the configuration")
