"""The two idle timeouts, which dim a light and then turn it off when there is no user activity.

The settings come from the `idle` table of the configuration file, and a request can override each
of them. An override is saved together with the file's value at that time. If the file later has a
different value, someone has edited that key, and the override is dropped.
"""

import math
from collections.abc import Mapping

from ..memory import Snapshot
from .activity import Activity
from .ceiling import Ceiling
from .request import Change, ResetIdle, SetIdle, Source

IDLENESS = Source("idle", "idleness")
ASLEEP = Ceiling(IDLENESS, 0.0, after_activity=100.0)
FADE_S = 1.0  # the fade time for dimming and for going dark; waking has no fade of its own
# The keys are those of the `idle` table. Both times are in seconds from the last user activity, and
# 0 means never. `dim_to` is in percent.
DEFAULTS = {"dim_after": 0.0, "dim_to": 10.0, "off_after": 0.0}


class Idleness:
    """The idle settings of one backlight, and the ceiling that follows from them."""

    def __init__(self, activity: Activity) -> None:
        self.settings = DEFAULTS  # the settings in force: the file's, with the overrides
        self.in_file = DEFAULTS
        self.stage = "active"  # or "dimmed" or "off", as of the last call of `ceiling`
        self._activity = activity
        self._dim_after_s = self._off_after_s = math.inf
        # The overrides by key. Each is the value that was set, and the file's value at that time.
        self._overrides: dict[str, list[float]] = {}

    def configure(self, in_file: Mapping[str, float]) -> None:
        """Set the file's settings. Call this after `restore`, and before the first request."""
        self.in_file = DEFAULTS | dict(in_file)
        saved = self._overrides.items()
        self._set_overrides({key: pair[0] for key, pair in saved if pair[1] == self.in_file[key]})

    def update(self, change: Change, time: float) -> None:
        """Apply `SetIdle` or `ResetIdle`, and ignore every other change."""
        if not isinstance(change, (SetIdle, ResetIdle)):
            return
        never_idled = self._activity.idle_after_s == math.inf
        if isinstance(change, SetIdle):
            self._set_overrides(self.settings | {change.key: change.value})
        else:
            self._set_overrides({})
        if never_idled:  # input may not have been watched, so count the idle time from now
            self._activity.last_activity_at = time

    def _set_overrides(self, settings: dict[str, float]) -> None:
        file = self.in_file
        self.settings = file | settings
        self._overrides = {
            key: [new, file[key]] for key, new in settings.items() if new != file[key]
        }
        self._dim_after_s = self.settings["dim_after"] or math.inf
        self._off_after_s = self.settings["off_after"] or math.inf
        self._activity.idle_after_s = min(self._dim_after_s, self._off_after_s)

    def ceiling(self, time: float) -> Ceiling | None:
        """Update `stage`, and return its ceiling; None if the light is awake and never idles."""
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
            return Ceiling(IDLENESS, 0.0, FADE_S, after_activity=100.0)
        if time >= dims_at:
            self.stage = "dimmed"
            dim_to = self.settings["dim_to"]
            return Ceiling(IDLENESS, dim_to, FADE_S, after_activity=100.0, deadline=goes_dark_at)
        self.stage = "active"
        return Ceiling(IDLENESS, 100.0, deadline=min(dims_at, goes_dark_at))

    def snapshot(self) -> Snapshot:
        return {"idle": self._overrides}

    def restore(self, snapshot: Snapshot) -> None:
        saved = snapshot.get("idle", self._overrides)
        self._overrides = {key: list(map(float, saved[key])) for key in DEFAULTS if key in saved}
