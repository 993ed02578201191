"""Offers to set the brightness from the board's light sensor, by adding an `ambient` table."""

from ...common.errors import HardwareError
from ...linux.devices import sensors
from ..dialogue import Dialogue
from .draft import Draft, line

POINTS = [[0, 10], [100, 50], [1000, 100]]  # each is [lux, brightness in percent]


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """Offer the first light sensor that can be read, and return the resulting draft.

    `suggested` is the default answer. Nothing is asked if the backlight already has a sensor.
    """
    if draft.has("ambient"):
        return draft
    for name in (name for names, _ in sensors.light_meters() for name in names):
        try:
            lux = sensors.lux(name)
        except HardwareError:  # it cannot be read, or two sensors have this name
            continue
        talk.say(f"Light sensor: {name}, which reads {lux:.0f} lx")
        if talk.confirm("Set the brightness by it?", suggested):
            lines = [line("sensor", name), line("points", POINTS, "lux and brightness")]
            return draft.with_table("ambient", lines)
        break
    return draft
