"""What counts as user activity at a backlight, and what is swallowed."""

from typing import NamedTuple

from ..decision.activity import GRABBED_DEVICE
from ..hardware.pins import Address


class ActivitySettings(NamedTuple):
    """The keys of the `idle` table that say what counts as user activity, and what is swallowed."""

    # Patterns for the devices' names. None means every touchscreen, keyboard, pointer, knob and
    # gamepad.
    inputs: tuple[str, ...] | None = None
    wake: tuple[Address, ...] = ()  # GPIO lines that are active while a person is present
    # True swallows input while dark, and "dimmed" also while dimmed. None is True for a screen.
    swallow: bool | str | None = None
    lock_when_off: bool = False  # swallow touchscreens while a command keeps the light dark

    @property
    def detectors(self) -> list[str]:
        """The names of the detectors that these settings can put in `Activity.present`."""
        return [pin.name for pin in self.wake] + ([] if self.inputs == () else [GRABBED_DEVICE])
