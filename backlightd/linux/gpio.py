"""GPIO lines through gpiod, and those that are driven."""

import asyncio
import os
from typing import Any

import gpiod
from gpiod.line import Bias, Direction, Drive, Value

from ..errors import HardwareError
from ..pins import Address, Claim, OutputPin
from . import _guard
from .find.gpio import Line, busy, find
from .keeper import Keeper, get_line, set_line
from .pin import KeptPin

BIASES = {
    None: Bias.AS_IS,
    "none": Bias.DISABLED,
    "pull-up": Bias.PULL_UP,
    "pull-down": Bias.PULL_DOWN,
}


def line_settings(address: Address, direction: Direction, **more: Any) -> gpiod.LineSettings:
    bias = Bias.AS_IS if direction is Direction.AS_IS else BIASES[address.bias]
    return gpiod.LineSettings(direction=direction, active_low=address.active_low, bias=bias, **more)


def request_line(claim: Claim, line: Line, settings: gpiod.LineSettings) -> gpiod.LineRequest:
    if line.holder:
        raise HardwareError(busy(claim.address.name, line))
    return gpiod.request_lines(line.path, consumer=claim.holder, config={line.offset: settings})


class DrivenGpio(KeptPin):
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

    def watch(self) -> None:
        """The kernel hangs up the descriptor when its chip goes."""
        asyncio.get_running_loop().add_reader(self.fd, self.lose)


class GpioOutput(DrivenGpio, OutputPin):
    def __init__(self, claim: Claim, keeper: Keeper, adopt: bool) -> None:
        super().__init__(claim, keeper, keep_its_level=adopt)
        with self.setting_up():
            active = adopt and get_line(self.fd)
            if self.inherited and not adopt:
                set_line(self.fd, False)
        self.output = _guard.output(self.fd, active)
        self.cuts_heard_of = 0

    @property
    def active(self) -> bool:
        return _guard.is_active(self.output)

    async def set(self, active: bool) -> None:
        await self.call(_guard.write, self.output, active, self.cuts_heard_of)

    def allow_suspicion(self, allowed: bool) -> None:
        _guard.allow_suspicion(self.output, allowed)

    async def close(self) -> None:
        await self.call(_guard.detach, self.output)
        await super().close()

    async def hand_over(self) -> None:
        await self.call(_guard.detach, self.output)
        await super().hand_over()
