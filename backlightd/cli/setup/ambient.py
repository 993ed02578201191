"""Offers to follow the board's light sensor, to a backlight that follows none."""

from ...errors import HardwareError
from ...linux.devices import sensors
from ..dialogue import Dialogue
from .draft import Draft, line

POINTS = [[0, 10], [100, 50], [1000, 100]]


def offer(talk: Dialogue, draft: Draft, suggested: bool) -> Draft:
    """Unless it is `suggested`, Enter changes nothing."""
    if draft.has("ambient"):
        return draft
    for name in (name for names, _ in sensors.light_meters() for name in names):
        try:
            lux = sensors.lux(name)
        except HardwareError:  # it fails, or two have this name
            continue
        talk.say(f"Light sensor: {name}, which reads {lux:.0f} lx")
        if talk.confirm("Set the brightness by it?", suggested):
            lines = [line("sensor", name), line("points", POINTS, "lux and brightness")]
            return draft.with_table("ambient", lines)
        break
    return draft
