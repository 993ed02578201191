"""Python's end of `_guard.c`: starts its thread, and hears what it has done."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

from ..alarm import spawn
from ..errors import HardwareError
from . import _guard, realtime
from .gpio import GpioOutput
from .pin import LinuxPin

READY, STIRRED, GLITCH, SHORT = b"rsgx"  # keep in step with _guard.c


class Guard:
    def __init__(
        self,
        line: LinuxPin,
        flags: int,
        outputs: Sequence[GpioOutput],
        on_cut: Callable[[bool], None],
    ) -> None:
        self.outputs = outputs
        self.on_watch = True
        self.ready = asyncio.Event()  # it has had its first look
        self._line = line
        self._on_cut = on_cut
        self._stirred = asyncio.Event()
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        asyncio.get_running_loop().add_reader(self._socket, self._hear)
        self._task = spawn(self._run(flags, theirs))

    async def stirred(self) -> None:
        """Sleep until the line is next seen active."""
        self._stirred.clear()
        with suppress(OSError):  # it has ended
            self._socket.send(b"?")
        await self._stirred.wait()

    async def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        await self._task

    async def _run(self, flags: int, theirs: socket.socket) -> None:
        def watch() -> None:
            realtime.warn_unless_realtime("a shorted FET may be cut off late")
            outputs = (each.output for each in self.outputs)
            _guard.run(self._line.fd, flags, theirs.fileno(), *outputs)

        # Under the EasyScale writer, or each look at a toggling line would spoil a frame.
        thread = realtime.thread("guard", _guard.lock_memory, below=1)
        try:
            await self._line.call(watch, thread=thread)
        except HardwareError as error:
            self._line.claim.on_lost(error)
        finally:
            self._hear()
            self.on_watch = False
            self.ready.set()
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            theirs.close()
            thread.shutdown(wait=False)

    def _hear(self) -> None:
        with suppress(BlockingIOError):
            for news in self._socket.recv(4096):
                if news == READY:
                    self.ready.set()
                elif news == STIRRED:
                    self._stirred.set()
                else:
                    self.on_watch = news == GLITCH
                    for output in self.outputs:
                        output.cuts_heard_of += 1
                    self._on_cut(news == SHORT)
