"""Idleness: the two timeouts that dim a light, and then put it out, while nobody uses it.

The settings come from the file's `idle` table, and a request can replace each of them. A replaced
setting is saved together with the file's value at that time. If the file has another value later,
someone has edited that key, and the file wins again.
"""

import math
from collections.abc import Mapping

from ..memory import Entry
from .activity import Activity
from .ceiling import Ceiling
from .request import Change, ResetIdle, SetIdle, Source

IDLENESS = Source("idle", "idleness")
ASLEEP = Ceiling(IDLENESS, 0.0, once_used=100.0)
FADE_S = 1.0  # down; waking is at once
# By the keys of the `idle` table. Both times are in seconds from the last use, and 0 is never.
DEFAULTS = {"dim_after": 0.0, "dim_to": 10.0, "off_after": 0.0}


class Idleness:
    """The idle settings of one light, and the ceiling that follows from them."""

    def __init__(self, activity: Activity) -> None:
        self.settings = DEFAULTS  # those that apply now
        self.in_file = DEFAULTS
        self.stage = "active"  # or "dimmed" or "off", at the last call of `ceiling`
        self._activity = activity
        self._dim_after_s = self._off_after_s = math.inf
        # By key: the value that was set, and the file's value at that time.
        self._replaced: dict[str, list[float]] = {}

    def configure(self, in_file: Mapping[str, float]) -> None:
        """Take the file's settings. Call this after `restore`, and before the first request."""
        self.in_file = DEFAULTS | dict(in_file)
        saved = self._replaced.items()
        self._replace({key: pair[0] for key, pair in saved if pair[1] == self.in_file[key]})

    def update(self, change: Change, time: float) -> None:
        """Take note of a simple change."""
        if not isinstance(change, (SetIdle, ResetIdle)):
            return
        never_idled = self._activity.idle_after_s == math.inf
        if isinstance(change, SetIdle):
            self._replace(self.settings | {change.key: change.value})
        else:
            self._replace({})
        if never_idled:  # input may not have been watched, so the last use is not known
            self._activity.used_at = time

    def _replace(self, settings: dict[str, float]) -> None:
        file = self.in_file
        self.settings = file | settings
        self._replaced = {
            key: [new, file[key]] for key, new in settings.items() if new != file[key]
        }
        self._dim_after_s = self.settings["dim_after"] or math.inf
        self._off_after_s = self.settings["off_after"] or math.inf
        self._activity.idle_after_s = min(self._dim_after_s, self._off_after_s)

    def ceiling(self, time: float) -> Ceiling | None:
        """Work out the stage and its ceiling. A light that is awake and never idles has none."""
        activity = self._activity
        if activity.asleep:
            self.stage = "off"
            return ASLEEP
        if activity.idle_after_s == math.inf:
            self.stage = "active"
            return None
        dims_at = activity.idle_since + self._dim_after_s
        goes_dark_at = activity.idle_since + self._off_after_s
        if time >= goes_dark_at:
            self.stage = "off"
            return Ceiling(IDLENESS, 0.0, FADE_S, once_used=100.0)
        if time >= dims_at:
            self.stage = "dimmed"
            dim_to = self.settings["dim_to"]
            return Ceiling(IDLENESS, dim_to, FADE_S, once_used=100.0, deadline=goes_dark_at)
        self.stage = "active"
        return Ceiling(IDLENESS, 100.0, deadline=min(dims_at, goes_dark_at))

    def snapshot(self) -> Entry:
        return {"idle": self._replaced}

    def restore(self, entry: Entry) -> None:
        saved = entry.get("idle", self._replaced)
        self._replaced = {key: list(map(float, saved[key])) for key in DEFAULTS if key in saved}
