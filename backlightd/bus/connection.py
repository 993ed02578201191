"""The daemon's connection to the bus: dbus-next's, with its reading and writing replaced.

Theory of operation

dbus-next drops its connection when the socket is full, and reads without limit. So a burst of calls
could disconnect the daemon, or block its event loop. This subclass keeps the library's
authentication and its matching of replies to our own calls, and does the I/O itself. It overrides
private methods, so the library's version is pinned.

Receiving. Each time the socket is readable, at most `READ_BYTES` are read and cut into messages
(codec.py):

| Message                                   | Goes to                                           |
|-------------------------------------------|---------------------------------------------------|
| a call that only reads and wants no reply | nowhere, as it would have no effect               |
| any other call                            | turns.py, and from there to `on_call`             |
| a signal addressed to us, or too large    | nowhere                                           |
| any other signal                          | the listeners of `signals`                        |
| a reply or an error                       | the `ask` that waits for it                       |

Sending. A message is appended to an outbox, and as much as fits is written at once. The rest is
written when the socket becomes writable. Sending never blocks.

Back-pressure. Reading never stops, but the queued calls are not served while:

- the bus is behind with reading our replies;
- `MAX_UNANSWERED` calls have been served and still wait for their replies;
- the service has called `pause_calls`.

The bus counts as behind if the outbox is not empty, and during a burst also if the socket is not
writable. Linux calls a socket writable only while it is less than a quarter full, but accepts data
until it is full. So a signal such as `Fault` finds room in the socket, behind one or two replies,
and an overloaded bus takes it the next time that it reads from us.

Invariants:

- Each call that is given to `on_call` must get exactly one `reply`, even if its caller wants none.
  That is how the unanswered calls are counted.
- Messages leave in the order in which they were sent.
- A descriptor that arrives is closed, unless it is in the reply to one of our own calls.
"""

import asyncio
import os
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dbus_next.aio.message_bus import MessageBus
from dbus_next.constants import MessageFlag, MessageType
from dbus_next.errors import AuthError, DBusError, InvalidAddressError
from dbus_next.message import Message

from ..common.alarm import Event
from ..common.errors import BacklightError
from . import STANDARD_ERROR, TIMEOUT_S, address, codec, unreachable_message
from .codec import Received
from .turns import Turns

READ_BYTES = 4096  # about 25 messages, which is a millisecond's work
MAX_UNANSWERED = 512
# A signal waits behind everything that the bus has not read yet. So the socket's buffer is kept
# small, and holds only a few replies.
SEND_BUFFER_BYTES = 2048
TOO_FAR_AHEAD = "This caller is too far ahead of its answers; wait for some of them."
ROOM_FOR_FDS = socket.CMSG_LEN(4 * 253)  # a Unix socket passes at most 253 in one message
# The names of the methods that only read begin with one of these. Any user may call them, and the
# bus limits only the calls that want a reply. So such a call is dropped if it wants none.
READ_ONLY_PREFIXES = ("Get", "Introspect", "Ping")

OnCall = Callable[["Connection", Received], None]


class NoBus(BacklightError):
    """The bus cannot be used, or a call that we made got no reply."""


class Unreachable(NoBus):
    """No connection to the bus could be made."""


async def connect(session: bool, on_call: OnCall) -> "Connection":
    """Connect to the session bus or the system bus. Raise Unreachable on failure."""
    where, bus = address(session), None
    if not where:
        raise Unreachable(unreachable_message(session, None))
    try:
        bus = Connection(where, on_call)
        async with asyncio.timeout(TIMEOUT_S):
            await bus.connect()
    except (OSError, EOFError, AuthError, InvalidAddressError, ValueError) as error:
        if bus:
            bus.close()
        raise Unreachable(unreachable_message(session, error)) from None
    return bus


class Connection(MessageBus):
    """A connection to the bus at the address `where`. Use the function `connect` to make one.

    `on_call` is called with the connection and each incoming call. `signals` emits each broadcast
    signal that arrives, and `closed` is set when the connection has ended.
    """

    def __init__(self, where: str, on_call: OnCall) -> None:
        try:
            super().__init__(where, negotiate_unix_fd=where.startswith("unix:"))
        except OSError:
            self._close_socket()
            raise
        self._set_send_buffer(SEND_BUFFER_BYTES)
        self.id = ""  # the bus's id, which is new each time it starts; presence.py sets it
        self._on_call = on_call
        self.signals: Event[[Received]] = Event()
        self.closed = asyncio.Event()
        self._splitter = codec.Splitter()
        self._outbox = bytearray()
        self._bus_is_behind = False
        self._writable = select.poll()
        self._writable.register(self._sock, select.POLLOUT)
        self._fds: list[int] = []  # received descriptors whose messages are not complete yet
        self._unanswered = 0
        self._pauses = 0
        self._turns = Turns(self._serve, self._refuse)

    async def ask(
        self,
        destination: str,
        path: str,
        member: str,
        signature: str = "",
        *body: object,
        autostart: bool = True,
    ) -> list[Any]:
        """Call a method of another program, and return the values of its reply.

        `member` is the interface and the method, joined by a dot. If the reply is a single
        descriptor, the list holds that descriptor, and the caller must close it. Raise DBusError
        for an error reply, or NoBus if there is no reply.
        """
        interface, _, member = member.rpartition(".")
        flags = MessageFlag.NONE if autostart else MessageFlag.NO_AUTOSTART
        call = Message(
            destination, path, interface, member, flags=flags, signature=signature, body=list(body)
        )
        reply = None
        with suppress(OSError, EOFError):
            async with asyncio.timeout(TIMEOUT_S):
                reply = None if self.closed.is_set() else await self.call(call)
        if reply is None:
            raise NoBus(f"{destination} did not answer; see its log")
        if reply.message_type is MessageType.ERROR:
            raise DBusError(reply.error_name, reply.body[0] if reply.body else "")
        return reply.unix_fds if reply.signature == "h" else reply.body

    async def ask_bus(self, member: str, signature: str, *body: object) -> list[Any]:
        """Call a method of the bus daemon itself, as `ask` does."""
        name = "org.freedesktop.DBus"
        return await self.ask(name, "/org/freedesktop/DBus", f"{name}.{member}", signature, *body)

    def reply(self, call: Received, signature: str = "", *body: object, error: str = "") -> None:
        """Answer a call. This must be called exactly once for each call given to `on_call`.

        `error` is the name of a D-Bus error, to send instead of a normal reply. Nothing is sent if
        the caller wants no reply.
        """
        self._unanswered -= 1
        if call.wants_reply:
            kind = MessageType.ERROR if error else MessageType.METHOD_RETURN
            fields: dict[str, Any] = {"error_name": error or None, "reply_serial": call.serial}
            answer = Message(call.sender, message_type=kind, signature=signature, **fields)
            answer.body = list(body)
            self.send(answer)
        self._pause_or_resume_turns()

    def pause_calls(self) -> None:
        """Queue further calls instead of serving them. Each pause needs its own `resume_calls`."""
        self._pauses += 1
        self._pause_or_resume_turns()

    def resume_calls(self) -> None:
        self._pauses -= 1
        self._pause_or_resume_turns()

    def emit(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        """Broadcast a signal."""
        self.send(Message.new_signal(path, interface, member, signature, list(body)))

    def send(self, msg: Message) -> None:
        msg.serial = msg.serial or self.next_serial()
        self._write(msg._marshall())

    def next_serial(self) -> int:
        """Return the next serial number. It wraps at 32 bits, and skips 0, which is not valid."""
        self._serial: int = self._serial % 0xFFFFFFFF + 1
        return self._serial

    def close(self, error: Exception | None = None) -> None:
        """Close the connection. Queued calls are dropped, and every waiting `ask` fails."""
        if not self.closed.is_set():
            self.closed.set()
            self._turns.close()
            # We cannot wait for the bus to read, so enlarge the buffer and write what fits.
            with suppress(OSError):
                self._set_send_buffer(SEND_BUFFER_BYTES << 8)
                self._sock.send(self._outbox)
            self._user_disconnect = True  # or the library logs an error that nothing awaited
            self._finalize(error or EOFError())  # type: ignore[no-untyped-call]
            self._close_socket()

    def _set_send_buffer(self, size: int) -> None:
        self._sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, size)

    def _close_socket(self) -> None:
        with suppress(OSError):
            self._stream.close()
        self._sock.close()

    async def _auth_readline(self) -> str:
        line = b""
        while not line.endswith(b"\r\n"):
            if not (data := await self._loop.sock_recv(self._sock, 256)):
                raise EOFError("the bus hung up")  # the library would loop for ever here
            line += data
        return line[:-2].decode()

    def _write(self, data: bytes) -> None:
        if not self.closed.is_set():
            self._outbox += data
            if not self._flush():
                self._wait_for_the_bus()

    def _wait_for_the_bus(self) -> None:
        """Serve no more calls until the bus has read what we have sent."""
        if not self._bus_is_behind:
            self._bus_is_behind = True
            self._loop.add_writer(self._fd, self._on_writable)

    def _on_writable(self) -> None:
        if self._flush() and not self.closed.is_set():
            self._bus_is_behind = False
            self._loop.remove_writer(self._fd)
        self._pause_or_resume_turns()

    def _flush(self) -> bool:
        """Write as much of the outbox as fits. Return True if the outbox is now empty."""
        try:
            del self._outbox[: self._sock.send(self._outbox)]
        except BlockingIOError:
            return False
        except OSError as error:
            self._outbox.clear()
            self._loop.call_soon(self.close, error)
        return not self._outbox

    def _pause_or_resume_turns(self) -> None:
        self._turns.pause(
            self._unanswered >= MAX_UNANSWERED or self._bus_is_behind or self._pauses > 0
        )

    def _serve(self, call: Received) -> None:
        self._unanswered += 1
        self._on_call(self, call)
        if self._turns.has_queued_calls and not (self.closed.is_set() or self._writable.poll(0)):
            self._wait_for_the_bus()
        self._pause_or_resume_turns()

    def _refuse(self, call: Received) -> None:
        self._unanswered += 1
        self.reply(call, "s", TOO_FAR_AHEAD, error=STANDARD_ERROR + "LimitsExceeded")

    def _message_reader(self) -> None:
        """Read once from the socket. The library calls this whenever the socket is readable."""
        try:
            data, ancillary, _, _ = self._sock.recvmsg(READ_BYTES, ROOM_FOR_FDS)
        except BlockingIOError:
            return
        except OSError:
            data, ancillary = b"", []
        if not data:
            self.close()
            return
        for _, kind, fds in ancillary:
            if kind == socket.SCM_RIGHTS:
                self._fds += memoryview(fds).cast("i")
        messages = self._splitter.feed(data)
        for received in messages:
            self._dispatch(received, alone=len(messages) == 1)

    def _dispatch(self, received: Received, alone: bool) -> None:
        fds = self._fds[: received.unix_fds]
        del self._fds[: received.unix_fds]
        if received.type == codec.METHOD_CALL:
            if received.wants_reply or not received.member.startswith(READ_ONLY_PREFIXES):
                self._turns.add(received, alone)
        elif received.type == codec.SIGNAL:
            # Any program can address a signal directly to us, so ignore those. A broadcast arrives
            # only through our match rules, which check its sender.
            if not (received.destination or received.too_large):
                self.signals.emit(received)
        elif received.type in (codec.METHOD_RETURN, codec.ERROR) and (
            handler := self._method_return_handlers.pop(received.reply_serial, None)
        ):
            handler(_as_message(received, fds), None)
            return
        for fd in fds:
            os.close(fd)


def _as_message(reply: Received, fds: list[int]) -> Message:
    """Convert a reply to the type that dbus-next's reply handlers take."""
    fields: dict[str, Any] = {"error_name": reply.error_name or None, "sender": reply.sender}
    return Message(
        message_type=MessageType(reply.type),
        reply_serial=reply.reply_serial,
        signature=reply.signature,
        body=reply.body(),
        unix_fds=fds,
        **fields,
    )
