"""Puts back the brightness that Plasma's idle dimming took, once Plasma no longer will.

Plasma takes any level that we write to a kernel backlight for the user's choice, and forgets its
own. Its dimming looks like any other write, so it is known only by all of its marks together.
"""

import math

from ..alarm import Event, now
from .backlight import Backlight

SHARE = 0.3  # of the level that it found
UNUSED_S = 5.0  # it dims after 10 s at the soonest
SAME_RAMP_S = 2.0


class PlasmasDimming:
    def __init__(self, light: Backlight) -> None:
        self.suspected: Event[[]] = Event()  # whoever can tell then calls `confirm`
        self._light = light
        self._ramp_from: tuple[int, float] | None = None  # a level, and the brightness behind it
        self._wrote_at = -math.inf
        # The brightness before and after, and the level that it wrote.
        self._plasma_took: tuple[float, float, int] | None = None
        self._plasma_runs = self._plasma_forgot = False
        for attribute in ("_plasma_took", "_plasma_runs", "_plasma_forgot"):
            light.memory.keep(self, attribute)
        light.changed.listen(self._observe)
        light.woken.listen(self._put_back)

    def before_following(self, before: int) -> None:
        """Another program has written over the level `before`."""
        presence, time = self._light.presence, now()
        self._plasma_took = None
        if time > self._wrote_at + SAME_RAMP_S:
            is_watched = presence.lingers_s < math.inf
            unused = is_watched and not presence.present and time > presence.used_at + UNUSED_S
            self._ramp_from = (before, self._light.brightness) if unused else None
        self._wrote_at = time

    def after_following(self, level: int) -> None:
        if not self._ramp_from:
            return
        found, brightness = self._ramp_from
        if abs(level - SHARE * found) <= 1:
            self._plasma_took = brightness, self._light.brightness, level
            self._plasma_runs = self._plasma_forgot = False
            self._observe()
            self.suspected.emit()

    def confirm(self) -> None:
        self._plasma_runs = True
        self._light.memory.save()

    def _observe(self) -> None:
        if not self._plasma_took:
            return
        _, left_at, level = self._plasma_took
        goal = self._light.goal()
        if self._light.brightness != left_at:  # a newer choice must not be undone
            self._plasma_took = None
        elif not goal or goal.level != level:
            self._plasma_forgot = True
        self._light.memory.save()

    def _put_back(self) -> None:
        if self._plasma_took and self._plasma_runs and self._plasma_forgot:
            self._light.brightness = self._plasma_took[0]
