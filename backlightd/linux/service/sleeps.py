"""Detects that the system has been suspended, by comparing two readings of its counters."""

import time
from pathlib import Path
from typing import NamedTuple

# The shortest suspend that the clocks can show. Less could be the delay between reading the two.
LEAST_SLEEP_S = 0.1


def _count(name: str) -> str:
    """Return one of the kernel's suspend counters."""
    try:
        return Path("/sys/power/suspend_stats", name).read_text(encoding="utf-8").strip()
    except OSError:  # this kernel cannot suspend
        return ""


class Sleeps(NamedTuple):
    """A reading of how often and how long the system has been suspended since boot.

    Both are needed. The count leaves out hibernation, and the time is right only on a board whose
    clock keeps running during a suspend.
    """

    suspends: str  # the kernel's counts of successful and failed suspends
    asleep_s: float

    @classmethod
    def so_far(cls) -> "Sleeps":
        """Take a reading."""
        asleep_s = time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()
        return cls(f"{_count('success')} {_count('fail')}", asleep_s)

    def more_than(self, earlier: "Sleeps") -> bool:
        """Return True if the system was suspended between the `earlier` reading and this one."""
        return self.suspends != earlier.suspends or self.asleep_s > earlier.asleep_s + LEAST_SLEEP_S
