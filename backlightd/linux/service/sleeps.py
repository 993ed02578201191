"""How much the system has slept."""

import time
from typing import NamedTuple

LEAST_SLEEP_S = 0.1  # more than can pass between reading two clocks


def _count(name: str) -> str:
    """Without pathlib, whose import would delay the light."""
    try:
        with open(f"/sys/power/suspend_stats/{name}", encoding="utf-8") as file:
            return file.read().strip()
    except OSError:  # this kernel cannot suspend
        return ""


class Sleeps(NamedTuple):
    """Since boot. The count leaves out hibernation, and the time needs a clock that runs on."""

    suspends: str
    asleep_s: float

    @classmethod
    def so_far(cls) -> "Sleeps":
        asleep_s = time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()
        return cls(f"{_count('success')} {_count('fail')}", asleep_s)

    def more_than(self, earlier: "Sleeps") -> bool:
        return self.suspends != earlier.suspends or self.asleep_s > earlier.asleep_s + LEAST_SLEEP_S
