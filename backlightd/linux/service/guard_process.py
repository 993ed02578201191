"""Starts and ends a backlightd-guard process (gpio/guard.c). Every function here blocks.

Under systemd each guard is a unit of its own, which a connection to SOCKET starts. So killing or
restarting the daemon's unit does not affect it. Only without systemd does the daemon run the
program itself: inside the daemon's unit, a guard would be killed together with the daemon.
"""

import errno
import os
import socket
import struct
import subprocess
from contextlib import ExitStack, suppress
from typing import NamedTuple

from ...common.errors import HardwareError, reason
from .. import _descriptors
from ..atomic import write_atomically
from . import systemd
from .instance import RUN

# setup.py builds the C programs into linux/, one folder up.
PROGRAM = os.path.join(os.path.dirname(os.path.dirname(__file__)), "backlightd-guard")
SOCKET = "/run/backlightd-guard.socket"
TIMEOUT_S = 5.0  # for a guard to start or reply; long, as systemd may be busy with the boot

# Keep these in step with struct message, struct page and the enums in gpio/guard.c.
MESSAGE = struct.Struct("=BBHI")  # kind, value, flags, serial
PAGE = struct.Struct("=BBxBIII")  # state, may_cut_early, has_supply, line_flags, the locks
QUIT = ord("q")
AS_GUARD, AS_STANDBY = b"s", b"b"
WATCHING, LATCHED = 0, 2


class Setup(NamedTuple):
    """The settings and descriptors that a new guard is given."""

    line_flags: int  # the fault line's polarity and bias
    may_cut_early: bool  # it may cut before a short is confirmed
    lock_fd: int
    line_fd: int
    line_lock: int  # the fault line's offset in the lock file
    supply_fd: int | None
    supply_lock: int


def start(setup: Setup) -> socket.socket:
    """Start a guard, and its standby if there is a supply to cut. Return the link to the guard.

    Raises HardwareError if either cannot be run.
    """
    launch = _start_a_unit if systemd.is_our_manager() else _start_a_process
    try:
        with ExitStack() as always, ExitStack() as on_failure:
            page = _make_page(setup)
            always.callback(os.close, page)
            fds = [page, setup.lock_fd, setup.line_fd]
            if setup.supply_fd is None:
                return launch(AS_GUARD, fds)
            standby = always.enter_context(launch(AS_STANDBY, [setup.supply_fd]))
            link = launch(AS_GUARD, [*fds, setup.supply_fd, standby.fileno()])
            on_failure.enter_context(link)
            standby.settimeout(TIMEOUT_S)
            if not standby.recv(1):  # it sends one byte when it is ready
                raise ConnectionResetError(errno.ECONNRESET, os.strerror(errno.ECONNRESET))
            on_failure.pop_all()
            return link
    except (OSError, subprocess.SubprocessError) as error:
        why = reason(error) if isinstance(error, OSError) else "it failed"
        raise HardwareError(
            f"The guard {PROGRAM} cannot run ({why}); reinstall backlightd."
        ) from None


def dismiss(link: socket.socket) -> list[int]:
    """End a guard without a cut, and close the link. Return the kinds of its unread messages."""
    kinds = []
    with link, suppress(OSError):
        link.settimeout(TIMEOUT_S)
        with suppress(BrokenPipeError):  # it has ended already, but may have left a message
            link.send(MESSAGE.pack(QUIT, 0, 0, 0))
        while data := link.recv(MESSAGE.size):
            kinds.append(data[0])
    return kinds


def delete_page(line_offset: int) -> None:
    """Delete the state page of the fault line with that lock offset, and any latch in it."""
    with suppress(OSError):
        os.unlink(_page_path(line_offset))


def _page_path(line_offset: int) -> str:
    """A line's offset in the lock file also names its page."""
    return f"{RUN}/guard-{line_offset:08x}"


def _make_page(setup: Setup) -> int:
    """Write a new state page, which keeps any latch from the old one. Return its descriptor.

    The page is a file in /run, so that a latch that no daemon has received survives a stop.
    """
    path, state = _page_path(setup.line_lock), WATCHING
    with suppress(OSError), open(path, "rb") as old:
        state = LATCHED if old.read(1) == bytes([LATCHED]) else WATCHING
    has_supply, locks = setup.supply_fd is not None, (setup.line_lock, setup.supply_lock)
    content = PAGE.pack(state, setup.may_cut_early, has_supply, setup.line_flags, *locks)
    try:
        write_atomically(path, content, 0o644)
        return os.open(path, os.O_RDWR)
    except OSError:  # a user who runs the daemon by hand may not write there
        fd = _descriptors.memory_file()
        os.write(fd, content)
        return fd


def _start_a_unit(role: bytes, fds: list[int]) -> socket.socket:
    """Have systemd start the program. Raises HardwareError if its socket does not listen."""
    link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    try:
        link.settimeout(TIMEOUT_S)
        link.connect(SOCKET)
        socket.send_fds(link, [role], fds)
    except OSError as error:
        link.close()
        raise HardwareError(
            f"No guard can be started through {SOCKET} ({reason(error)}); "
            "run: sudo systemctl start backlightd-guard.socket."
        ) from None
    return link


def _start_a_process(role: bytes, fds: list[int]) -> socket.socket:
    """Run the program directly, with its end of the link as its standard input."""
    link, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs, ExitStack() as on_failure:
        on_failure.enter_context(link)
        socket.send_fds(link, [role], fds)
        # The guard forks, so this call returns at once. It gets its own session, so that Ctrl-C and
        # Ctrl-Z in the daemon's terminal do not reach it.
        subprocess.run(
            [PROGRAM],
            stdin=theirs.fileno(),
            env={},
            start_new_session=True,
            timeout=TIMEOUT_S,
            check=True,
        )
        on_failure.pop_all()
    return link
