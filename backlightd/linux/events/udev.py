"""Tells whether udev may still be about to grant access to a device.

At boot the service starts before udev has set the permissions of any device. "Permission denied"
then means "not yet", and must not be reported as a mistake in the installation.
"""

import math
import os
import time

from ..service.systemd import is_our_manager

GRANTS_WITHIN_S = 2.0  # the time that udev is given to grant access, once it is not busy
LONGEST_WAIT_S = 60.0  # the limit of the grace period, as a container has no udev at all
# This link exists once udevd is up and has been told of the existing devices, as systemd starts
# that unit after both.
TRIGGERED = "/run/systemd/units/invocation:backlightd-shutdown.service"
QUEUE = "/run/udev/queue"  # exists while udev has events to handle


def is_new(node: str) -> bool:
    """Return True if a device node has only just appeared or changed, so udev may not be done."""
    try:
        return abs(time.time() - os.stat(node).st_ctime) < GRANTS_WITHIN_S
    except OSError:
        return False


class BootGrace:
    """The grace period after the daemon's start, in which denied access is not yet an error."""

    def __init__(self) -> None:
        self._ends = time.monotonic() + LONGEST_WAIT_S
        self._busy_at = -math.inf

    def may_grant_access(self) -> bool:
        """Return True if udev is busy, has not begun, or was found so in the last 2 s.

        Always False without systemd, and once LONGEST_WAIT_S has passed.
        """
        now = time.monotonic()
        if not is_our_manager() or now > self._ends:
            return False
        if os.path.exists(QUEUE) or not os.path.lexists(TRIGGERED):
            self._busy_at = now
        return now < self._busy_at + GRANTS_WITHIN_S


BOOT_GRACE = BootGrace()
