"""The controls of a light: the values that people and programs set."""

from ..memory import Snapshot
from .curve import Output
from .request import (
    Change,
    Exit,
    FollowSensor,
    PresetBrightness,
    SetBrightness,
    SetDim,
    SetPower,
    SetZones,
    Suspend,
    Trial,
)


class Controls:
    """The settings of one backlight as they were requested, before any rule limits them.

    Only `update` and `restore` change them. `brightness` is the initial brightness in percent, and
    `zones` is the number of zones.
    """

    def __init__(self, brightness: float, zones: int) -> None:
        self.brightness = brightness
        self.zones = (100.0,) * zones  # each zone's share of the light, in percent
        self.power = True
        self.dim = 100.0  # a ceiling that scripts can set, in percent
        self.suspended = False  # whether the system is suspending or suspended
        self.trial: Output | None = None  # a self-test's output, which overrides the settings

    def update(self, change: Change) -> None:
        """Store the value of a simple change, if it has one."""
        if isinstance(change, (SetBrightness, PresetBrightness, FollowSensor)):
            self.brightness = change.percent
        elif isinstance(change, SetPower):
            self.power = change.on
        elif isinstance(change, SetDim):
            self.dim = change.percent
        elif isinstance(change, SetZones):
            self.zones = change.zones
        elif isinstance(change, Suspend):
            self.suspended = change.suspended
        elif isinstance(change, Trial):
            self.trial = None if change.percent is None else Output(change.percent, change.zones)
        elif isinstance(change, Exit):
            self.trial = None
            self.dim = 100.0 if change.drop_ceilings else self.dim

    def snapshot(self) -> Snapshot:
        return {
            "brightness": self.brightness,
            "zones": self.zones,
            "power": self.power,
            "dim": self.dim,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.brightness = float(snapshot.get("brightness", self.brightness))
        self.power = snapshot.get("power", self.power)
        self.dim = snapshot.get("dim", self.dim)
        if len(snapshot.get("zones", ())) == len(self.zones):  # the wiring may have changed
            self.zones = tuple(map(float, snapshot["zones"]))
