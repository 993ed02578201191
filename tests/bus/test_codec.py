"""Our decoder against jeepney's serialiser, over valid messages: the bus lets no other through."""

import array
import io
import os

from fuzzing import seeded
from harness import Light
from hypothesis import given
from hypothesis import strategies as st
from jeepney import Endianness
from jeepney.low_level import parse_signature

from backlightd.bus import codec

# The specification's header fields: our name for each, and its type.
FIELDS = {
    1: ("path", "o"), 2: ("interface", "s"), 3: ("member", "s"), 4: ("error_name", "s"),
    5: ("reply_serial", "u"), 6: ("destination", "s"), 7: ("sender", "s"),
}  # fmt: skip
SIGNATURE, UNIX_FDS = 8, 9
RANGES = {"y": 2**8, "n": 2**15, "q": 2**16, "i": 2**31, "u": 2**32, "x": 2**63, "t": 2**64}
BASIC = [*RANGES, *"bdsog"]


def random_type(rng, depth=0):
    """A letter, or a tuple of an opening bracket or "a" and what it holds."""
    kind = rng.choice([*BASIC, *"vaaa{{(("] if depth < 3 else BASIC)
    if kind == "a":
        return "a", random_type(rng, depth + 1)
    if kind == "{":
        return "{", rng.choice("syut"), random_type(rng, depth + 1)
    if kind == "(":
        return "(", *(random_type(rng, depth + 1) for _ in range(rng.randint(1, 3)))
    return kind


def signature(kind):
    inside = "".join(map(signature, kind[1:]))
    return {"a": f"a{inside}", "{": f"a{{{inside}}}", "(": f"({inside})"}.get(kind[0], kind)


def random_value(rng, kind):
    """As jeepney takes it."""
    count = rng.randint(0, 3)
    match kind:
        case "a", "y":
            return rng.randbytes(count)
        case "a", item:
            return [random_value(rng, item) for _ in range(count)]
        case "{", key, item:
            return {random_value(rng, key): random_value(rng, item) for _ in range(count)}
        case "(", *members:
            return tuple(random_value(rng, member) for member in members)
        case "v":
            inner = random_type(rng, 2)
            return signature(inner), random_value(rng, inner)
        case "s":
            return "".join(rng.choices("aZ.:µ\N{SNOWMAN}", k=rng.randint(0, 17)))
        case "o":
            return "/" + "p" * rng.randint(0, 17)
        case "g":
            return signature(random_type(rng, 2))
        case "d":
            return rng.uniform(-1e9, 1e9)
        case "b":
            return rng.random() < 0.5
    return rng.randrange(-RANGES[kind] if kind in "nix" else 0, RANGES[kind])


def plain(value):
    """What either library gives, in one form."""
    if hasattr(value, "signature"):
        return [value.signature, plain(value.value)]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def serialise(signatures, values, order, fds=None):
    return parse_signature(list(f"({signatures})")).serialise(tuple(values), 0, order, fds=fds)


class Sent:
    def __init__(self, rng):
        self.order = rng.choice(list(Endianness))
        self.type, self.flags = rng.randint(1, 5), rng.randrange(256)  # unknown ones are valid
        self.serial = rng.randrange(1, 2**32)
        kinds = [random_type(rng) for _ in range(rng.randint(0, 4))]
        self.body = [random_value(rng, kind) for kind in kinds]
        self.fd_count = rng.choice([0, 0, 1, 3])
        self.signature = "".join(map(signature, kinds)) + "h" * self.fd_count
        with open(os.devnull) as file:
            values = [*self.body, *[file] * self.fd_count]
            body = serialise(self.signature, values, self.order, array.array("i"))
        self.body += range(self.fd_count)  # on the wire a descriptor is its index

        codes = rng.sample(list(FIELDS), rng.randint(0, len(FIELDS)))
        self.fields = {code: random_value(rng, FIELDS[code][1]) for code in codes}
        fields = [(code, (FIELDS[code][1], value)) for code, value in self.fields.items()]
        if self.signature or rng.random() < 0.5:
            fields.append((SIGNATURE, ("g", self.signature)))
        if self.fd_count:
            fields.append((UNIX_FDS, ("u", self.fd_count)))
        unknown = rng.sample(range(10, 256), rng.randint(0, 3))
        fields += [(code, random_value(rng, "v")) for code in unknown]
        rng.shuffle(fields)
        start = (ord(self.order.dbus_code()), self.type, self.flags, 1, len(body), self.serial)
        header = serialise("yyyyuua(yv)", [*start, fields], self.order)
        self.raw = header + bytes(-len(header) % 8) + body


messages = st.builds(Sent, st.randoms(use_true_random=False))


@seeded(500)
@given(messages)
def test_valid_messages_are_read_as_they_were_written(sent):
    assert codec.size(bytearray(sent.raw[:16])) == len(sent.raw)
    got = codec.Received(sent.raw)
    assert (got.type, got.serial, got.unix_fds) == (sent.type, sent.serial, sent.fd_count)
    for code, (name, kind) in FIELDS.items():
        assert getattr(got, name) == sent.fields.get(code, 0 if kind == "u" else "")
    assert got.wants_reply == (sent.type == 1 and sent.flags % 2 == 0 and 7 in sent.fields)
    assert (got.signature, plain(got.body())) == (sent.signature, plain(sent.body))


@seeded(100)
@given(st.lists(st.sampled_from([0, 1, 4000, 4091, 4092, 9000]), max_size=6), st.randoms())
def test_calls_come_out_of_a_stream_however_it_is_cut(lengths, rng):
    calls = [Light(None, "a").message("Inhibit", "s", "x" * length) for length in lengths]
    stream = io.BytesIO(b"".join(each.serialise(n) for n, each in enumerate(calls, 1)))
    splitter, got = codec.Splitter(), []
    while data := stream.read(rng.choice([1, 7, 16, 100, 4096])):
        got += splitter.feed(data)
    assert [each.serial for each in got] == [*range(1, len(calls) + 1)]
    assert [None if each.too_large else len(each.body()[0]) for each in got] == [
        length if length + 5 <= codec.LARGEST_BODY else None for length in lengths
    ]
