"""A ceiling that is a function of the local time."""

import asyncio
import time
from collections.abc import Iterator

from ...alarm import Alarm, unix_time
from ...light.backlight import Backlight
from ...light.decision import Moment, Verdict
from ...linux import clock
from ...parse.table import Table
from ...pins import Board
from .. import Rule
from .settings import Settings, explain, read
from .timetable import Period, next_look

ON_TIME_S = 10  # long enough for a restart; any later, and the clock has jumped


class Schedule(Rule[Settings]):
    @classmethod
    def read(cls, table: Table) -> Settings:
        return read(table)

    @classmethod
    def explain(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        return explain(settings)

    def __init__(self, settings: Settings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._timetable = settings.timetable
        self._period = Period(0, 0, 100.0)
        self._period_due = 0  # in Unix time
        self._lifted_to = 0.0  # by hand, until the next line
        self._woken_to = 0.0  # the ceiling on a dark line, while someone is there
        light.memory.keep(self, "_period", load=Period._make)
        for attribute in ("_period_due", "_lifted_to", "_woken_to"):
            light.memory.keep(self, attribute)

    def update(self, moment: Moment) -> Verdict:
        at, presence, fade_s = int(moment.unix_time), self.light.presence, self.settings.fade_s
        choice = moment.choice if moment.use else None
        period, lit = self._timetable.at(at)
        if (period.began, period.ceiling) != (self._period.began, self._period.ceiling):
            self._lifted_to = self._woken_to = 0.0
            if not 0 <= at - self._period_due < ON_TIME_S:
                fade_s = 0.0  # after a resume at night, a fade would begin with the day's level
        self._period, self._period_due = period, next_look(period, at)

        if choice and choice.shown_as is not None:
            self._lifted_to = choice.shown_as
        # Equal counts too, or at 100 there would be no way to ask for more.
        elif choice and choice.after >= choice.before and choice.after > period.ceiling:
            self._lifted_to = 100.0
        if presence.has_left(moment.time):
            self._woken_to = 0.0
        if not (period.ceiling or self._woken_to) and (moment.use or presence.present):
            self._woken_to = lit
        ceiling = (
            self._lifted_to
            if self._lifted_to > period.ceiling
            else period.ceiling or self._woken_to
        )
        return Verdict("schedule", ceiling, fade_s, after_use=lit)

    async def run(self) -> None:
        alarm = Alarm()
        with clock.zone_changes(alarm.ring):
            while True:
                time.tzset()
                if self.settings.located_by_zone:
                    await self._follow_the_zone()
                began = unix_time()
                self.light.reconsider()
                with clock.wall_timer(self._period_due, alarm.ring):
                    if 0 <= unix_time() - began < 1:  # or it jumped meanwhile
                        await alarm.sleep()

    async def _follow_the_zone(self) -> None:
        from . import sun

        place = await asyncio.to_thread(sun.city) or sun.on_the_equator()
        self._timetable = self._timetable._replace(place=place)
