"""The daemon's side of backlightd-guard, the process that cuts off a shorted FET.

guard.c has the theory of operation. service/guard_process.py starts and ends the process.
"""

import asyncio
import errno
import os
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

from ...errors import HardwareError
from ...logs import log
from ..pin import LinuxPin, failure
from ..service import guard_process as process
from ..service.guard_process import MESSAGE, TIMEOUT_S
from ..service.keeper import Keeper, get_line, lock_offset
from .output import GpioOutput
from .realtime import warn_of_no_priority

# enum kind in guard.c
HELLO, TURN_ON, TURN_ON_LATCHED, REARM, ALLOW_EARLY_CUT, REPORT_ACTIVITY = b"hoOre?"
DONE, ACTIVE, GLITCH, SHORT = b"dagx"


class Guard:
    """The guard of one fault line, whose process may be running or not.

    `name` is the name of the link to that process in systemd's file descriptor store.
    """

    def __init__(self, line: LinuxPin, flags: int, keeper: Keeper, name: str) -> None:
        self.realtime: bool | None = None  # as the process last reported it
        self._line = line
        self._flags = flags
        self._keeper = keeper
        self._name = name
        fd = keeper.inherit(name)
        self._link = None if fd is None else socket.socket(fileno=fd)
        self._outputs: Sequence[GpioOutput] = ()
        self._on_cut: Callable[[bool], None] | None = None  # set while we listen to the link
        self._on_watch = False  # the process has answered this daemon
        self._latched = False
        self._active = asyncio.Event()
        self._answers: dict[int, Callable[[int | None], None]] = {}  # by serial
        # Answers to the previous daemon may still be in the link.
        self._serial = int.from_bytes(os.urandom(3))

    async def post(self, outputs: Sequence[GpioOutput], on_cut: Callable[[bool], None]) -> None:
        """Make sure that a process guards those outputs, and has had its first look."""
        if self._on_watch and outputs != self._outputs:
            await self.dismiss()
        if self._on_watch and self._latched:
            self._latched = False
            await self._ask(REARM)
        if self._on_watch or (self._link and await self._greet(outputs, on_cut)):
            return
        await self._line.call(get_line, self._line.fd)  # a vanished pin fails under its own name
        for output in outputs:
            if not await output.call(get_line, output.fd) and output.is_on:
                output.is_on = False  # the last guard cut it as it ended, and nobody was listening
                on_cut(False)
        await self._start(outputs)
        if not await self._greet(outputs, on_cut):
            raise HardwareError(
                f"The guard of {self._line.address.name} did not start, so the chip stays off; "
                "see journalctl -t backlightd-guard, and run backlightd install."
            )

    async def until_active(self) -> None:
        """Sleep until the line is next seen active."""
        self._active.clear()
        self._send(REPORT_ACTIVITY)
        await self._active.wait()

    async def turn_on(self, output: GpioOutput) -> None:
        """Turn the output on, unless this guard or another has cut it."""
        order = TURN_ON_LATCHED if self._latched else TURN_ON

        def note(error: int) -> None:
            output.is_on = not error

        error = await self._ask(order, self._outputs.index(output), note)
        if error and error != errno.ECANCELED:
            output.broken = True
            raise failure(output.address, OSError(error, os.strerror(error)))

    def outputs_changed(self) -> None:
        """Tell the process whether it may cut before a short is confirmed."""
        self._send(ALLOW_EARLY_CUT, all(each.may_cut_early for each in self._outputs))

    async def dismiss(self) -> None:
        """End the process, and leave the outputs as they are."""
        if not (link := self._link):
            return
        on_cut = self._stop_listening()
        self._link = None
        last_words = await asyncio.to_thread(process.dismiss, link)
        if on_cut:
            if SHORT in last_words and not self._latched:
                on_cut(True)
            # From here on, the daemon's own state holds any latch.
            await asyncio.to_thread(process.delete_page, lock_offset(self._line.address))
        await asyncio.to_thread(self._keeper.forget, self._name)

    def hand_over(self) -> bool:
        """Leave the process running for whoever opens the line next. False if there is none."""
        if not self._link:
            return False
        self._stop_listening()
        self._keeper.hand_over(self._name, self._link.detach())
        self._link = None
        return True

    async def _start(self, outputs: Sequence[GpioOutput]) -> None:
        pins = [self._line, *outputs]
        setup = process.Setup(
            line_flags=self._flags,
            may_cut_early=all(each.may_cut_early for each in outputs),
            lock_offsets=[lock_offset(pin.address) for pin in pins],
            fds=[self._keeper.lock_fd, *(pin.fd for pin in pins)],
        )

        def start() -> socket.socket:
            self._keeper.forget(self._name)  # the link to a guard that has ended
            link = process.start(setup)
            self._keeper.keep(self._name, link.fileno())
            return link

        self._link = await asyncio.to_thread(start)

    async def _greet(self, outputs: Sequence[GpioOutput], on_cut: Callable[[bool], None]) -> bool:
        """Start listening to the process. Return True if it answers."""
        assert self._link
        self._outputs, self._on_cut, self._latched = outputs, on_cut, False
        self._link.setblocking(False)
        asyncio.get_running_loop().add_reader(self._link, self._receive)
        self._receive()  # what happened while there was no daemon
        self.outputs_changed()
        answer = await self._ask(HELLO)
        self.realtime = None if answer is None else answer != errno.EPERM
        if self.realtime is False:
            warn_of_no_priority("a shorted FET may be cut off late")
        if self._link:
            self._on_watch = True
            for output in outputs:
                output.guards.append(self)
        return self._on_watch

    def _stop_listening(self) -> Callable[[bool], None] | None:
        """Return the listener, if there was one."""
        if self._link:
            asyncio.get_running_loop().remove_reader(self._link)
        for output in self._outputs if self._on_watch else ():
            output.guards.remove(self)
        for serial in list(self._answers):
            self._answers.pop(serial)(None)
        on_cut, self._on_cut, self._on_watch = self._on_cut, None, False
        return on_cut

    def _send(self, order: int, value: int = 0) -> int:
        self._serial = (self._serial + 1) % 2**32
        if self._link:
            with suppress(OSError):  # end of file or a timeout follows
                self._link.send(MESSAGE.pack(order, value, self._serial))
        return self._serial

    async def _ask(
        self, order: int, value: int = 0, note: Callable[[int], None] | None = None
    ) -> int | None:
        """Return the errno in the answer, or None if the process is lost.

        `note` gets the errno at once, before any later message is handled.
        """
        if not self._link:
            return None
        answer: asyncio.Future[int | None] = asyncio.get_running_loop().create_future()

        def answered(error: int | None) -> None:
            if note and error is not None:
                note(error)
            answer.set_result(error)

        self._answers[self._send(order, value)] = answered
        await asyncio.wait([answer], timeout=TIMEOUT_S)
        if not answer.done():
            self._receive()  # the daemon itself may have been held up
        if not answer.done():
            self._lose()
        return answer.result()

    def _receive(self) -> None:
        while self._link and self._on_cut:
            try:
                data = self._link.recv(MESSAGE.size)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                self._lose()
                return
            kind, value, serial = MESSAGE.unpack(data)
            if kind == DONE and serial in self._answers:
                self._answers.pop(serial)(value)
            elif kind == ACTIVE:
                self._active.set()
            elif kind == GLITCH or (kind == SHORT and not self._latched):
                self._latched = kind == SHORT
                self._report_cut(self._on_cut, self._latched)

    def _report_cut(self, on_cut: Callable[[bool], None], confirmed: bool) -> None:
        for output in self._outputs:
            output.is_on = False
        on_cut(confirmed)

    def _lose(self) -> None:
        """The process has ended or does not answer. The chip restarts, and posts another."""
        assert self._link
        was_on_watch = self._on_watch
        on_cut = self._stop_listening()
        with suppress(OSError):  # if it ever runs again, end of file makes it cut and exit
            self._link.shutdown(socket.SHUT_RDWR)
        self._link.close()
        self._link = None
        if on_cut and was_on_watch:
            log.warning("the guard of %s has ended", self._line.address.name)
            self._report_cut(on_cut, False)
