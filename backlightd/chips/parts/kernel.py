"""The chip "kernel": a device in /sys/class/backlight or /sys/class/leds.

A kernel driver controls the real chip, and we write the device's `brightness` and `bl_power`.

Some panels are white until their own driver has started them. So at boot `pwm-backlight` sets a
brightness but leaves bl_power off, and the panel's driver switches it on later. If we find a device
in that state, we write our level at once, so that it will light at the right level. But we leave
bl_power alone for up to PANEL_TIMEOUT_S. When we switch a device off, we also set its brightness to
0, so a later start can tell the two cases apart and does not wait.
"""

import re
from collections.abc import Sequence
from typing import Any

from ...common.alarm import Timer, now
from ...common.logs import log
from ...common.scale import Scale, luminance
from ...hardware.pins import Address, Shown
from ...parse import addresses, values
from ...parse.table import Table
from ..base import Chip, OutsideChange, PriorState
from ..circuit import Circuit
from ..terminals import Device, Host
from ..wiring import DeviceWiring, Wiring

MOST_LEVELS = 2**31 - 1  # a placeholder until the device is open and its maximum is known
STEPS_IF_SLOW = 4  # the steps in one fade, for a device whose writes are slow
PANEL_TIMEOUT_S = 10.0


class PerceptualSteps(Sequence[float]):
    """The share of full light at each value of a device whose scale is perceptual.

    Such a device's driver has already applied a curve, which is taken to be CIE lightness. The
    items are calculated on demand. `most` is the device's highest value.
    """

    def __init__(self, most: int) -> None:
        self._values = range(most + 1)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, level: Any) -> Any:
        return luminance(100 * self._values[level] / self._values[-1])


def scale_of(most: int, perceptual: bool) -> Scale:
    """Return the scale of a device whose highest value is `most`."""
    return Scale(1, most, PerceptualSteps(most) if perceptual else range(most + 1))


def lights_a_screen(device: Address | None) -> bool:
    """Return False for a keyboard light, or any other LED that is not named as a display's is.

    `device` is the kernel's device, or None for a chip of ours. Linux names a display's LED with
    the function ":backlight", and Android's kernels name it "lcd-backlight".
    """
    if not device or not device.name.startswith(addresses.LEDS):
        return True
    return bool(re.search("lcd|[/:]backlight", device.name))


class Kernel(Chip):
    """A backlight or an LED that a kernel driver controls. Other programs may write to it too."""

    keys = ("device", "inverted")
    full_scale_key = None

    @classmethod
    def read(cls, table: Table, circuit: Circuit) -> Wiring:
        address = table.backlight("device", addresses.backlight_or_led, default="*")
        inverted = table.get("inverted", values.boolean, False)
        device = DeviceWiring("device", "device", address and address._replace(active_low=inverted))
        return Wiring((device,), Scale(1, MOST_LEVELS - 1, range(MOST_LEVELS)), rest_s=0)

    def __init__(self, wiring: Wiring, host: Host) -> None:
        super().__init__(wiring, host)
        (self._device,) = (each for each in self.sequence if isinstance(each, Device))
        self._panel_timer = Timer(self._stop_waiting_for_panel)

    @property
    def most_steps(self) -> int:
        return STEPS_IF_SLOW if self._device.pin.slow else super().most_steps

    async def open(self, prior: PriorState) -> None:
        """Open the device and read its scale. Nothing is written until the first level is set."""
        await self._device.open(adopt=True)
        found = await self._device.read()
        self.lit = self._may_be_lit(found)
        self._device.awaits_panel = waits = found.value > 0 and not found.on
        # If the device is in doubt, the next write sets bl_power too. While we wait for the panel's
        # driver, that could switch off what the driver has just switched on.
        self._device.in_doubt = prior is not PriorState.LEFT_LIT and not waits
        if waits:
            log.info(
                "%s: waiting up to %g s for the panel's driver to switch the backlight on",
                self.host.name,
                PANEL_TIMEOUT_S,
            )
            self._panel_timer.set(now() + PANEL_TIMEOUT_S)
        pin = self._device.pin
        self.lowest_useful_level = pin.dimmest
        self.scale = scale_of(pin.most, pin.perceptual)
        if self._is_inverted and pin.has_power and pin.most > 1:
            # The top level would write 0, at which a driver with an enable pin cuts the power.
            self.scale = self.scale._replace(highest=pin.most - 1)

    @property
    def _is_inverted(self) -> bool:
        address = self._device.wiring.address
        return bool(address and address.active_low)

    def _may_be_lit(self, found: Shown) -> bool:
        """An inverted panel whose bl_power is off reads as dark, but may be at full light."""
        return any(found) or self._is_inverted

    async def reset(self) -> None:
        """Make the next write set both the level and the power, without a shutdown.

        The kernel's driver manages the chip's state, so that is enough, and the light does not
        blink.
        """
        self._device.in_doubt = self.lit = True
        self._device.awaits_panel = False

    async def close(self, hand_over: bool) -> None:
        self._panel_timer.cancel()
        await super().close(hand_over)

    def _stop_waiting_for_panel(self) -> None:
        if self._device.awaits_panel:
            self.host.restart()  # the driver then calls `reset`, which ends the wait

    async def outside_change(self) -> OutsideChange | None:
        ours, found = self._device.shown, await self._device.read()
        # A display's driver also switches the power, and that does not count as the user's choice.
        pin = self._device.pin
        switched = pin.power_was_written and found.on != ours.on
        written = pin.value_was_written or found.value != ours.value
        if found == ours and not written and not pin.power_was_written:
            return None
        self.lit = self._may_be_lit(found)
        return OutsideChange(
            level=found.value if written else None,
            on=found.on if switched else None,
            level_before=ours.value,
        )
