"""Splits the byte stream from the bus into messages, and decodes them.

Every message must be read, even in a flood of calls that will be dropped or refused. So the header
is decoded here, cheaply, and dbus-next decodes a body only when it is needed.

Names follow the D-Bus specification's "Message Format". The bus has validated every message, so
nothing is validated again. Unknown header fields and flags are valid, and are ignored here, whereas
dbus-next fails on them.

dbus-next makes a new reader or writer for each message, and each holds a table of its own methods.
That is a reference cycle, which only the garbage collector frees. It may not do so for many
thousand calls, while memory grows. So this module deletes each table after use.
"""

import struct
from functools import lru_cache
from typing import Any

import dbus_next.message
from dbus_next._private.marshaller import Marshaller
from dbus_next._private.unmarshaller import Unmarshaller
from dbus_next.signature import SignatureTree

# In bytes. A larger body of a call or a signal is discarded, as decoding megabytes would block the
# event loop.
LARGEST_BODY = 4096
LARGEST_CACHED_FIELDS = 256  # in bytes; longer header fields are not kept in the cache

LITTLE_ENDIAN, BIG_ENDIAN = ord("l"), ord("B")
METHOD_CALL, METHOD_RETURN, ERROR, SIGNAL = 1, 2, 3, 4  # message types
NO_REPLY_EXPECTED = 0x1  # a flag
PATH, INTERFACE, MEMBER, ERROR_NAME, REPLY_SERIAL = 1, 2, 3, 4, 5  # header fields
DESTINATION, SENDER, SIGNATURE, UNIX_FDS = 6, 7, 8, 9
STRUCT_ALIGNMENT = 8  # of each header field, and of the body

# The byte order, type, flags, version, body length, serial, and the length of the header fields.
FIXED_HEADER_SIZE = 16
_FIXED_HEADER = {LITTLE_ENDIAN: struct.Struct("<BBBBIII"), BIG_ENDIAN: struct.Struct(">BBBBIII")}
_UINT32 = {LITTLE_ENDIAN: struct.Struct("<I"), BIG_ENDIAN: struct.Struct(">I")}
# A header field is its code and a variant. These are the variants' signatures as marshalled.
_AS_UINT32, _AS_STRING, _AS_OBJECT_PATH, _AS_SIGNATURE = b"\1u\0", b"\1s\0", b"\1o\0", b"\1g\0"


def _aligned(offset: int) -> int:
    return offset + -offset % STRUCT_ALIGNMENT


def size(data: bytes | bytearray) -> int:
    """Return the size in bytes of the first message in `data`. Only its fixed header is read."""
    _, _, _, _, body_length, _, fields_length = _FIXED_HEADER[data[0]].unpack_from(data)
    return _aligned(FIXED_HEADER_SIZE + fields_length) + int(body_length)


def kept_size(data: bytearray) -> int:
    """Return the size of the first message in `data`, without its body if that is discarded.

    The body of a reply to one of our own calls is always kept, however large it is.
    """
    _, kind, _, _, body_length, _, _ = _FIXED_HEADER[data[0]].unpack_from(data)
    dropped = body_length > LARGEST_BODY and kind not in (METHOD_RETURN, ERROR)
    return size(data) - (int(body_length) if dropped else 0)


def _unmarshal(raw: bytes, order: int, signature: str, offset: int) -> tuple[list[Any], int]:
    """Decode the values at `offset` with dbus-next. Return them, and the offset of their end."""
    reader: Any = Unmarshaller(None)
    reader.buf, reader.endian, reader.offset = raw, order, offset
    found = [reader.read_argument(each) for each in SignatureTree(signature).types]
    del reader.readers
    return found, reader.offset


class _Marshaller(Marshaller):
    def marshall(self) -> Any:
        data = super().marshall()  # type: ignore[no-untyped-call]
        del self.writers
        return data


dbus_next.message.Marshaller = _Marshaller  # type: ignore[attr-defined]


def _fields(raw: bytes, order: int) -> dict[int, Any]:
    """Decode the array of header fields. Return their values by code."""
    uint32 = _UINT32[order].unpack_from
    fields: dict[int, Any] = {}
    offset = 0
    while offset < len(raw):
        code, kind, value_at = raw[offset], raw[offset + 1 : offset + 4], offset + 4
        if kind in (_AS_STRING, _AS_OBJECT_PATH):
            (length,) = uint32(raw, value_at)
            text_at = value_at + 4
            fields[code] = raw[text_at : text_at + length].decode()
            offset = text_at + length + 1  # past the nul
        elif kind == _AS_SIGNATURE:
            length, text_at = raw[value_at], value_at + 1
            fields[code] = raw[text_at : text_at + length].decode()
            offset = text_at + length + 1
        elif kind == _AS_UINT32:
            (fields[code],) = uint32(raw, value_at)
            offset = value_at + 4
        else:  # no known field has another type
            _, offset = _unmarshal(raw, order, "v", offset + 1)
        offset = _aligned(offset)
    return fields


def _header(raw: bytes, order: int) -> tuple[str, str, str, str, int, str, str, str, int, bool]:
    """Return the nine header fields in the order of their codes, and whether there is a sender.

    A missing field is "" or 0.
    """
    fields = _fields(raw, order)
    return (
        fields.get(PATH, ""),
        fields.get(INTERFACE, ""),
        fields.get(MEMBER, ""),
        fields.get(ERROR_NAME, ""),
        fields.get(REPLY_SERIAL, 0),
        fields.get(DESTINATION, ""),
        fields.get(SENDER, ""),
        fields.get(SIGNATURE, ""),
        fields.get(UNIX_FDS, 0),
        SENDER in fields,
    )


# A slider or a flood sends the same header fields over and over.
_cached_header = lru_cache(maxsize=16)(_header)


class Received:
    """A message from the bus. Its header is decoded at once, and its body only on demand.

    The header fields are attributes, and are "" or 0 if missing. `unix_fds` is the number of
    descriptors that came with the message. `wants_reply` is True for a call that must be answered.
    If `too_large` is True for a call or a signal, `raw` has no body, and `body` must not be called.
    """

    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        fixed = _FIXED_HEADER[raw[0]].unpack_from(raw)
        self._order, self.type, flags, _, self._body_length, self.serial, fields_length = fixed
        read = _cached_header if fields_length <= LARGEST_CACHED_FIELDS else _header
        (
            self.path,
            self.interface,
            self.member,
            self.error_name,
            self.reply_serial,
            self.destination,
            self.sender,
            self.signature,
            self.unix_fds,
            has_sender,
        ) = read(raw[FIXED_HEADER_SIZE : FIXED_HEADER_SIZE + fields_length], self._order)
        expects_reply = self.type == METHOD_CALL and not flags & NO_REPLY_EXPECTED
        self.wants_reply = expects_reply and has_sender
        self.too_large: bool = self._body_length > LARGEST_BODY

    def body(self) -> list[Any]:
        """Decode and return the message's arguments."""
        offset = len(self.raw) - self._body_length
        return _unmarshal(self.raw, self._order, self.signature, offset)[0]


class Splitter:
    """A buffer that cuts a byte stream into messages, and discards bodies that are too large."""

    def __init__(self) -> None:
        self._inbox = bytearray()
        self._to_skip = 0  # the bytes of a discarded body that have not arrived yet

    def feed(self, data: bytes) -> list[Received]:
        """Add bytes from the socket, and return the messages that are now complete."""
        inbox, messages = self._inbox, []
        inbox += data[self._to_skip :]
        self._to_skip = max(0, self._to_skip - len(data))
        while len(inbox) >= FIXED_HEADER_SIZE:
            whole = size(inbox)
            kept = kept_size(inbox) if whole > LARGEST_BODY else whole
            if len(inbox) < kept:
                break
            messages.append(Received(bytes(inbox[:kept])))
            self._to_skip = max(0, whole - len(inbox))
            del inbox[:whole]
        return messages
