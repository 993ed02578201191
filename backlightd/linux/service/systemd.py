"""Tells systemd how the daemon is doing, and uses its store of file descriptors.

systemd-python could send these messages, but it is optional and slow to load.
"""

import array
import os
import select
import socket
from contextlib import suppress

FIRST_PASSED_FD = 3  # SD_LISTEN_FDS_START
STORE_TIMEOUT_S = 1.0  # for each step of a change to the file descriptor store


def is_our_manager() -> bool:
    """Return True if this process runs as a systemd service that may send notifications."""
    return "NOTIFY_SOCKET" in os.environ


def notify(message: str, fd: int | None = None, timeout_s: float = 0.0) -> None:
    """Send an sd_notify(3) message, with a descriptor if one is given.

    It blocks for at most `timeout_s`. Errors are ignored, and without systemd it does nothing.
    """
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    target = "\0" + address[1:] if address[0] == "@" else address
    rights = [] if fd is None else [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array("i", [fd]))]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.settimeout(timeout_s)
        manager.connect(target)
        manager.sendmsg([message.encode()], rights)


def watchdog_s() -> float | None:
    """Return systemd's watchdog timeout for this process, or None if it has none."""
    timeout_us = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(timeout_us) / 1e6 if ours and timeout_us.isdecimal() else None


def stored_fds() -> dict[str, int]:
    """Return the descriptors that the last daemon left in the store, by name."""
    if os.environ.get("LISTEN_PID") != str(os.getpid()):
        return {}
    names = os.environ.get("LISTEN_FDNAMES", "").split(":")
    return {name: fd for fd, name in enumerate(names, FIRST_PASSED_FD) if name}


def store(name: str, fd: int) -> None:
    """Put a copy of a descriptor in the store. It may block."""
    notify(f"FDSTORE=1\nFDNAME={name}", fd, STORE_TIMEOUT_S)


def unstore(name: str, wait: bool) -> None:
    """Remove a descriptor from the store. It may block.

    With `wait`, also wait until systemd has closed its copy, so that the pin can be requested
    again.
    """
    notify(f"FDSTOREREMOVE=1\nFDNAME={name}", timeout_s=STORE_TIMEOUT_S)
    if wait and is_our_manager():
        # systemd closes the pipe once it has handled every earlier message.
        reader, writer = os.pipe()
        notify("BARRIER=1", writer, STORE_TIMEOUT_S)
        os.close(writer)
        closed = select.poll()
        closed.register(reader, select.POLLHUP)
        closed.poll(1000 * STORE_TIMEOUT_S)
        os.close(reader)
