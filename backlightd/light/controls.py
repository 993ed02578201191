"""The controls of a light: the values that people and programs set."""

from ..memory import Entry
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
    """What has been asked for, before any rule limits it. Only `update` changes these."""

    def __init__(self, brightness: float, zones: int) -> None:
        self.brightness = brightness
        self.zones = (100.0,) * zones
        self.power = True
        self.dim = 100.0
        self.suspended = False
        self.trial: Output | None = None  # what a self-test shows instead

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

    def snapshot(self) -> Entry:
        return {
            "brightness": self.brightness,
            "zones": self.zones,
            "power": self.power,
            "dim": self.dim,
        }

    def restore(self, entry: Entry) -> None:
        self.brightness = float(entry.get("brightness", self.brightness))
        self.power = entry.get("power", self.power)
        self.dim = entry.get("dim", self.dim)
        if len(entry.get("zones", ())) == len(self.zones):  # or the wiring has changed
            self.zones = tuple(map(float, entry["zones"]))
