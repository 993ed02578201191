"""Puts one backlight together from its memory, its rules and its driver, and runs it."""

import asyncio
import math
from typing import Any

from ..alarm import Alarm, cancel, spawn
from ..chips.rail import Rails
from ..config import BacklightSettings
from ..light.activity import GRABBED_DEVICE
from ..light.backlight import Backlight
from ..light.driver import Driver, Ending
from ..light.history import History
from ..light.neighbours import Neighbours
from ..light.request import DAEMON, Exit, Report, Request
from ..memory import NOTE, NOTES_VERSION, Memory, Snapshot
from ..memory.store import Record, Store
from ..pins import Board
from ..rules import Rule, rule_class

# How long the first write waits for the rules' first readings. A stuck sensor must not keep the
# panel dark.
SENSOR_TIMEOUT_S = 1.0


class Running:
    """One running backlight. Creating it starts its tasks, which run until `stop`.

    `store`, `rails` and `neighbours` are shared by all backlights. `carried` is the snapshot of the
    earlier backlight with this name, if any. It is used only if the board's hand-over notes have no
    snapshot, as when the wiring has changed.
    """

    def __init__(
        self,
        settings: BacklightSettings,
        board: Board,
        store: Store,
        rails: Rails,
        neighbours: Neighbours,
        history: History,
        carried: Snapshot | None,
    ) -> None:
        self.settings = settings
        self._board = board
        self._is_from_version_1 = False
        carried = self._upgraded(board.notes.found.get(NOTE, carried or {}))
        record = Record(store, settings.name, settings.light.wiring.own_pins)
        memory = Memory(record, board.notes, carried, settings.light.restore_power)
        self.light = light = Backlight(settings.light, memory, history)
        board.notes.write("name", settings.name)

        self._starts: list[asyncio.Task[None]] = []
        self._runs: list[asyncio.Task[None]] = []
        for name, rule_settings in settings.rules:
            rule = light.rules[name] = rule_class(name)(rule_settings, light, board)
            self._starts.append(spawn(rule.start()))
            self._runs.append(spawn(_run_rule(rule, self._starts[-1])))
        idle = dict(settings.rules).get("idle")
        light.idleness.configure(idle.timeouts if idle else {})
        # Forget the detectors that are no longer configured, as they would never report that the
        # person has left. With no `idle` table, a command may still have set a timeout, and then a
        # grabbed input device is the only detector.
        default_detectors = [GRABBED_DEVICE] if light.activity.idle_after_s < math.inf else []
        light.activity.forget_detectors(but=idle.activity.detectors if idle else default_detectors)
        self._runs.append(spawn(self._watch_activity(neighbours, idle and idle.activity)))
        self.driver = Driver(light, board, rails, self._wait_for_rules)
        how = "took it over, after a reload or a restart" if carried else "started"
        light.submit(Request(DAEMON, Report(how)))

    def _upgraded(self, carried: Snapshot) -> Snapshot:
        """Return the snapshot in this release's format, translating it if it is from another."""
        if not carried or carried.get("version") == NOTES_VERSION:
            return carried
        from .upgrade import translate, version_of

        self._is_from_version_1 = version_of(carried) == 1
        return translate(carried, self._board.notes.found, self.settings)

    async def _watch_activity(self, neighbours: Neighbours, settings: Any) -> None:
        """Watch the input devices for user activity. `settings` is None with no `idle` table.

        In that case the watcher is imported only once the light sleeps or gets an idle timeout, so
        that the daemon starts sooner.
        """
        activity, alarm = self.light.activity, Alarm()

        def is_needed() -> bool:
            return activity.asleep or activity.idle_after_s < math.inf

        with self.light.changed.listening(lambda: alarm.ring() if is_needed() else None):
            while not (settings or is_needed()):
                await alarm.sleep()
        from ..light.activity_watcher import ActivityWatcher

        await ActivityWatcher(self.light, self._board, neighbours, settings).run()

    async def _wait_for_rules(self) -> None:
        """Wait for the rules' first readings. The driver calls this before its first write."""
        if starts := [start for start in self._starts if not start.done()]:
            await asyncio.wait(starts, timeout=SENSOR_TIMEOUT_S)
        if self._is_from_version_1:
            from .upgrade import keep_the_level

            self._is_from_version_1 = False
            noted = self._board.notes.found.get("lit")
            keep_the_level(self.light, self.settings, self.driver.chip.scale, noted)

    async def stop(
        self, ending: Ending, *, carried_on: bool = False, going_down: bool = False
    ) -> None:
        """Cancel the tasks, leave the chip as `ending` says, and close or hand over the pins.

        `carried_on` is True if a backlight with this name follows, and takes over the state.
        `going_down` is True if the system is shutting down.
        """
        try:
            await cancel(*self._starts, *self._runs)
            if ending is Ending.AS_IT_IS:
                self.light.submit(Request(DAEMON, Exit(drop_ceilings=not going_down)))
            elif ending is Ending.DARK:
                self.light.note_shutdown()
            await self.driver.stop(ending)
        finally:
            carried_on |= ending is Ending.HANDED_OVER
            self.light.close()
            self.light.memory.close(carried_on)
            self._board.close(hand_over=carried_on)


async def _run_rule(rule: Rule[Any], start: asyncio.Task[None]) -> None:
    await start
    await rule.run()
