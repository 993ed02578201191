"""Whether udev may be about to grant access. The service starts before it has seen any device."""

import math
import os
import time

from ..service.systemd import is_our_manager

GRANTS_WITHIN_S = 2.0  # once it is no longer busy
LONGEST_WAIT_S = 60.0  # a container has no udev
TRIGGERED = "/run/systemd/units/invocation:systemd-udev-trigger.service"
QUEUE = "/run/udev/queue"  # there while it has events to handle


class Patience:
    def __init__(self) -> None:
        self._ends = time.monotonic() + LONGEST_WAIT_S
        self._busy_at = -math.inf

    def lasts(self) -> bool:
        now = time.monotonic()
        if not is_our_manager() or now > self._ends:
            return False
        if os.path.exists(QUEUE) or not os.path.lexists(TRIGGERED):
            self._busy_at = now
        return now < self._busy_at + GRANTS_WITHIN_S


AT_BOOT = Patience()
