"""A ceiling that follows the local time, and the ways in which a person overrides it.

Each override ends at the schedule's next entry:

- A *hold* replaces both the brightness and the schedule. A step, a key, `set` or Home
  Assistant's light makes one.
- A *lift* raises the ceiling, and the brightness still applies. Raising `Brightness` makes one.
- On a dark entry, use raises the ceiling to the last lit entry, until the person has left.
"""

import asyncio
import time
from collections.abc import Iterator

from ...alarm import Alarm, unix_time
from ...light.backlight import Backlight
from ...light.ceiling import Ceiling, Now
from ...light.request import (
    Change,
    Hold,
    HoldIfNeeded,
    LiftSchedule,
    Request,
    SetBrightness,
    Source,
)
from ...linux.events import clock
from ...memory import Entry
from ...parse.table import Table
from ...pins import Board
from .. import Rule
from .settings import ScheduleSettings, explain, read
from .timetable import Period, next_look

SOURCE = Source("schedule", "the schedule")
ON_TIME_S = 10  # long enough for a restart; any later, and the clock has jumped
# The start of 2026, the year of the first release. A board that has never been told the time starts
# from 1970, or from the day on which its systemd was built.
EARLIEST_TRUE_TIME = 1_767_225_600
CLOCK_IS_NOT_SET = (
    "The clock is not set, so the schedule does not apply; connect the board to a time server, "
    "or set the time with timedatectl."
)


class Schedule(Rule[ScheduleSettings]):
    """Limits the light by the time of day."""

    @classmethod
    def read(cls, table: Table) -> ScheduleSettings:
        return read(table)

    @classmethod
    def explain(cls, settings: ScheduleSettings) -> Iterator[tuple[str, str]]:
        return explain(settings)

    def __init__(self, settings: ScheduleSettings, light: Backlight, board: Board) -> None:
        super().__init__(settings, light, board)
        self._timetable = settings.timetable
        self._period = Period(0, 0, 100.0)
        self._period_due = 0  # in Unix time
        self._hold: float | None = None
        self._lifted_to = 0.0
        self._woken_to = 0.0  # the ceiling on a dark entry, while someone is there
        light.memory.register(self)

    def update(self, request: Request, now: Now) -> Ceiling:
        at, activity, fade_s = int(now.unix), self.light.activity, self.settings.fade_s
        if at < EARLIEST_TRUE_TIME:
            period, last_lit = Period(0, EARLIEST_TRUE_TIME, 100.0), 100.0
        else:
            period, last_lit = self._timetable.at(at)
        if (period.began, period.ceiling) != (self._period.began, self._period.ceiling):
            self._hold, self._lifted_to, self._woken_to = None, 0.0, 0.0
            if not 0 <= at - self._period_due < ON_TIME_S:
                fade_s = 0.0  # after a resume at night, a fade would begin with the day's level
        self._period = period
        self._period_due = next_look(period, at) if period.began else EARLIEST_TRUE_TIME

        self._override(request.change, last_lit)
        if activity.person_has_left(now.monotonic):
            self._woken_to = 0.0
        if not (period.ceiling or self._woken_to) and (request.change.is_use or activity.present):
            self._woken_to = last_lit
        if self._hold is not None:
            return Ceiling(SOURCE, self._hold, fade_s, hold_above=period.ceiling, is_hold=True)
        scheduled = max(period.ceiling, self._lifted_to)
        percent = scheduled or self._woken_to
        return Ceiling(SOURCE, percent, fade_s, once_used=last_lit, hold_above=scheduled)

    def _override(self, change: Change, last_lit: float) -> None:
        """Begin or end a hold or a lift, if the change asks for that."""
        brightness, ceiling = self.light.brightness, self._period.ceiling
        if isinstance(change, Hold):
            shows_anyway = change.percent == brightness <= ceiling
            if isinstance(change, HoldIfNeeded):
                shows_anyway = change.percent == min(brightness, ceiling or last_lit)
            self._hold, self._lifted_to = None if shows_anyway else change.percent, 0.0
        elif isinstance(change, LiftSchedule):
            self._hold, self._lifted_to = None, change.percent
        elif isinstance(change, SetBrightness):
            # A slider must move the light, so a hold ends. What it allowed stays allowed.
            self._hold, self._lifted_to = None, self._hold or self._lifted_to
            # The same brightness counts too, or at 100 there would be no way to ask for more.
            if change.percent >= brightness and change.percent > ceiling:
                self._lifted_to = 100.0

    async def run(self) -> None:
        alarm = Alarm()
        with clock.zone_changes(alarm.ring):
            while True:
                time.tzset()
                if self.settings.located_by_zone:
                    await self._follow_the_zone()
                began = unix_time()
                if began < EARLIEST_TRUE_TIME:
                    self.light.notice("clock", CLOCK_IS_NOT_SET)
                else:
                    self.light.clear_notice("clock")
                self.light.recheck()
                with clock.wall_timer(self._period_due, alarm.ring):
                    if 0 <= unix_time() - began < 1:  # or it jumped meanwhile
                        await alarm.sleep()

    async def _follow_the_zone(self) -> None:
        from . import sun

        place = await asyncio.to_thread(sun.city) or sun.on_the_equator()
        self._timetable = self._timetable._replace(place=place)

    def snapshot(self) -> Entry:
        return {
            "period": self._period,
            "period_due": self._period_due,
            "hold": self._hold,
            "lifted_to": self._lifted_to,
            "woken_to": self._woken_to,
        }

    def restore(self, entry: Entry) -> None:
        self._period = Period._make(entry.get("period", self._period))
        self._period_due = entry.get("period_due", 0)
        self._hold = entry.get("hold")
        self._lifted_to = entry.get("lifted_to", 0.0)
        self._woken_to = entry.get("woken_to", 0.0)
