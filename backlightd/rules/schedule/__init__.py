"""The `schedule` rule: a ceiling that follows the local time, and that a person can override.

A schedule is a list of *entries*. Each has a time and a ceiling, and applies until the next entry
(`timetable.py`). An entry with a ceiling of 0 is a *dark entry*.

A person can override the schedule in three ways. Each override ends at the next entry.

- A *hold* replaces both the brightness and the schedule. A step, a key or Home Assistant's light
  makes one, and the brightness returns when it ends. `backlightctl set` makes one too, but also
  changes the brightness.
- A *lift* raises the ceiling, and the brightness still applies. Raising the D-Bus property
  `Brightness` makes one. Any write of `Brightness` also turns a hold into a lift.
- During a dark entry, user activity raises the ceiling to that of the last lit entry. This also
  ends when the light idles or is sent to sleep.

For example, with a brightness of 80 and the entries "07:00" = 100 and "22:00" = 20:

| Time  | Event                         | Override    | Brightness | The light shows |
|-------|-------------------------------|-------------|------------|-----------------|
| 22:00 | an entry begins               |             | 80         | 20              |
| 22:10 | a step of +5                  | hold at 25  | 80         | 25              |
| 07:00 | an entry begins               |             | 80         | 80              |
| 22:00 | an entry begins               |             | 80         | 20              |
| 22:10 | `Brightness` is set to 90     | lift to 100 | 90         | 90              |

The schedule follows the wall clock, which can jump. So its ceiling has no monotonic deadline.
Instead, `run` rechecks the light at the next entry, and whenever the clock is set, the time zone
changes or the system resumes. While the clock has obviously never been set, the schedule limits
nothing.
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
from ...memory import Snapshot
from ...parse.table import Table
from ...pins import Board
from .. import Rule
from .settings import ScheduleSettings, explain, read
from .timetable import Period, next_check_time

SOURCE = Source("schedule", "the schedule")
# An entry gets its fade only if it is noticed within this time, which allows for a restart of the
# daemon. Any later, and we assume that the clock has jumped or the system was suspended.
ON_TIME_S = 10
# An earlier Unix time means that the clock is not set. This is the start of 2026, the year of the
# first release. A board that has never been told the time starts from 1970, or from the day on
# which its systemd was built.
EARLIEST_TRUE_TIME = 1_767_225_600
CLOCK_IS_NOT_SET = (
    "The clock is not set, so the schedule does not apply; connect the board to a time server, "
    "or set the time with timedatectl."
)


class Schedule(Rule[ScheduleSettings]):
    """The rule that limits a light by the time of day. It also keeps the hold and the lift."""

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
        self._period_due = 0  # the Unix time at which to look the period up again
        # The three overrides, in percent. For the last two, 0 means none.
        self._hold: float | None = None
        self._lifted_to = 0.0
        self._woken_to = 0.0  # the ceiling during a dark entry, while a person is present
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
                # Do not fade. After a resume at night, a fade would start at the day's brightness.
                fade_s = 0.0
        self._period = period
        self._period_due = next_check_time(period, at) if period.began else EARLIEST_TRUE_TIME

        self._override(request.change, last_lit)
        if activity.person_has_left(now.monotonic):
            self._woken_to = 0.0
        if not (period.ceiling or self._woken_to) and (
            request.change.is_user_activity or activity.present
        ):
            self._woken_to = last_lit
        if self._hold is not None:
            return Ceiling(SOURCE, self._hold, fade_s, hold_above=period.ceiling, is_hold=True)
        scheduled = max(period.ceiling, self._lifted_to)
        percent = scheduled or self._woken_to
        return Ceiling(SOURCE, percent, fade_s, after_activity=last_lit, hold_above=scheduled)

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
            # A slider must move the light, so end any hold. Turn it into a lift, so that the light
            # does not drop back to the entry's ceiling.
            self._hold, self._lifted_to = None, self._hold or self._lifted_to
            # Setting the same brightness again also lifts the schedule. At a brightness of 100,
            # there would otherwise be no way to ask for more light.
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
                    # If the clock has jumped since `began`, loop again instead of sleeping.
                    if 0 <= unix_time() - began < 1:
                        await alarm.sleep()

    async def _follow_the_zone(self) -> None:
        """Move the place for sunrise and sunset to the city of the current time zone."""
        from . import sun

        place = await asyncio.to_thread(sun.city) or sun.on_the_equator()
        self._timetable = self._timetable._replace(place=place)

    def snapshot(self) -> Snapshot:
        return {
            "period": self._period,
            "period_due": self._period_due,
            "hold": self._hold,
            "lifted_to": self._lifted_to,
            "woken_to": self._woken_to,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._period = Period._make(snapshot.get("period", self._period))
        self._period_due = snapshot.get("period_due", 0)
        self._hold = snapshot.get("hold")
        self._lifted_to = snapshot.get("lifted_to", 0.0)
        self._woken_to = snapshot.get("woken_to", 0.0)
