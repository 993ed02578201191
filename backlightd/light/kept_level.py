"""Warns when a chip that may still hold an EasyScale level is to be dimmed by PWM.

A TPS61165 keeps that level until it loses power, and may scale PWM dimming by it. Only EasyScale
can put it back to full, and that would flash the panel past `max_current`. So the daemon leaves the
level alone, and tells the user.
"""

from ..memory import Entry
from .backlight import Backlight

KEY = "chip_keeps_level"  # in the hand-over notes


class KeptLevel:
    """Notes, for the backlight that follows this one, that its chip is given EasyScale levels."""

    def snapshot(self) -> Entry:
        return {KEY: True}

    def restore(self, entry: Entry) -> None:
        """There is nothing to take back, as the wiring says the same."""


def note_or_warn(light: Backlight) -> None:
    """Call before the light's first request, while its memory is still its forerunner's."""
    wiring = light.settings.wiring
    if wiring.supply:  # every shutdown then takes the chip's power away
        return
    if wiring.dimming == "easyscale":
        light.memory.register(KeptLevel())
    elif light.memory.entry.get(KEY):
        light.log.warning(
            "the chip was dimmed by EasyScale until now, and may keep that level, which makes PWM "
            "too dim; remove its power once"
        )
