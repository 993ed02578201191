"""Starts and ends a backlightd-guard process (gpio/guard.c). Every function here blocks.

Under systemd each guard is a unit of its own, which a connection to SOCKET starts. So killing or
restarting the daemon's unit does not affect it. Without systemd the daemon runs the program itself.
"""

import os
import socket
import struct
import subprocess
from contextlib import ExitStack, suppress
from typing import NamedTuple

from ...errors import HardwareError, reason
from . import systemd
from .instance import RUN

# setup.py builds the C programs into linux/, one folder up.
PROGRAM = os.path.join(os.path.dirname(os.path.dirname(__file__)), "backlightd-guard")
SOCKET = "/run/backlightd-guard.socket"
TIMEOUT_S = 5.0  # for a guard to start or reply; long, as systemd may be busy with the boot

# Keep these in step with struct message, struct page and the enums in gpio/guard.c.
MESSAGE = struct.Struct("=BBxxI")  # kind, value, serial
PAGE = struct.Struct("=BBxBI3I")  # state, may_cut_early, outputs, line_flags, the locks
QUIT = ord("q")
WATCHING, LATCHED = 0, 2


class Setup(NamedTuple):
    """The settings and descriptors that a new guard is given."""

    line_flags: int  # the fault line's polarity and bias
    may_cut_early: bool  # it may cut before a short is confirmed
    lock_offsets: list[int]  # in the lock file: of the fault line, then of each output
    fds: list[int]  # the lock file, the fault line, then each output


def start(setup: Setup) -> socket.socket:
    """Start a guard, and return the socket to it. Raises HardwareError if it cannot be run."""
    try:
        with ExitStack() as stack:
            page = _make_page(setup)
            stack.callback(os.close, page)
            fds = [page, *setup.fds]
            return _start_a_unit(fds) or _start_a_process(fds)
    except (OSError, subprocess.SubprocessError) as error:
        why = reason(error) if isinstance(error, OSError) else "it failed"
        raise HardwareError(
            f"The guard {PROGRAM} cannot run ({why}), so the chip stays off; reinstall backlightd."
        ) from None


def dismiss(link: socket.socket) -> list[int]:
    """End a guard without a cut, and close the link. Return the kinds of its unread messages."""
    kinds = []
    with link, suppress(OSError):
        link.settimeout(TIMEOUT_S)
        with suppress(BrokenPipeError):  # it has ended already, but may have left a message
            link.send(MESSAGE.pack(QUIT, 0, 0))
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
    path, state = _page_path(setup.lock_offsets[0]), WATCHING
    with suppress(OSError), open(path, "rb") as old:
        state = LATCHED if old.read(1) == bytes([LATCHED]) else WATCHING
    outputs, offsets = len(setup.lock_offsets) - 1, [*setup.lock_offsets, 0, 0][:3]
    content = PAGE.pack(state, setup.may_cut_early, outputs, setup.line_flags, *offsets)
    try:
        with open(f"{path}.new", "w+b", buffering=0) as new:
            os.fchmod(new.fileno(), 0o644)
            new.write(content)
            os.replace(new.name, path)
            return os.dup(new.fileno())
    except OSError:  # a user who runs the daemon by hand may not write there
        fd = os.memfd_create("backlightd-guard")
        os.write(fd, content)
        return fd


def _start_a_unit(fds: list[int]) -> socket.socket | None:
    """Have systemd start the guard. Return None if that is not possible."""
    if not systemd.is_our_manager():
        return None
    link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    try:
        link.settimeout(TIMEOUT_S)
        link.connect(SOCKET)
        socket.send_fds(link, [b"s"], fds)
    except OSError:  # the daemon runs in a unit other than ours
        link.close()
        return None
    return link


def _start_a_process(fds: list[int]) -> socket.socket:
    """Run the guard directly, with its end of the link as its standard input."""
    link, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs, ExitStack() as on_failure:
        on_failure.enter_context(link)
        socket.send_fds(link, [b"s"], fds)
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
