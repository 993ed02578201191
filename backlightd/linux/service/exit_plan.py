"""The steps that turn each pin off, kept in a file for when the daemon cannot take them.

A PWM channel and a kernel backlight stay lit without a daemon, and so does a GPIO on some kernels.
Two readers use the plan. backlightd-off (off.c, which describes the format) follows it when the
service stops. The next daemon follows it for pins that have left the configuration.
"""

import os
import threading
from contextlib import suppress

from .instance import RUN

PLAN = f"{RUN}/on-exit"


def write_step(path: object, value: int) -> str:
    return f"write {value} {path}"


def gpio_step(chip: object, offset: int, flags: int) -> str:
    return f"gpio {offset} {flags} {chip}"


class ExitPlan:
    """Pins go by their names in the keeper. The methods block, but only on /run and sysfs."""

    def __init__(self) -> None:
        self._steps: dict[str, list[str]] = {}
        self._to_turn_off: set[str] = set()
        self._lock = threading.Lock()
        self._text = ""
        with suppress(OSError, ValueError), open(PLAN, encoding="utf-8") as file:
            self._text = file.read()
        for line in self._text.splitlines():
            pin, _, step = line.partition(" ")
            self._steps.setdefault(pin, []).append(step)
        self.left_behind = set(self._steps)  # by the last daemon, and not opened since

    def add(self, pin: str, steps: list[str]) -> None:
        """Note how to turn off a pin that has just been opened."""
        with self._lock:
            self.left_behind.discard(pin)
            self._steps[pin] = steps
            self._save()

    def follow(self, used: set[str], kept: set[str]) -> None:
        """Follow a new configuration, which uses those pins and keeps some of them on exit."""
        with self._lock:
            for pin in self._steps.keys() - used:
                steps = self._steps.pop(pin)
                if pin in self.left_behind:  # the daemon has turned off those that it opened
                    _take_sysfs_steps(steps)
            self._to_turn_off = used - kept
            self._save()

    def _save(self) -> None:
        pins = [pin for pin in self._steps if pin in self._to_turn_off]
        text = "".join(f"{pin} {step}\n" for pin in pins for step in self._steps[pin])
        if text == self._text:
            return
        with suppress(OSError):  # a user who runs the daemon by hand may not write there
            with open(f"{PLAN}.new", "wb", buffering=0) as file:
                file.write(text.encode())
            os.replace(file.name, PLAN)
            self._text = text


def _take_sysfs_steps(steps: list[str]) -> None:
    """The keeper turns GPIOs off, as it holds them."""
    for step in steps:
        with suppress(OSError, ValueError):
            action, value, path = step.split(" ", 2)
            if action == "write":
                with open(path, "r+b", buffering=0) as file:
                    file.write(value.encode())
