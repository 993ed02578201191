"""Plasma takes each level that it finds in a kernel backlight for the user's choice."""

from pathlib import Path

from ...config import Settings
from ...linux import sysfs

ADVICE = (
    "Plasma is running, and its own idle dimming loses the brightness if a second dimmer writes to "
    "the same kernel backlight; use only one of the two"
)


def is_at_odds_with(settings: Settings) -> bool:
    """If that backlight dims when idle."""
    if settings.light.wiring.dimming != "kernel":
        return False
    names = map(sysfs.text, Path("/proc").glob("[0-9]*/comm"))
    return "org_kde_powerdevil"[:15] in names  # the kernel keeps that much of a name
