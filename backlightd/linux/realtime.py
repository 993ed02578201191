"""Real-time threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache

from ..logs import log

PRIORITY = 60  # above threaded interrupt handlers, which run at 50


def thread(name: str, lock_memory: Callable[[], None]) -> ThreadPoolExecutor:
    def promote() -> None:
        lock_memory()
        for priority in range(PRIORITY, 0, -1):  # RLIMIT_RTPRIO may allow less
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
                return

    return ThreadPoolExecutor(1, name, promote)


def is_realtime() -> bool:
    """Whether the calling thread has real-time priority."""
    return os.sched_getscheduler(0) == os.SCHED_FIFO


@cache
def warn_of_no_priority(consequence: str) -> None:
    log.warning(
        "real-time priority is not allowed, so %s; run the systemd service, or set ulimit -r %d",
        consequence,
        PRIORITY,
    )
