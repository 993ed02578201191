"""Finds GPIO lines: by name, by a Raspberry Pi's numbers, or as LABEL:OFFSET."""

import os
import re
from itertools import groupby
from typing import NamedTuple

import gpiod

from ...common.errors import HardwareError, NotFound, listing, not_found
from ...hardware import boards
from ...hardware.pins import Address, Kind
from ...parse.addresses import chip_and_offset
from ..pin import failure


class Line(NamedTuple):
    """One GPIO line, as the kernel describes it."""

    path: str  # of its chip, such as /dev/gpiochip0
    label: str  # of its chip
    offset: int  # its number on that chip
    name: str
    holder: str | None  # who has requested it, or None if it is free

    @property
    def address(self) -> str:
        return f"{self.label}:{self.offset}"

    @property
    def pi_gpio(self) -> int | None:
        """Its number on a Raspberry Pi, whatever the device tree calls it."""
        return self.offset if self.label in boards.GPIO_LABELS else None

    @property
    def usual_name(self) -> str:
        """The name to show: GPIOn on a Raspberry Pi's header, else its own. It may be empty."""
        if self.pi_gpio in boards.HEADER.values():
            return f"GPIO{self.pi_gpio}"
        return "" if self.name == "-" else self.name


def _name_and_holder(chip: gpiod.Chip, offset: int) -> tuple[str, str | None]:
    try:
        info = chip.get_line_info(offset)
    except UnicodeDecodeError:  # the kernel cuts a holder's name short, even inside a character
        return "", "another program"
    return info.name or "", (info.consumer or "a kernel driver") if info.used else None


def scan() -> tuple[list[Line], list[HardwareError]]:
    """Return every line on the board, and an error for each chip that could not be read."""
    lines, problems = [], []
    names = [name for name in os.listdir("/dev") if name.startswith("gpiochip")]
    for path in sorted({os.path.realpath(f"/dev/{name}") for name in names}):  # some are links
        try:
            with gpiod.Chip(path) as chip:
                about = chip.get_info()
                for offset in range(about.num_lines):
                    lines.append(Line(path, about.label, offset, *_name_and_holder(chip, offset)))
        except OSError as error:
            problems.append(failure(Address(Kind.GPIO, path), error))
    return lines, problems


def matches(name: str, lines: list[Line]) -> list[Line]:
    """Return the lines that a name means. The first of these readings that finds any is used.

    1. A Raspberry Pi's GPIO number or header position.
    2. The line's own name.
    3. On another board, a GPIO number n as the line named GPIOn.
    4. CHIP:OFFSET, where CHIP is a label or a name in /dev.
    """
    number = boards.gpio_number(name)
    if number is not None and (found := [line for line in lines if line.pi_gpio == number]):
        return found
    if found := [line for line in lines if line.name == name]:
        return found
    # A header position is not tried, as other boards have other headers.
    if number is not None and boards.header_position(name) is None:
        return [line for line in lines if line.name == f"GPIO{number}"]
    chip, offset = chip_and_offset(name)
    path = os.path.realpath(f"/dev/{chip}")
    return [
        line
        for line in lines
        if line.offset == offset and (line.label == chip or line.path == path)
    ]


def find(name: str) -> Line:
    """Return the one line that a name means. Raises HardwareError if there are none or several."""
    lines, problems = scan()
    found = matches(name, lines)
    if len(found) == 1:
        return found[0]
    if found:
        options = " or ".join(f'"{line.address}" on {line.path}' for line in found)
        raise HardwareError(f"{name} names {len(found)} GPIO lines; write {options}.")
    if problems:
        raise problems[0]
    has = overview(lines)
    if boards.header_position(name) is not None:
        raise NotFound(
            f"{name} is a place on a Raspberry Pi's header, and this board has {listing(has)}; "
            "write the line's name."
        )
    known = [line.address if ":" in name else line.usual_name for line in lines]
    raise not_found("GPIO line", name, known, has)


def busy(name: str, line: Line) -> str:
    """Return the message for a line that is in use. It lists the free lines."""
    free = [each.usual_name or each.address for each in scan()[0] if not each.holder]
    return f'{name} is held by "{line.holder}"; free it, or use one of {listing(_runs(free))}.'


def overview(lines: list[Line]) -> list[str]:
    """Return a short description of each chip, with its offsets and the names of its lines."""
    texts = []
    for _, group in groupby(lines, lambda line: line.path):
        chip = list(group)
        names = _runs([line.usual_name for line in chip if line.usual_name])
        texts.append(f"{chip[0].address}..{chip[-1].offset} (named {listing(names)})")
    return texts


def _runs(names: list[str]) -> list[str]:
    """Shorten runs of names: GPIO2, GPIO3 and GPIO4 become GPIO2..GPIO4."""
    runs: list[list[str]] = []
    for name in names:
        if runs and name == _successor(runs[-1][-1]):
            runs[-1].append(name)
        else:
            runs.append([name])
    return [run[0] if len(run) == 1 else f"{run[0]}..{run[-1]}" for run in runs]


def _successor(name: str) -> str | None:
    match = re.fullmatch(r"(.*?)([0-9]+)", name)
    return f"{match[1]}{int(match[2]) + 1:0{len(match[2])}}" if match else None
