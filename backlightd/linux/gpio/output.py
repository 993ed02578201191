"""GPIO outputs, and the helpers with which any GPIO line is requested through gpiod."""

import asyncio
import os
from typing import Any, Protocol

import gpiod
from gpiod.line import Bias, Direction, Drive, Value

from ...common.errors import HardwareError
from ...hardware.pins import Address, Claim, OutputPin
from ..find.gpio import Line, busy, find
from ..pin import KeptPin
from ..service.exit_plan import gpio_step
from ..service.keeper import Keeper, get_line, is_switched_on, switch_line

BIASES = {
    None: Bias.AS_IS,
    "none": Bias.DISABLED,
    "pull-up": Bias.PULL_UP,
    "pull-down": Bias.PULL_DOWN,
}
# GPIO_V2_LINE_FLAG_* in linux/gpio.h
ACTIVE_LOW_FLAG, OPEN_DRAIN_FLAG = 1 << 1, 1 << 6
BIAS_FLAGS = {None: 0, "pull-up": 1 << 8, "pull-down": 1 << 9, "none": 1 << 10}


def line_flags(address: Address) -> int:
    """Return the polarity, bias and drive as the kernel's flags, for the C code."""
    polarity = ACTIVE_LOW_FLAG if address.active_low else 0
    return polarity | BIAS_FLAGS[address.bias] | (OPEN_DRAIN_FLAG if address.open_drain else 0)


def line_settings(address: Address, direction: Direction, **more: Any) -> gpiod.LineSettings:
    """Return gpiod's settings for that address. `more` is passed on to `LineSettings`."""
    # The kernel accepts a bias only together with a direction.
    bias = Bias.AS_IS if direction is Direction.AS_IS else BIASES[address.bias]
    return gpiod.LineSettings(direction=direction, active_low=address.active_low, bias=bias, **more)


def request_line(claim: Claim, line: Line, settings: gpiod.LineSettings) -> gpiod.LineRequest:
    """Request one line. Raises HardwareError if it is in use, and OSError for other failures."""
    if line.holder:
        raise HardwareError(busy(claim.address.name, line))
    return gpiod.request_lines(line.path, consumer=claim.holder, config={line.offset: settings})


class DrivenGpio(KeptPin):
    """A GPIO line that the daemon drives: the base of plain outputs and of the EasyScale writer.

    A newly requested line starts inactive, or with `keep_its_level` in the state that it has.
    """

    def __init__(self, claim: Claim, keeper: Keeper, keep_its_level: bool) -> None:
        self.line = find(claim.address.name)
        self._keep_its_level = keep_its_level
        super().__init__(claim, keeper)

    def request(self) -> int:
        address, offset = self.address, self.line.offset
        drive = Drive.OPEN_DRAIN if address.open_drain else Drive.PUSH_PULL
        output = line_settings(address, Direction.OUTPUT, drive=drive, output_value=Value.INACTIVE)
        first = line_settings(address, Direction.AS_IS) if self._keep_its_level else output
        with request_line(self.claim, self.line, first) as request:
            if self._keep_its_level:
                output.output_value = request.get_value(offset)
                request.reconfigure_lines({offset: output})
            return os.dup(request.fd)

    def steps_to_turn_off(self) -> list[str]:
        return [gpio_step(self.line.path, self.line.offset, line_flags(self.address))]

    def watch(self) -> None:
        """Report the pin as lost when its GPIO chip is removed, which hangs up the descriptor."""
        asyncio.get_running_loop().add_reader(self.fd, self.lose)


class OutputGuard(Protocol):
    """The methods of `guard.Guard` that an output calls. This avoids a circular import."""

    async def turn_on(self) -> None: ...

    def supply_changed(self) -> None: ...

    async def dismiss(self) -> None: ...


class GpioOutput(DrivenGpio, OutputPin):
    """A GPIO that switches a chip's enable input or its supply.

    It starts inactive, or with `adopt` as it was found. While it has `guards`, only a guard process
    turns it on; guard.c says why. `is_on` is its last known state, which a `Guard` also updates.
    """

    reopens_after_any_error = False

    def __init__(self, claim: Claim, keeper: Keeper, adopt: bool) -> None:
        super().__init__(claim, keeper, keep_its_level=adopt)
        with self.setting_up():
            self.is_on = adopt and is_switched_on(self.fd)
            if not (self.inherited and adopt):
                switch_line(self.fd, self.is_on)
        self.guards: list[OutputGuard] = []
        self.may_cut_early = True

    @property
    def active(self) -> bool:
        return self.is_on

    async def set(self, active: bool) -> None:
        if not active:
            await self.call(switch_line, self.fd, False)
            self.is_on = False
        elif self.is_on:
            return  # another write could undo a cut whose notification is still unread
        elif self.guards:
            await self.guards[0].turn_on()
        else:
            await self.call(switch_line, self.fd, True)
            self.is_on = True

    async def read_back(self) -> bool:
        return await self.call(get_line, self.fd)

    def allow_early_cut(self, allowed: bool) -> None:
        self.may_cut_early = allowed
        for guard in self.guards:
            guard.supply_changed()

    async def close(self) -> None:
        for guard in list(self.guards):  # a guard process holds the line open too
            await guard.dismiss()
        await super().close()
