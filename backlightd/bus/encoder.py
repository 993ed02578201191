"""Marshals the signals and the replies that we send.

dbus-next checks each value twice, and marshals each property anew. For a reload of 128 backlights
that takes longer than all the rest. Here a property is checked and marshalled once for each value
that it takes, and most of those values are the same for every backlight.
"""

# dbus-next's marshaller has no annotations.
# mypy: allow-untyped-calls

import struct
from typing import Any, cast

from dbus_next._private.marshaller import Marshaller
from dbus_next.message import Message
from dbus_next.signature import SignatureTree, SignatureType, Variant

from . import codec

MAX_CACHED = 256
# The cache of marshalled properties. The key is the name, the signature and the repr() of the
# value, as a list cannot be a key.
_marshalled: dict[tuple[str, str, str], bytes] = {}


class Value:
    """A property's value in a variant. Unlike dbus-next's Variant, making one checks nothing."""

    __slots__ = ("signature", "value")

    def __init__(self, signature: str, value: Any) -> None:
        self.signature, self.value = signature, value


class _BodyEncoder(Marshaller):
    """dbus-next's marshaller, with a cache for each dict entry that holds a `Value`."""

    def __init__(self, signature: str, body: list[Any]) -> None:
        super().__init__("", [])  # given the real body, it would check all of it
        self.signature_tree, self.body = SignatureTree._get(signature), body

    def write_dict_entry(self, dict_entry: list[Any], type_: SignatureType) -> int:
        """Append one dict entry, and return the number of bytes written.

        An entry always begins on a multiple of 8 bytes. So its inner padding does not depend on its
        position, and its bytes can be reused.
        """
        name, variant = dict_entry
        if not isinstance(variant, Value):
            return cast(int, super().write_dict_entry(dict_entry, type_))
        key = name, variant.signature, repr(variant.value)
        if (entry := _marshalled.get(key)) is None:
            if len(_marshalled) >= MAX_CACHED:
                _marshalled.clear()
            checked = Variant(variant.signature, variant.value)
            entry = _marshalled[key] = bytes(Marshaller("sv", [name, checked]).marshall())
        padding = _padding(self.buffer)
        self.buffer += padding + entry
        return len(padding) + len(entry)


def _padding(data: bytes | bytearray) -> bytes:
    return bytes(-len(data) % codec.STRUCT_ALIGNMENT)


def _header_field(code: int, kind: bytes, value: Any) -> bytes:
    start = bytes([code, 1]) + kind + b"\0"  # the code, and the signature of its variant
    if kind == b"u":
        return start + struct.pack("<I", value)
    text: bytes = value.encode()
    return start + struct.pack("B" if kind == b"g" else "<I", len(text)) + text + b"\0"


def encode(message: Message) -> bytes:
    """Marshal a message whose body may have a `Value` for each variant in a dict."""
    body = _BodyEncoder(message.signature, message.body).marshall()
    fields = b""
    for code, kind, value in (
        (codec.PATH, b"o", message.path),
        (codec.INTERFACE, b"s", message.interface),
        (codec.MEMBER, b"s", message.member),
        (codec.ERROR_NAME, b"s", message.error_name),
        (codec.REPLY_SERIAL, b"u", message.reply_serial),
        (codec.DESTINATION, b"s", message.destination),
        (codec.SIGNATURE, b"g", message.signature),
    ):
        if value:
            fields += _padding(fields) + _header_field(code, kind, value)
    start = codec.LITTLE_ENDIAN, message.message_type.value, message.flags.value
    sizes = len(body), message.serial, len(fields)
    fixed = struct.pack("<BBBBIII", *start, codec.PROTOCOL_VERSION, *sizes)
    return fixed + fields + _padding(fields) + bytes(body)
