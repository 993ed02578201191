"""Short cuts around dbus-next's marshalling, which otherwise takes most of a call's time.

The bus has validated every message, so nothing is validated again.
"""

import io
import struct

from dbus_next._private.unmarshaller import Unmarshaller
from dbus_next.constants import MessageType
from dbus_next.message import Message

LARGEST_BODY = 4096  # of a call or a signal; decoding megabytes would block the loop
_FIXED = {ord("l"): struct.Struct("<4xIII"), ord("B"): struct.Struct(">4xIII")}
_UINT = {ord("l"): struct.Struct("<I"), ord("B"): struct.Struct(">I")}
_SIMPLE = {"": "", "uu": "II", "du": "dI"}
_RETURN = struct.Struct("<4sIII4sI4sI")
_PATH, _INTERFACE, _MEMBER, _DESTINATION, _SENDER, _SIGNATURE, _UNIX_FDS = 1, 2, 3, 6, 7, 8, 9


def size(data: bytearray) -> int:
    """Of the first message, from its first 16 bytes."""
    body, _, fields = _FIXED[data[0]].unpack_from(data)
    return int(16 + (fields + 7 & ~7) + body)


class Received:
    """A message's header. The body is decoded only when asked for."""

    def __init__(self, raw: bytes) -> None:
        self._raw = raw
        self._body_size, self.serial, length = _FIXED[raw[0]].unpack_from(raw)
        uint, at, texts, self.fd_count = _UINT[raw[0]].unpack_from, 16, {}, 0
        while at < 16 + length:  # each field is its code, a one-letter signature and its value
            code, kind = raw[at], raw[at + 2]
            if kind == 0x67:  # g
                start, end = at + 5, at + 5 + raw[at + 4]
            elif kind == 0x75:  # u
                self.fd_count += uint(raw, at + 4)[0] if code == _UNIX_FDS else 0
                at += 8
                continue
            elif kind in b"os":
                start, end = at + 8, at + 8 + uint(raw, at + 4)[0]
            else:  # no field in the specification has another type
                break
            texts[code] = raw[start:end].decode()
            at = end + 8 & ~7
        self.is_call = raw[1] == 1
        self.is_signal = raw[1] == 4
        self.wants_reply = self.is_call and not raw[2] & 1 and _SENDER in texts
        self.path = texts.get(_PATH, "")
        self.interface = texts.get(_INTERFACE, "")
        self.member = texts.get(_MEMBER, "")
        self.destination = texts.get(_DESTINATION, "")
        self.sender = texts.get(_SENDER, "")
        self.signature = texts.get(_SIGNATURE, "")

    @property
    def too_large(self) -> bool:
        return bool(self._body_size > LARGEST_BODY)

    def message(self) -> Message:
        message: Message = Unmarshaller(io.BytesIO(self._raw)).unmarshall()
        return message

    def body(self) -> list[object]:
        if (layout := _SIMPLE.get(self.signature)) is None:
            return self.message().body
        order = "<" if self._raw[0] == ord("l") else ">"
        return list(struct.unpack_from(order + layout, self._raw, len(self._raw) - self._body_size))

    def empty_return(self, serial: int) -> bytes:
        name = self.sender.encode()
        start = bytes((ord("l"), MessageType.METHOD_RETURN.value, 1, 1))
        head = _RETURN.pack(
            start, 0, serial, 17 + len(name), b"\5\1u\0", self.serial, b"\6\1s\0", len(name)
        )
        return head + name + bytes(8 - len(name) % 8)
