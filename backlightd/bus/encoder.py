"""Marshals the signals and the replies that we send.

dbus-next checks each value twice, and marshals each property anew. For a reload of 128 backlights
that takes longer than all the rest. Here each property is checked and marshalled once for each
value that it takes, and most of those values are the same for every backlight.
"""

from functools import lru_cache
from typing import Any, cast

from dbus_next._private.marshaller import Marshaller
from dbus_next.message import Message
from dbus_next.signature import SignatureTree, SignatureType, Variant

from . import codec

MOST_REMEMBERED = 256
_HEADER = SignatureTree("yyyyuua(yv)")


class Value:
    """A property's value in a variant. Unlike dbus-next's Variant, making one checks nothing."""

    __slots__ = ("signature", "value")

    def __init__(self, signature: str, value: Any) -> None:
        self.signature, self.value = signature, value


@lru_cache(MOST_REMEMBERED, typed=True)
def _entry(name: str, signature: str, value: Any) -> bytes:
    """A dict entry begins on a multiple of 8, so its bytes are the same wherever it stands."""
    if value == ():  # stands for an empty array
        value = {} if signature.startswith("a{") else []
    return bytes(Marshaller("sv", [name, Variant(signature, value)]).marshall())


class _Encoder(Marshaller):
    def __init__(self, tree: SignatureTree, body: list[Any]) -> None:
        super().__init__("", [])
        self.signature_tree, self.body = tree, body

    def write_dict_entry(self, dict_entry: list[Any], type_: SignatureType) -> int:
        name, variant = dict_entry
        if not isinstance(variant, Value):
            return cast(int, super().write_dict_entry(dict_entry, type_))
        if not isinstance(variant.value, list | dict):
            entry = _entry(name, variant.signature, variant.value)
        elif not variant.value:
            entry = _entry(name, variant.signature, ())
        else:
            entry = _entry.__wrapped__(name, variant.signature, variant.value)
        padding: int = self.align(codec.STRUCT_ALIGNMENT)
        self.buffer += entry
        return padding + len(entry)


def encode(message: Message) -> bytes:
    """Marshal a message whose body may have a `Value` for each variant in a dict."""
    body = _Encoder(SignatureTree._get(message.signature), message.body).marshall()
    fields = (
        (codec.PATH, "o", message.path),
        (codec.INTERFACE, "s", message.interface),
        (codec.MEMBER, "s", message.member),
        (codec.ERROR_NAME, "s", message.error_name),
        (codec.REPLY_SERIAL, "u", message.reply_serial),
        (codec.DESTINATION, "s", message.destination),
        (codec.SIGNATURE, "g", message.signature),
    )
    present = [[code, Variant(signature, value)] for code, signature, value in fields if value]
    start = codec.LITTLE_ENDIAN, message.message_type.value, message.flags.value
    header = _Encoder(_HEADER, [*start, codec.PROTOCOL_VERSION, len(body), message.serial, present])
    header.marshall()
    header.align(codec.STRUCT_ALIGNMENT)
    return bytes(header.buffer + body)
