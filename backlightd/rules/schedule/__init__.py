"""The `schedule` rule: a soft limit that follows the local time.

A schedule is a list of *entries*. Each has a time and a limit, and applies until the next entry
(`timetable.py`). It comes from the file (`table.py`), or from the night's settings (`night.py`).

An entry of 0 is a *dark entry*. It darkens the panel as idleness does, unless something keeps the
panel awake. User activity lights it until the person has left. The limit is then that of the last
lit entry, or LIMIT_IN_THE_DARK if that entry was the brightest.

The wall clock can jump. So `watch` reports at the next entry, and also whenever the clock is set,
the time zone changes or the system resumes. While the clock has obviously never been set, the
schedule limits nothing.
"""

import math
import time
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from ...common.errors import InvalidValue
from ...decision.logic import LIMIT_IN_THE_DARK, Ceiling, View
from ...decision.request import Change, Request, Set, Source
from ...decision.saved import Snapshot
from ...decision.setting import Values
from .. import Rule
from . import night, place
from .table import FADE_S, ScheduleConfig, explain, read
from .timetable import Period, Place, Timetable, next_check_time

if TYPE_CHECKING:
    from ...light.link import Link
    from ...parse.table import Table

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


def _timetable(config: ScheduleConfig | None, settings: Values) -> Timetable | None:
    return night.timetable_with(settings, config.timetable if config else None)


class Schedule(Rule[ScheduleConfig | None]):
    """The rule that limits a light by the time of day."""

    source = Source("schedule", "the schedule")
    why = "the schedule says so; to override that, run: backlightctl set 50"
    settings = (night.FROM, night.UNTIL, night.LEVEL)
    always_runs = reads_first = True

    def __init__(self, config: ScheduleConfig | None) -> None:
        super().__init__(config)
        self._place = config and (config.location or config.timetable.place)
        self._timetable = config.timetable if config else None
        self._period = Period(0, 0, 100.0)
        self._period_due = 0  # the Unix time at which to look the period up again
        self._is_active = False  # whether this decision has had user activity
        self._is_woken = False  # whether a person has lit a dark entry, and is still there

    @classmethod
    def read(cls, table: "Table") -> ScheduleConfig:
        return read(table)

    def in_file(self) -> Values:
        return night.in_timetable(self.config.timetable) if self.config else super().in_file()

    @classmethod
    def explain(cls, config: ScheduleConfig | None) -> Iterable[tuple[str, str]]:
        return explain(config) if config else ()

    @staticmethod
    async def watch(config: ScheduleConfig | None, link: "Link") -> None:
        """Report the place for sunrise and sunset, or None, whenever the limit may have changed."""
        from ...linux.events import clock  # imported late, as it loads asyncio

        def in_force() -> Timetable | None:
            return _timetable(config, link.view.settings)

        def night_settings() -> list[object]:
            return list(map(link.view.settings.get, Schedule.settings))

        with link.following(night_settings, link.wake):
            while True:
                while not in_force():
                    link.notice("clock", "")
                    link.report(None)
                    await link.sleep()
                with clock.zone_changes(link.wake):
                    while timetable := in_force():
                        time.tzset()
                        by_the_zone = timetable.is_by_the_sun and not (config and config.location)
                        city = await link.in_a_thread(place.city) if by_the_zone else None
                        began = link.view.unix_time
                        link.notice("clock", CLOCK_IS_NOT_SET if began < EARLIEST_TRUE_TIME else "")
                        link.report((city or place.on_the_equator()) if by_the_zone else None)
                        due = int(link.ceiling.due_unix) if link.ceiling else clock.NEVER
                        with clock.wall_timer(due, link.wake):
                            # If the clock has jumped since `began`, loop again instead of sleeping.
                            if 0 <= link.view.unix_time - began < 1:
                                await link.sleep()

    def check(self, change: Change, view: View) -> None:
        if isinstance(change, Set) and change.setting in self.settings:
            if not self.in_file():
                raise InvalidValue(night.NOT_DAILY)
            value = change.setting.check(change.value)
            if night.has_no_length({**view.settings, change.setting: value}):
                raise InvalidValue(night.NO_LENGTH)

    def on_reading(self, found: Place | None, view: View) -> None:
        self._place = found or self._place

    def on_request(self, request: Request, view: View) -> None:
        self._is_active |= request.change.is_user_activity

    def ceiling(self, view: View) -> Ceiling | None:
        is_active, self._is_active = self._is_active, False
        timetable = _timetable(self.config, view.settings)
        if not (timetable and timetable.is_by_the_sun):
            self._timetable = timetable
        elif self._place:  # otherwise `watch` is about to report one
            self._timetable = timetable._replace(place=self._place)
        if not self._timetable:
            return None
        if view.unix_time < EARLIEST_TRUE_TIME:
            return Ceiling(due_unix=EARLIEST_TRUE_TIME)

        at, fade_s = int(view.unix_time), self.config.fade_s if self.config else FADE_S
        period, last_lit = self._timetable.at(at)
        if (period.began, period.ceiling) != (self._period.began, self._period.ceiling):
            self._is_woken = False
            if not 0 <= at - self._period_due < ON_TIME_S:
                # Do not fade. After a resume at night, a fade would start at the day's brightness.
                fade_s = 0.0
        self._period, self._period_due = period, next_check_time(period, at)
        limit = partial(Ceiling, fade_s=fade_s, due_unix=self._period_due)
        if period.ceiling:
            return limit(soft=period.ceiling, is_night=period.ceiling < self._timetable.brightest)

        # Without an idle time, nothing would darken the panel again after it was kept awake.
        is_there = is_active or (view.kept_awake and view.idle_after_s < math.inf)
        self._is_woken = (self._is_woken or is_there) and not view.person_has_left
        is_dark = not (self._is_woken or view.kept_awake)
        soft = (
            last_lit if last_lit < self._timetable.brightest else min(last_lit, LIMIT_IN_THE_DARK)
        )
        return limit(0.0 if is_dark else 100.0, soft, yields_to_activity=is_dark, is_night=True)

    def snapshot(self) -> Snapshot:
        return {"period": self._period, "period_due": self._period_due, "woken_to": self._is_woken}

    def restore(self, snapshot: Snapshot) -> None:
        self._period = Period._make(snapshot.get("period", self._period))
        self._period_due = snapshot.get("period_due", 0)
        self._is_woken = bool(snapshot.get("woken_to"))
