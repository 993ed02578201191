"""Tracks user activity for one backlight: when it last occurred, and what keeps the light awake.

User activity is a sign that a person is at the panel, such as a touch or a new brightness. The idle
time counts from the last activity, but does not run while a detector sees someone or a program
inhibits idling. *Asleep* means that a `Sleep` request has darkened the light until the next
activity.
"""

import math

from .request import Inhibit, Presence, Request, Sleep, Suspend, Unblank
from .saved import Snapshot

# A tap on a "sleep" button may be read from its input device this long after the sleep began.
SAME_TAP_S = 1.0
LONGEST_NAME = 80  # characters in an inhibitor's description
# The name of a detector that is active while another program has grabbed an input device. We
# receive no events from such a device, so we must assume that a person is using it.
GRABBED_DEVICE = "an input device"


class Activity:
    """The user activity at one backlight. Idleness, sleep and the schedule all depend on it.

    All times are on the monotonic clock. `time` is the initial time of the last activity.
    """

    def __init__(self, time: float) -> None:
        self.last_activity_at = time
        self.asleep_since: float | None = None
        self.idle_after_s = math.inf  # the first idle timeout; infinite if the light never idles
        self.present: tuple[str, ...] = ()  # the detectors that see someone now
        self.inhibitors: dict[str, str] = {}  # the description of each, by its holder

    @property
    def asleep(self) -> bool:
        return self.asleep_since is not None

    @property
    def kept_awake(self) -> bool:
        return bool(self.present or self.inhibitors)

    @property
    def idle_since(self) -> float:
        """When the idle time began. It is infinite while something keeps the light awake."""
        return math.inf if self.kept_awake else self.last_activity_at

    def just_fell_asleep(self, time: float) -> bool:
        """Return True if the light is asleep, and has been for less than SAME_TAP_S."""
        return self.asleep_since is not None and time < self.asleep_since + SAME_TAP_S

    def set_timeout(self, idle_after_s: float, time: float) -> None:
        if idle_after_s < self.idle_after_s == math.inf:
            self.last_activity_at = time  # input may not have been watched until now
        self.idle_after_s = idle_after_s

    def update(self, request: Request, time: float) -> None:
        """Apply a request that carries a simple change."""
        change = request.change
        if change.is_user_activity or isinstance(change, (Unblank, Suspend)):
            self._wake(time)
        elif isinstance(change, Sleep):
            self.asleep_since = time
        elif isinstance(change, Inhibit):
            self._inhibit(change, request.source.name, time)
        elif isinstance(change, Presence):
            self._detect(change, time)

    def _wake(self, time: float) -> None:
        self.last_activity_at, self.asleep_since = time, None

    def _inhibit(self, change: Inhibit, program: str, time: float) -> None:
        if change.active:
            if change.holder not in self.inhibitors:
                self._wake(time)
            name = f"{program}: {change.why}" if change.why else program
            self.inhibitors[change.holder] = name[:LONGEST_NAME]
        elif self.inhibitors.pop(change.holder, None) is not None:
            self.last_activity_at = time

    def _detect(self, change: Presence, time: float) -> None:
        others = tuple(each for each in self.present if each != change.detector)
        if change.active:
            self.present = (*others, change.detector)
        elif others != self.present:
            self.present, self.last_activity_at = others, time

    def snapshot(self) -> Snapshot:
        snapshot: Snapshot = {
            "asleep_since": self.asleep_since,
            "present": self.present,
            "inhibitors": list(self.inhibitors),
            "inhibitor_names": list(self.inhibitors.values()),
        }
        # Input may not be watched for a light that never idles, so its time would be unreliable.
        if self.idle_after_s < math.inf:
            snapshot["used_at"] = self.last_activity_at
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self.asleep_since = snapshot.get("asleep_since", self.asleep_since)
        self.last_activity_at = snapshot.get("used_at", self.last_activity_at)
        self.present = tuple(snapshot.get("present", self.present))
        names = iter(snapshot.get("inhibitor_names", ()))
        for holder in snapshot.get("inhibitors", ()):
            self.inhibitors[holder] = next(names, "a program")
