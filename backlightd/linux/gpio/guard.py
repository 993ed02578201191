"""The daemon's side of backlightd-guard, the process that cuts the supply when a FET shorts.

The guard process watches a TLC5960's fault line, and turns the LED supply off without the daemon's
help. guard.c describes how. This module starts such a process, sends it commands over a socket (the
"link"), and reports its cuts to chips/rail.py. service/guard_process.py has the blocking parts.

A `Guard` is in one of four states:

  none       There is no link.
  inherited  There is a link from the hand-over, but this object has not used it yet.
  watching   The process has replied to HELLO.
  latched    The process has also reported a confirmed short.

The transitions:

  State              Event                    Action                          Next state
  none               `arm`                    start a process, send HELLO     watching
  inherited          `arm`                    send HELLO; if there is no      watching
                                              reply, start another process
  watching           GLITCH arrives           call on_cut(False)              watching
  watching           SHORT arrives            call on_cut(True)               latched
  latched            `arm`                    send REARM                      watching
  watching, latched  end of file, or timeout  close, call on_cut(False)       none
  any                `dismiss`                send QUIT, which does not cut   none
  any                `hand_over`              give the link to the keeper     none

A process that is latched already says so before its reply to HELLO, and `arm` then ends in the
state latched. So a short that happened between two daemons reaches the second one.

Invariants:

- While a process is watching, its supply is turned on only through it (`turn_on`). It refuses
  during a cut, so the daemon cannot undo a cut whose notification is still unread.
- Messages are handled in the order in which they were sent. The supply's `is_on` therefore ends up
  False if a cut follows the reply to TURN_ON.
- Losing the process counts as an unconfirmed cut. The chip then restarts under a new guard.
"""

import asyncio
import errno
import os
import socket
from collections.abc import Callable
from contextlib import suppress

from ...common.errors import HardwareError
from ...common.logs import log
from ..pin import LinuxPin
from ..service import guard_process as process
from ..service.guard_process import MESSAGE, TIMEOUT_S
from ..service.keeper import Keeper, get_line, guard_link_name, is_switched_on, lock_offset
from .output import GpioOutput
from .realtime import warn_of_no_priority

# The kinds of message: commands, and then what the process sends. See enum kind in guard.c.
HELLO, TURN_ON, REARM, ALLOW_EARLY_CUT, CONFIGURE, REPORT_ACTIVITY = b"horec?"
DONE, ACTIVE, GLITCH, SHORT = b"dagx"


class Guard:
    """The daemon's handle on the guard of one fault line, whose process may or may not be running.

    `flags` are the line's polarity and bias, from `line_flags`. `supply` is what it cuts.
    """

    def __init__(
        self, line: LinuxPin, flags: int, supply: GpioOutput | None, keeper: Keeper
    ) -> None:
        self.supply = supply
        self.realtime: bool | None = None  # whether the process has real-time priority, if known
        self._line = line
        self._flags = flags
        self._keeper = keeper
        self._name = guard_link_name(line.address, supply.address if supply else None)
        fd = keeper.inherit(self._name)
        self._link = None if fd is None else socket.socket(fileno=fd)
        self._on_cut: Callable[[bool], None] | None = None  # set while we listen to the link
        self._is_watching = False  # the process has replied to our HELLO
        self._latched = False
        self._active = asyncio.Event()
        self._reply_handlers: dict[int, Callable[[int | None], None]] = {}  # by serial
        # Start at random, because replies to the previous daemon may still be in the link.
        self._serial = int.from_bytes(os.urandom(3))

    async def arm(self, on_cut: Callable[[bool], None]) -> None:
        """Make sure that a process guards the supply, and has checked the fault line once.

        This clears a latch that has been reported already. After each cut, `on_cut` is called with
        True for a confirmed short, and with False for a glitch or a lost process. Raises
        HardwareError if no guard can be started.
        """
        if self._is_watching and self._latched:
            self._latched = False
            await self._request(REARM)
        if self._is_watching or (self._link and await self._handshake(on_cut)):
            return
        # Read each pin first, so that the error for a vanished pin names the pin, not the guard.
        await self._line.call(get_line, self._line.fd)
        supply = self.supply
        if supply and not await supply.call(is_switched_on, supply.fd) and supply.is_on:
            # The previous guard cut it as it exited, when no daemon was listening.
            self._report_cut(on_cut, False)
        await self._start()
        if not await self._handshake(on_cut):
            raise HardwareError(
                f"The guard of {self._line.address.name} did not start; "
                "see journalctl -t backlightd-guard."
            )

    async def until_active(self) -> None:
        """Sleep until the process next sees the fault line active."""
        self._active.clear()
        self._send(REPORT_ACTIVITY)
        await self._active.wait()

    async def turn_on(self) -> None:
        """Turn the supply on, unless this guard or another has cut it.

        A refusal is not an error: the supply's `is_on` stays False. Raises HardwareError if the
        write to the line fails.
        """
        supply = self.supply
        assert supply

        def on_reply(error: int) -> None:
            supply.is_on = not error

        error = await self._request(TURN_ON, on_reply)
        if error and error != errno.ECANCELED:
            raise supply.failed(OSError(error, os.strerror(error)))

    def supply_changed(self) -> None:
        """Tell the process whether it may cut before a short is confirmed."""
        self._send(ALLOW_EARLY_CUT, bool(self.supply and self.supply.may_cut_early))

    async def dismiss(self) -> None:
        """End the process, and leave the supply as it is."""
        if not (link := self._link):
            return
        on_cut = self._stop_listening()
        self._link = None
        unread_kinds = await asyncio.to_thread(process.dismiss, link)
        if on_cut:
            if SHORT in unread_kinds and not self._latched:
                on_cut(True)
            # The daemon's own state holds any latch from here on, so the page is not needed.
            await asyncio.to_thread(process.delete_page, lock_offset(self._line.address))
        await asyncio.to_thread(self._keeper.forget, self._name)

    def hand_over(self) -> None:
        """Leave the process running for the line's next owner."""
        if self._link:
            self._stop_listening()
            self._keeper.hand_over(self._name, self._link.detach())
            self._link = None

    async def _start(self) -> None:
        """Start a process, and put the link to it in systemd's store."""
        supply = self.supply
        setup = process.Setup(
            line_flags=self._flags,
            may_cut_early=bool(supply and supply.may_cut_early),
            lock_fd=self._keeper.lock_fd,
            line_fd=self._line.fd,
            line_lock=lock_offset(self._line.address),
            supply_fd=supply.fd if supply else None,
            supply_lock=lock_offset(supply.address) if supply else 0,
        )

        def start() -> socket.socket:
            self._keeper.forget(self._name)  # the link to a guard that has ended
            link = process.start(setup)
            self._keeper.keep(self._name, link.fileno())
            return link

        self._link = await asyncio.to_thread(start)

    async def _handshake(self, on_cut: Callable[[bool], None]) -> bool:
        """Start listening to the process, and send HELLO. Return True if it replies."""
        assert self._link
        self._on_cut, self._latched = on_cut, False
        self._link.setblocking(False)
        asyncio.get_running_loop().add_reader(self._link, self._receive)
        self._receive()  # messages that were sent while there was no daemon
        # An inherited process may have been started with other settings.
        self.supply_changed()
        self._send(CONFIGURE, flags=self._flags)
        answer = await self._request(HELLO)
        self.realtime = None if answer is None else answer != errno.EPERM
        if self.realtime is False:
            warn_of_no_priority("a shorted FET may be cut off late")
        if self._link:
            self._is_watching = True
            if self.supply:
                self.supply.guards.append(self)
        return self._is_watching

    def _stop_listening(self) -> Callable[[bool], None] | None:
        """Stop reading the link, and end each wait for a reply. Return the `on_cut` it had."""
        if self._link:
            asyncio.get_running_loop().remove_reader(self._link)
        if self.supply and self._is_watching:
            self.supply.guards.remove(self)
        for serial in list(self._reply_handlers):
            self._reply_handlers.pop(serial)(None)
        on_cut, self._on_cut, self._is_watching = self._on_cut, None, False
        return on_cut

    def _send(self, command: int, value: int = 0, flags: int = 0) -> int:
        """Send a command without waiting for the reply. Return its serial number."""
        self._serial = (self._serial + 1) % 2**32
        if self._link:
            with suppress(OSError):  # a dead link shows later, as end of file or a timeout
                self._link.send(MESSAGE.pack(command, value, flags, self._serial))
        return self._serial

    async def _request(
        self, command: int, on_reply: Callable[[int], None] | None = None
    ) -> int | None:
        """Send a command. Return the errno in the reply (0 is success), or None if there is none.

        `on_reply` gets the errno at once, before any later message is handled.
        """
        if not self._link:
            return None
        answer: asyncio.Future[int | None] = asyncio.get_running_loop().create_future()

        def answered(error: int | None) -> None:
            if on_reply and error is not None:
                on_reply(error)
            answer.set_result(error)

        self._reply_handlers[self._send(command)] = answered
        await asyncio.wait([answer], timeout=TIMEOUT_S)
        if not answer.done():
            self._receive()  # the reply may be waiting, if the daemon itself was delayed
        if not answer.done():
            self._drop_process()
        return answer.result()

    def _receive(self) -> None:
        """Handle every message that is waiting on the link."""
        while self._link and self._on_cut:
            try:
                data = self._link.recv(MESSAGE.size)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                self._drop_process()
                return
            kind, value, _, serial = MESSAGE.unpack(data)
            if kind == DONE and serial in self._reply_handlers:
                self._reply_handlers.pop(serial)(value)
            elif kind == ACTIVE:
                self._active.set()
            elif kind == GLITCH or (kind == SHORT and not self._latched):
                self._latched = kind == SHORT
                self._report_cut(self._on_cut, self._latched)

    def _report_cut(self, on_cut: Callable[[bool], None], confirmed: bool) -> None:
        if self.supply:
            self.supply.is_on = False
        on_cut(confirmed)

    def _drop_process(self) -> None:
        """Drop a process that has exited or does not reply.

        This is reported as an unconfirmed cut, so the chip restarts and arms another guard.
        """
        assert self._link
        was_watching = self._is_watching
        on_cut = self._stop_listening()
        with suppress(OSError):  # if it ever runs again, end of file makes it cut and exit
            self._link.shutdown(socket.SHUT_RDWR)
        self._link.close()
        self._link = None
        if on_cut and was_watching:
            log.warning("the guard of %s has ended", self._line.address.name)
            self._report_cut(on_cut, False)
