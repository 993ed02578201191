"""Whatever a file holds, it loads or is refused in words, and a value is never misread."""

import tomllib
from contextlib import suppress
from decimal import Decimal

import pytest
from fuzzing import seeded
from harness import REPO
from hypothesis import example, given
from hypothesis import strategies as st

from backlightd import config
from backlightd.cli.admin import check
from backlightd.common.errors import ConfigError
from backlightd.parse import addresses, times, values

EXAMPLES = [each.read_text() for each in sorted(REPO.glob("etc/examples/*.toml"))]
WORDS = [*"0019.,-+e: %/[]*?\\µ²٣Ω\0\n", "GPIO", "pin ", "pwmchip", "min", "m", "k", "V", "pm"]
texts = st.lists(st.sampled_from([*WORDS, "9" * 400]), max_size=6).map("".join) | st.text()
scalars = texts | st.integers() | st.floats() | st.booleans() | st.dates() | st.times()
anything = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=2),
    max_leaves=5,
)


def tables(table):
    yield table
    for value in table.values():
        if isinstance(value, dict):
            yield from tables(value)


KEYS = sorted({key for text in EXAMPLES for each in tables(tomllib.loads(text)) for key in each})


def loads_or_is_refused(load, *arguments):
    try:
        loaded = load(*arguments)
    except ConfigError as refusal:
        assert refusal.args and all("the.toml: " in each for each in refusal.args)
    else:
        assert all(list(check._explain(each, loaded)) for each in loaded.backlights)


@seeded(400)
@given(st.sampled_from(EXAMPLES), st.sampled_from(["utf-8", "utf-16", "cp1252"]), st.data())
def test_a_damaged_file(tmp_path, text, encoding, data):
    raw = bytearray(text.encode(encoding, "replace"))
    for _ in range(data.draw(st.integers(1, 3))):
        at, length = data.draw(st.integers(0, len(raw))), data.draw(st.integers(0, 8))
        typed = texts.map(lambda each: each.encode(encoding, "replace"))
        raw[at : at + length] = data.draw(st.binary(max_size=4) | typed)
    (tmp_path / "the.toml").write_bytes(raw)
    loads_or_is_refused(config.load, str(tmp_path / "the.toml"))


@seeded(1000)
@given(st.sampled_from(EXAMPLES), st.data())
def test_any_value_under_any_key(text, data):
    document = tomllib.loads(text)
    table = data.draw(st.sampled_from(list(tables(document))))
    table[data.draw(st.sampled_from([*table, *table, *KEYS]) | texts)] = data.draw(anything)
    loads_or_is_refused(config.parse, document, "the.toml")


PARSERS = (
    addresses.gpio, addresses.gpio_or_uart, addresses.pwm, addresses.backlight, values.percent,
    values.whole(0, 511), values.device, values.quantity("s", 0, 1e5), values.quantity("Ω", 1, 1e6),
)  # fmt: skip


@seeded(500)
@given(anything)
@example("1" * 999)
@example("٣")
def test_a_parser_refuses_in_its_own_words(value):
    for parse in PARSERS:
        try:
            parse(value)
        except ValueError as refusal:
            assert "; " in str(refusal)  # the cause, then the fix


@seeded(300)
@given(
    st.decimals("0.001", "999", places=3),
    st.sampled_from([("p", -12), ("n", -9), ("u", -6), ("µ", -6), ("m", -3), ("", 0), ("k", 3)]),
    st.sampled_from(["V", "A", "H", "F"]),
    st.sampled_from(["", " "]),
)
def test_a_quantity_is_read_as_it_was_meant(digits, prefix, unit, space):
    parse = values.quantity(unit, 0, 1e9)
    assert parse(f"{digits}{space}{prefix[0]}{unit}") == float(digits * Decimal(10) ** prefix[1])


@seeded(200)
@given(st.floats(1e-9, 1e5), st.sampled_from(["V", "A", "s"]))
def test_what_we_print_can_be_typed_back(value, unit):
    typed = values.quantity(unit, 0, 1e9)(values.show(value, unit))
    assert typed == pytest.approx(value, rel=1e-3)


@seeded(200)
@given(st.times(), st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%-I:%M:%S%P"]), texts)
def test_times_of_day(time, form, noise):
    seconds = time.hour * 3600 + time.minute * 60 + time.second
    assert times.time_of_day(time.strftime(form)) == seconds
    with suppress(ValueError):
        assert 0 <= times.time_of_day(noise) <= 86400
