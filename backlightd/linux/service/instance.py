"""Keeps a second daemon from starting. The bus name cannot, as the light comes before the bus."""

import fcntl
import os
from contextlib import ExitStack, suppress

from ...errors import AlreadyRunning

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
    """A lock that cannot be made is skipped: a read-only disk must not cost the light."""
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


def mark_backlight(name: str, ours: bool) -> None:
    """A drop-in keeps systemd-backlight from restoring its own level to a device marked here."""
    # As in the names of its units: backlight:NAME, or leds:NAME.
    marker = f"{RUN}/{name.replace('/', ':') if '/' in name else f'backlight:{name}'}"
    with suppress(OSError):
        if ours:
            open(marker, "w").close()
        else:
            os.unlink(marker)
