"""The controls of a light other than its brightness and the rules' settings."""

from .curve import Output
from .request import Change, Exit, SetPower, SetZones, Sleep, Suspend, Trial, WakeFor
from .saved import Snapshot


class Controls:
    """The controls of one backlight, as they were requested. It has that many `zones`."""

    def __init__(self, zones: int) -> None:
        self.zones = (100.0,) * zones  # each zone's share of the light, in percent
        self.power = True
        self.suspended = False  # whether the system is suspending or suspended
        self.trial: Output | None = None  # a self-test's output, which overrides the others
        self.timed_wake: tuple[float, float] | None = None  # its brightness, and when it ends

    def update(self, change: Change, time: float) -> None:
        """Store the value of a simple change, if it has one."""
        match change:
            case SetPower(on):
                self.power = on
            case SetZones(zones):
                self.zones = zones
            case Suspend(suspended):
                self.suspended = suspended
            case Trial(percent, zones):
                self.trial = None if percent is None else Output(percent, zones)
            case Exit():
                self.trial = None
            case WakeFor(percent, seconds):
                self.timed_wake = percent, time + seconds
        was_sent_dark = isinstance(change, (Sleep, Suspend, Exit)) or change == SetPower(False)
        if self.timed_wake and (was_sent_dark or time >= self.timed_wake[1]):
            self.timed_wake = None

    def snapshot(self) -> Snapshot:
        return {"zones": self.zones, "power": self.power, "timed_wake": self.timed_wake}

    def restore(self, snapshot: Snapshot) -> None:
        self.power = snapshot.get("power", self.power)
        if timed_wake := snapshot.get("timed_wake"):
            self.timed_wake = timed_wake[0], timed_wake[1]
        if len(snapshot.get("zones", ())) == len(self.zones):  # the wiring may have changed
            self.zones = tuple(map(float, snapshot["zones"]))
