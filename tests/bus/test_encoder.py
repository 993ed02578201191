"""Our marshalling against dbus-next's own, byte for byte."""

from dbus_next.constants import MessageType
from dbus_next.message import Message
from dbus_next.signature import Variant
from fuzzing import seeded
from hypothesis import given
from hypothesis import strategies as st

from backlightd.bus.encoder import Value, encode

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
NUMBER = st.sampled_from([0, 1, 0.0, 1.0, -1.0, 72.5])  # some are equal, and of different types
VALUES = {
    "s": TEXT,
    "b": st.booleans(),
    "u": st.integers(0, 2),
    "d": NUMBER,
    "ad": st.lists(NUMBER, max_size=2),
    "as": st.lists(TEXT, max_size=2),
    "a{sd}": st.dictionaries(TEXT, NUMBER, max_size=2),
    "a(dd)": st.lists(st.lists(NUMBER, min_size=2, max_size=2), max_size=2),
}
PROPERTY = st.one_of([st.tuples(st.just(kind), values) for kind, values in VALUES.items()])


@seeded(300)
@given(TEXT, st.dictionaries(st.sampled_from(["A", "Level", "Brightness"]), PROPERTY))
def test_it_gives_the_same_bytes(text, properties):
    def message(variant):
        changed = {name: variant(*each) for name, each in properties.items()}
        signal = Message.new_signal("/a", "a.b", "C", "sa{sa{sv}}as", [text, {"x": changed}, []])
        signal.serial = 7
        return signal

    assert encode(message(Value)) == message(Variant)._marshall()


def test_an_error_has_the_same_bytes():
    error = Message(":1.23", message_type=MessageType.ERROR, error_name="a.b", reply_serial=5)
    error.signature, error.body, error.serial = "s", ["µ"], 9
    assert encode(error) == error._marshall()
