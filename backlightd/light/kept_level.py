"""Warns when a chip is changed from EasyScale to PWM dimming, and may still hold its old level.

A TPS61165 keeps its EasyScale level until it loses power, and may scale PWM dimming by it. Only
EasyScale can set it back to full, and that would flash the panel past `max_current`. So the daemon
leaves the level alone, and warns the user.
"""

from ..memory import Snapshot
from .backlight import Backlight

KEY = "chip_keeps_level"  # in the hand-over notes


class KeptLevel:
    """A marker in the hand-over notes, which says that the chip has been dimmed by EasyScale."""

    def snapshot(self) -> Snapshot:
        return {KEY: True}

    def restore(self, snapshot: Snapshot) -> None:
        """Do nothing: the marker follows from the wiring, so there is no state to restore."""


def note_or_warn(light: Backlight) -> None:
    """Leave the marker if the chip uses EasyScale. Otherwise warn if the marker was left.

    Call this before the backlight's first request, which overwrites the previous snapshot.
    """
    wiring = light.settings.wiring
    if wiring.supply:  # every shutdown then takes the chip's power away
        return
    if wiring.dimming == "easyscale":
        light.memory.register(KeptLevel())
    elif light.memory.last_snapshot.get(KEY):
        light.log.warning(
            "the chip was dimmed by EasyScale until now, and may keep that level, which makes PWM "
            "too dim; remove its power once"
        )
