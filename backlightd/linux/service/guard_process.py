"""Starts and ends a backlightd-guard process. Every function here blocks.

Under systemd each guard is a unit of its own, which a connection to SOCKET starts. So nothing that
happens to the daemon's unit reaches it. Without systemd the daemon runs the program itself.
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
TIMEOUT_S = 5.0  # systemd may be busy with the boot

# As in guard.c
MESSAGE = struct.Struct("=BBxxI")  # kind, value, serial
PAGE = struct.Struct("=BBxBI3I")  # state, may_cut_early, outputs, line_flags, the locks
QUIT = ord("q")
WATCHING, LATCHED = 0, 2


class Setup(NamedTuple):
    """What a new guard is given."""

    line_flags: int
    may_cut_early: bool
    lock_offsets: list[int]  # of the line, then of each output
    fds: list[int]  # the lock file, the line, then each output


def start(setup: Setup) -> socket.socket:
    """Return the link to a new guard."""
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
    with suppress(OSError):
        os.unlink(_page_path(line_offset))


def _page_path(line_offset: int) -> str:
    """A line's offset in the lock file also names its page."""
    return f"{RUN}/guard-{line_offset:08x}"


def _make_page(setup: Setup) -> int:
    """The page is a file in /run, so that a latch that no daemon heard of outlasts a stop."""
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
    link, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs, ExitStack() as on_failure:
        on_failure.enter_context(link)
        socket.send_fds(link, [b"s"], fds)
        # It forks, and this returns. In its own session, Ctrl-C and Ctrl-Z do not reach it.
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
