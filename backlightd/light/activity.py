"""Activity: when a light was last used, who keeps it awake, and whether it is asleep."""

import math
from collections.abc import Collection
from itertools import islice

from ..memory import Entry
from .request import Inhibit, Presence, Request, Sleep, Suspend, Unblank

SAME_TAP_S = 1.0  # the tap that asked for sleep may be read from its device this much later
# The hand-over notes must fit in one page of memory.
MOST_INHIBITORS_NOTED, MOST_NAMES_NOTED, LONGEST_NAME = 64, 6, 80
# As a detector that sees someone: a person may be using a device that we cannot hear.
GRABBED_DEVICE = "an input device"


class Activity:
    """The facts that idleness, sleep and a dark entry of the schedule all depend on."""

    def __init__(self, time: float) -> None:
        self.used_at = time
        self.asleep_since: float | None = None
        self.idle_after_s = math.inf  # without use; `Idleness` sets this
        self.present: tuple[str, ...] = ()  # the detectors that see someone now
        self.inhibitors: dict[str, str] = {}  # callers on the bus, and what to call each

    @property
    def asleep(self) -> bool:
        return self.asleep_since is not None

    @property
    def idle_since(self) -> float:
        """When the idle time began. It is infinite while something keeps the light awake."""
        return math.inf if self.present or self.inhibitors else self.used_at

    def person_has_left(self, time: float) -> bool:
        return self.asleep or time >= self.idle_since + self.idle_after_s

    def just_fell_asleep(self, time: float) -> bool:
        return self.asleep_since is not None and time < self.asleep_since + SAME_TAP_S

    def forget_detectors(self, but: Collection[str]) -> None:
        self.present = tuple(each for each in self.present if each in but)

    def update(self, request: Request, time: float) -> None:
        """Take note of a simple change."""
        change = request.change
        if change.is_use or isinstance(change, (Unblank, Suspend)):
            self._wake(time)
        elif isinstance(change, Sleep):
            self.asleep_since = time
        elif isinstance(change, Inhibit):
            self._inhibit(change, request.source.name, time)
        elif isinstance(change, Presence):
            self._detect(change, time)

    def _wake(self, time: float) -> None:
        self.used_at, self.asleep_since = time, None

    def _inhibit(self, change: Inhibit, program: str, time: float) -> None:
        if change.active:
            if change.caller not in self.inhibitors:
                self._wake(time)
            name = f"{program}: {change.why}" if change.why else program
            self.inhibitors[change.caller] = name[:LONGEST_NAME]
        elif self.inhibitors.pop(change.caller, None) is not None:
            self.used_at = time

    def _detect(self, change: Presence, time: float) -> None:
        others = tuple(each for each in self.present if each != change.detector)
        if change.active:
            self.present = (*others, change.detector)
        elif others != self.present:
            self.present, self.used_at = others, time

    def snapshot(self) -> Entry:
        entry: Entry = {"asleep_since": self.asleep_since}
        if self.inhibitors:
            names = islice(self.inhibitors.values(), MOST_NAMES_NOTED)
            entry["inhibitors"] = list(islice(self.inhibitors, MOST_INHIBITORS_NOTED))
            # JSON would spend up to 12 bytes on each other character.
            entry["inhibitor_names"] = [name.encode("ascii", "replace").decode() for name in names]
        if self.idle_after_s < math.inf:  # or input is not watched, and `used_at` means little
            entry["used_at"] = self.used_at
        if self.present:
            entry["present"] = self.present
        return entry

    def restore(self, entry: Entry) -> None:
        self.asleep_since = entry.get("asleep_since", self.asleep_since)
        self.used_at = entry.get("used_at", self.used_at)
        self.present = tuple(entry.get("present", self.present))
        names = iter(entry.get("inhibitor_names", ()))
        for caller in entry.get("inhibitors", ()):
            self.inhibitors[caller] = next(names, "a program")
