"""GPIO lines through gpiod, found by name or as LABEL:OFFSET."""

import asyncio
import os
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import gpiod
from gpiod.line import Bias, Direction, Value

from ..errors import HardwareError
from ..pins import Address, Input, Output, Reading
from . import _watch
from .pin import LinuxPin, explain, listing

T = TypeVar("T")

SAMPLES = 400  # a standard error of 2.5% at worst
BIASES = {
    None: Bias.AS_IS,
    "none": Bias.DISABLED,
    "pull-up": Bias.PULL_UP,
    "pull-down": Bias.PULL_DOWN,
}
# GPIO_V2_LINE_FLAG_* in linux/gpio.h
ACTIVE_LOW_FLAG = 1 << 1
BIAS_FLAGS = {None: 0, "pull-up": 1 << 8, "pull-down": 1 << 9, "none": 1 << 10}


class Found(NamedTuple):
    path: str
    label: str
    offset: int
    name: str
    holder: str | None

    @property
    def address(self) -> str:
        return f"{self.label}:{self.offset}"


def _name_and_holder(chip: gpiod.Chip, offset: int) -> tuple[str, str | None]:
    try:
        info = chip.get_line_info(offset)
    except UnicodeDecodeError:  # the kernel cuts a holder's name short, even inside a character
        return "", "another program"
    return info.name or "", (info.consumer or "a kernel driver") if info.used else None


def scan() -> tuple[list[Found], list[str]]:
    """Every line on the board, and what kept any chip from being read."""
    lines, problems = [], []
    names = [name for name in os.listdir("/dev") if name.startswith("gpiochip")]
    for path in sorted({os.path.realpath(f"/dev/{name}") for name in names}):  # some are links
        try:
            with gpiod.Chip(path) as chip:
                about = chip.get_info()
                for offset in range(about.num_lines):
                    lines.append(Found(path, about.label, offset, *_name_and_holder(chip, offset)))
        except OSError as error:
            problems.append(explain(path, error))
    return lines, problems


def _runs(names: list[str]) -> list[str]:
    """GPIO2, GPIO3 and GPIO4 become GPIO2..GPIO4."""

    def run(item: tuple[int, str]) -> object:
        match = re.fullmatch(r"(.*?)(\d+)", item[1])
        return (match[1], int(match[2]) - item[0]) if match else item

    runs = [[name for _, name in group] for _, group in groupby(enumerate(names), run)]
    return [names[0] if len(names) == 1 else f"{names[0]}..{names[-1]}" for names in runs]


def overview(lines: list[Found]) -> list[str]:
    """A line of text for each chip."""
    chips = [list(group) for _, group in groupby(lines, lambda line: line.path)]
    return [
        f"{chip[0].address}..{chip[-1].offset} "
        f"(named {listing(_runs([line.name for line in chip if line.name not in ('', '-')]))})"
        for chip in chips
    ]


def find(name: str) -> Found:
    lines, problems = scan()
    found = [line for line in lines if line.name == name] or [
        line
        for line in lines
        if name in (line.address, f"{os.path.basename(line.path)}:{line.offset}")
    ]
    if len(found) > 1:
        options = " or ".join(f'"{line.address}" on {line.path}' for line in found)
        raise HardwareError(f"{name} names {len(found)} GPIO lines; write {options}.")
    if not found:
        has = listing(overview(lines))
        raise HardwareError(
            problems[0] if problems else f"There is no GPIO line {name}; this board has {has}."
        )
    return found[0]


def busy(name: str, line: Found) -> str:
    free = [each.name or each.address for each in scan()[0] if not each.holder]
    return f'{name} is held by "{line.holder}"; free it, or use one of {listing(_runs(free))}.'


class Line(LinuxPin):
    """Blocks while it is made."""

    def __init__(self, address: Address, holder: str, **settings: Any) -> None:
        self.name = address.name
        self._address = address
        line = find(address.name)
        if line.holder:
            raise HardwareError(busy(address.name, line))
        self._offset = line.offset
        config: Any = {line.offset: self._settings(**settings)}
        self._request = gpiod.request_lines(line.path, consumer=holder, config=config)
        self.fd = self._request.fd

    def _settings(self, direction: Direction, **settings: Any) -> gpiod.LineSettings:
        bias = Bias.AS_IS if direction is Direction.AS_IS else BIASES[self._address.bias]
        return gpiod.LineSettings(
            direction=direction, active_low=self._address.active_low, bias=bias, **settings
        )

    async def write(self, active: bool) -> None:
        await self.call(self._request.set_value, self._offset, Value(active))

    def let_go(self) -> None:
        self._request.release()


class GpioOutput(Line, Output):
    def __init__(self, address: Address, holder: str, adopt: bool) -> None:
        super().__init__(address, holder, direction=Direction.AS_IS if adopt else Direction.OUTPUT)
        self.active = adopt and self._request.get_value(self._offset) is Value.ACTIVE
        if adopt:
            settings = self._settings(Direction.OUTPUT, output_value=Value(self.active))
            self._request.reconfigure_lines({self._offset: settings})

    async def set(self, active: bool) -> None:
        await self.write(active)
        self.active = active


class GpioInput(Line, Input):
    """Has a thread of its own, which sleeps in the kernel while the line is quiet."""

    def __init__(self, address: Address, holder: str) -> None:
        super().__init__(address, holder, direction=Direction.INPUT)
        self._flags = ACTIVE_LOW_FLAG * address.active_low | BIAS_FLAGS[address.bias]
        self._cancel = os.eventfd(0)
        self.thread = ThreadPoolExecutor(1, "fault-line")

    async def wait(self, active: bool) -> None:
        await self._cancellable(_watch.wait, self.fd, self._cancel, self._flags, active)

    async def sample(self) -> Reading:
        active, flips = await self.call(_watch.sample, self.fd, SAMPLES)
        return Reading(active / SAMPLES, flips / SAMPLES)

    async def stuck(self, within_s: float) -> bool:
        return await self._cancellable(_watch.stuck, self.fd, self._cancel, int(within_s * 1e9))

    async def _cancellable(self, function: Callable[..., T], *args: object) -> T:
        try:
            return await self.call(function, *args)
        except asyncio.CancelledError:
            os.eventfd_write(self._cancel, 1)
            if self.thread:
                self.thread.submit(os.eventfd_read, self._cancel)
            raise

    def let_go(self) -> None:
        os.close(self._cancel)
        if self.thread:
            self.thread.shutdown(wait=False)
        super().let_go()
