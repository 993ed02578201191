"""A dbus-next connection that survives a burst.

The library drops its connection when the socket is full, and reads without bound. This one
waits until the socket is writable, and serves no calls while it is behind with its answers.
"""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dbus_next.aio.message_bus import MessageBus
from dbus_next.constants import MessageFlag, MessageType
from dbus_next.errors import AuthError, DBusError, InvalidAddressError
from dbus_next.message import Message

from ..alarm import Event
from ..errors import BacklightError
from . import STANDARD_ERROR, TIMEOUT_S, address, codec, unreachable_message
from .codec import Received
from .encoder import encode
from .turns import Turns

CHUNK = 4096  # about 25 messages, which is a millisecond's work
MOST_OWED = 512
# A signal waits behind whatever the bus has not read, so the socket holds only a few answers.
IN_FLIGHT = 2048  # bytes
TOO_FAR_AHEAD = "This caller is too far ahead of its answers; wait for some of them."
ROOM_FOR_FDS = socket.CMSG_LEN(4 * 253)  # the most in one message on a Unix socket
# Anyone may send these, and the bus limits only the calls that want an answer.
READS = ("Get", "Introspect", "Ping")  # how their names begin

OnCall = Callable[["Connection", Received], None]


class NoBus(BacklightError):
    pass


class Unreachable(NoBus):
    pass


async def connect(session: bool, on_call: OnCall) -> "Connection":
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
    def __init__(self, where: str, on_call: OnCall) -> None:
        try:
            super().__init__(where, negotiate_unix_fd=where.startswith("unix:"))
        except OSError:
            self._close_socket()
            raise
        self._let_socket_hold(IN_FLIGHT)
        self.id = ""  # the bus's own, which is new each time it starts
        self._on_call = on_call
        self.signals: Event[[Received]] = Event()
        self.closed = asyncio.Event()
        self._splitter = codec.Splitter()
        self._outbox = bytearray()
        self._fds: list[int] = []
        self._owed = 0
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
        """`member` includes its interface. Raises DBusError or NoBus."""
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
        name = "org.freedesktop.DBus"
        return await self.ask(name, "/org/freedesktop/DBus", f"{name}.{member}", signature, *body)

    def reply(self, call: Received, signature: str = "", *body: object, error: str = "") -> None:
        """Every call given to `on_call` must come here once."""
        self._owed -= 1
        if call.wants_reply and (signature or error):
            kind = MessageType.ERROR if error else MessageType.METHOD_RETURN
            fields: dict[str, Any] = {"error_name": error or None, "reply_serial": call.serial}
            answer = Message(call.sender, message_type=kind, signature=signature, **fields)
            answer.body = list(body)
            self.send(answer)
        elif call.wants_reply:
            self._write(call.empty_return(self.next_serial()))
        self._regulate()

    def pause_calls(self) -> None:
        """Let further calls wait their turn, until as many calls of `resume_calls`."""
        self._pauses += 1
        self._regulate()

    def resume_calls(self) -> None:
        self._pauses -= 1
        self._regulate()

    def emit(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        self.send(Message.new_signal(path, interface, member, signature, list(body)))

    def send(self, msg: Message) -> None:
        msg.serial = msg.serial or self.next_serial()
        self._write(encode(msg))

    def next_serial(self) -> int:
        self._serial: int = self._serial % 0xFFFFFFFF + 1
        return self._serial

    def close(self, error: Exception | None = None) -> None:
        if not self.closed.is_set():
            self.closed.set()
            self._turns.close()
            with suppress(OSError):  # there is no waiting for the bus any more
                self._let_socket_hold(IN_FLIGHT << 8)
                self._sock.send(self._outbox)
            self._user_disconnect = True  # or the library logs an error that nothing awaited
            self._finalize(error or EOFError())  # type: ignore[no-untyped-call]
            self._close_socket()

    def _let_socket_hold(self, size: int) -> None:
        self._sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, size)

    def _close_socket(self) -> None:
        with suppress(OSError):
            self._stream.close()
        self._sock.close()

    async def _auth_readline(self) -> str:
        line = b""
        while not line.endswith(b"\r\n"):
            if not (data := await self._loop.sock_recv(self._sock, 256)):
                raise EOFError("the bus hung up")  # where the library would spin for ever
            line += data
        return line[:-2].decode()

    def _write(self, data: bytes) -> None:
        if not self.closed.is_set():
            waiting = bool(self._outbox)
            self._outbox += data
            if not waiting and not self._flush():
                self._loop.add_writer(self._fd, self._writable)

    def _writable(self) -> None:
        if self._flush() and not self.closed.is_set():
            self._loop.remove_writer(self._fd)
        self._regulate()

    def _flush(self) -> bool:
        """True when there is nothing left to wait for."""
        try:
            del self._outbox[: self._sock.send(self._outbox)]
        except BlockingIOError:
            return False
        except OSError as error:
            self._outbox.clear()
            self._loop.call_soon(self.close, error)
        return not self._outbox

    def _regulate(self) -> None:
        self._turns.pause(self._owed >= MOST_OWED or bool(self._outbox or self._pauses))

    def _serve(self, call: Received) -> None:
        self._owed += 1
        self._on_call(self, call)
        self._regulate()

    def _refuse(self, call: Received) -> None:
        self._owed += 1
        self.reply(call, "s", TOO_FAR_AHEAD, error=STANDARD_ERROR + "LimitsExceeded")

    def _message_reader(self) -> None:
        try:
            data, ancillary, _, _ = self._sock.recvmsg(CHUNK, ROOM_FOR_FDS)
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
            if received.wants_reply or not received.member.startswith(READS):
                self._turns.add(received, alone)
        elif received.type == codec.SIGNAL:
            # Anyone can address a signal to us. Only a match rule vouches for the sender.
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
    """As the library's handlers take it."""
    fields: dict[str, Any] = {"error_name": reply.error_name or None, "sender": reply.sender}
    return Message(
        message_type=MessageType(reply.type),
        reply_serial=reply.reply_serial,
        signature=reply.signature,
        body=reply.body(),
        unix_fds=fds,
        **fields,
    )
