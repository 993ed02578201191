"""The exit plan: a file with the steps that turn each pin off, for when no daemon can do it.

A PWM channel and a kernel backlight stay lit without a daemon, and so does a GPIO on some kernels.
The plan has two readers. backlightd-off (off.c, which describes the format) runs it when the
service stops. The next daemon runs the steps of any pins that have left the configuration.
"""

import os
import threading
from contextlib import suppress

from ..atomic import write_atomically
from .instance import RUN

PLAN = f"{RUN}/on-exit"


def write_step(path: object, value: int) -> str:
    """Return the step that writes a number to a file in sysfs."""
    return f"write {value} {path}"


def gpio_step(chip: object, offset: int, flags: int) -> str:
    """Return the step that drives a GPIO line inactive. `chip` is the path of its device."""
    return f"gpio {offset} {flags} {chip}"


class ExitPlan:
    """The steps for each pin, which it keeps up to date in the file PLAN.

    It starts from the file that the last daemon left. A pin is identified by its name in systemd's
    store (see keeper.py). The methods are thread-safe. They block, but only on /run and sysfs.
    """

    def __init__(self) -> None:
        self._steps: dict[str, list[str]] = {}
        self._to_turn_off: set[str] = set()
        self._lock = threading.Lock()
        self._text = ""
        with suppress(OSError), open(PLAN, "rb") as file:
            self._text = os.fsdecode(file.read())  # a device's name need not be UTF-8
        for line in filter(None, self._text.split("\n")):
            pin, _, step = line.partition(" ")
            self._steps.setdefault(pin, []).append(step)
        # The pins in the last daemon's plan that this daemon has not opened.
        self.left_behind = set(self._steps)

    def add(self, pin: str, steps: list[str]) -> None:
        """Record how to turn off a pin that has just been opened."""
        with self._lock:
            self.left_behind.discard(pin)
            self._steps[pin] = steps
            self._save()

    def update(self, used: set[str], kept: set[str]) -> None:
        """Update the plan for a new configuration, and turn off unused pins that were left behind.

        `used` are all of its pins, and `kept` are those that stay on when the daemon exits.
        """
        with self._lock:
            for pin in self._steps.keys() - used:
                steps = self._steps.pop(pin)
                # The daemon has already turned off the pins that it opened itself.
                if pin in self.left_behind:
                    _take_sysfs_steps(steps)
            self._to_turn_off = used - kept
            self._save()

    def _save(self) -> None:
        pins = [pin for pin in self._steps if pin in self._to_turn_off]
        text = "".join(f"{pin} {step}\n" for pin in pins for step in self._steps[pin])
        if text == self._text:
            return
        with suppress(OSError):  # a user who runs the daemon by hand may not write there
            write_atomically(PLAN, os.fsencode(text))
            self._text = text


def _take_sysfs_steps(steps: list[str]) -> None:
    """Run the "write" steps. GPIOs are left to the keeper, which holds their descriptors."""
    for step in steps:
        with suppress(OSError, ValueError):
            action, value, path = step.split(" ", 2)
            if action == "write":
                with open(path, "r+b", buffering=0) as file:
                    file.write(value.encode())
