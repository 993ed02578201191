"""Keeps a second daemon from starting, and systemd-backlight away from our devices.

Owning the D-Bus name cannot serve as the lock, because the daemon turns the light on before it
connects to the bus.
"""

import fcntl
import os
from contextlib import ExitStack, suppress
from pathlib import Path

from ...common.errors import AlreadyRunning

RUN = "/run/backlightd"


def _lock(path: str, flags: int, stack: ExitStack) -> int:
    fd = os.open(path, flags, 0o600)
    stack.callback(os.close, fd)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise AlreadyRunning(
            f"backlightd is already running and holds {path}; "
            "stop it first (systemctl stop backlightd), or use backlightctl"
        ) from None
    return fd


def claim(real_pins: bool, state_dir: str | None) -> ExitStack:
    """Lock the pins and the state folder for this daemon, until the returned stack is closed.

    Raises AlreadyRunning if another daemon holds either lock. A lock that cannot be created is
    skipped, so that a read-only disk does not keep the light off.
    """
    with ExitStack() as stack:
        if real_pins:
            with suppress(OSError):
                os.makedirs(RUN, exist_ok=True)
                fd = _lock(f"{RUN}/lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, stack)
                os.fchmod(fd, 0o660)  # for the group that may drive pins, and no one else
        if state_dir:
            with suppress(OSError):
                os.makedirs(state_dir, 0o700, exist_ok=True)
                _lock(state_dir, os.O_RDONLY | os.O_DIRECTORY, stack)
        return stack.pop_all()


def mark_backlight(name: str, stack: ExitStack) -> None:
    """Mark a kernel backlight or LED as controlled by the daemon, until `stack` is closed.

    A systemd drop-in keeps systemd-backlight from restoring its own level to a marked device. The
    mark is a lock on a file, so it also ends when the daemon is killed.
    """
    # The file is named like systemd-backlight's unit instances: backlight:NAME, or leds:NAME.
    marker = f"{RUN}/{name.replace('/', ':') if '/' in name else f'backlight:{name}'}"
    with suppress(OSError):
        Path(marker).unlink(missing_ok=True)  # it may be root's, from a daemon that was run by hand
        fd = os.open(marker, os.O_RDONLY | os.O_CREAT | os.O_EXCL, 0o600)
        stack.callback(os.close, fd)
        fcntl.flock(fd, fcntl.LOCK_EX)
