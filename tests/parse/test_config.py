"""Configuration as people write it."""

import codecs
import os
import random
import re
import sys
import tomllib

import pytest
from harness import BIN, HMI, KEYPAD, PANEL, REPO, TV, run, toml, without
from simulated import settings

from backlightd import config
from backlightd.chips import all_keys, chip_class
from backlightd.cli.admin.check import check
from backlightd.common.errors import ConfigError
from backlightd.parse import values

EXAMPLES = sorted(REPO.glob("etc/examples/*.toml"))
TEXT = (REPO / "etc/examples/tps61183.toml").read_text()
OHMS, HENRIES = values.quantity("Ω", 0.05, 1e7), values.quantity("H", 1e-7, 1e-3)
VOLTS, HERTZ = values.quantity("V", 0, 50), values.quantity("Hz", 1, 2e6)
AMPS, TIME = values.quantity("A", 1e-6, 10), values.quantity("s", 0, 86400)


def mistakes(text):
    with pytest.raises(ConfigError) as raised:
        config.parse(tomllib.loads(text), "my.toml")
    return raised.value.args


@pytest.mark.parametrize("path", [*EXAMPLES, REPO / "etc/backlightd.toml"], ids=lambda p: p.name)
def test_the_examples_are_valid(path):
    done = run(BIN / "backlightd", "check", "--config", path)
    assert "is valid" in done.stdout
    about_pins = re.compile(
        r"backlight\.\w+\.(easyscale|pwm|enable|fault|isolation|supply|device|display): "
    )
    warnings = [line for line in done.stderr.splitlines() if not about_pins.search(line)]
    assert (warnings == []) == (path in EXAMPLES)  # those about pins depend on the computer


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        *(TEXT.encode(name) for name in ("utf-16", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        "# подсветка Ѓ\n".encode("cp1251") + TEXT.encode("cp1252"),
        ("# 62 kΩ\n" + TEXT).encode(),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", " \n")),
        TEXT.replace(" = ", "\N{NO-BREAK SPACE}= ").encode(),
        TEXT.replace('"tps61183"', '"TPS61183RTJR"').replace("kHz", "KHZ").encode(),
        TEXT.replace("µH", "µH".upper())
        .replace('"1M"', '"1m"')
        .replace("direct", "Direct")
        .encode(),
    ],
    ids=range(13),
)
def test_however_it_was_saved_the_result_is_the_same(tmp_path, capsys, raw):
    path, outputs = tmp_path / "my.toml", []
    for content in (TEXT.encode(), raw):
        path.write_bytes(content)
        assert check(str(path), quiet=False) == 0
        outputs.append(capsys.readouterr())
    assert outputs[0] == outputs[1]


@pytest.mark.parametrize("text", ['r = "62 kΩ"', "#Ω", "#\n", 'a = "Küche"', "# coding: latin-1 µ"])
def test_a_short_file_in_utf_8_is_never_taken_for_anything_else(tmp_path, text):
    (tmp_path / "my.toml").write_text(text, "utf-8")
    assert config.read(str(tmp_path / "my.toml"))[0].lines == text.split("\n")


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("utf-16-le", "save the file as UTF-8"), ("utf-16-be", "as UTF-8"), ("cp437", '"10 æH"')],
)
def test_an_encoding_that_cannot_be_told_for_certain_is_refused(tmp_path, encoding, words):
    (tmp_path / "my.toml").write_bytes(TEXT.encode(encoding))
    with pytest.raises(ConfigError, match=words):
        config.load(str(tmp_path / "my.toml"))


@pytest.mark.parametrize(
    "part", ["TPS61165DBVR", "tps61165drvrg4", " Tps61165 ", "TPS61165-Q1", "TPS61165TDBVRQ1"]
)
def test_part_numbers(part):
    assert settings(KEYPAD | {"chip": part}).chip == "tps61165"


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (OHMS, "62k", 62e3), (OHMS, "4k7", 4700), (OHMS, "0R57", 0.57), (OHMS, "R47", 0.47),
        (OHMS, "1M", 1e6), (OHMS, "570m", 0.57), (OHMS, "62 KOhm", 62e3), (OHMS, 12, 12),
        (OHMS, "9.09 k\N{OHM SIGN}", 9090), (HENRIES, "4.7 µH", 4.7e-6), (HENRIES, "4u7", 4.7e-6),
        (HENRIES, 4.7e-6, 4.7e-6), (VOLTS, "3.3V", 3.3), (VOLTS, "3V3", 3.3), (VOLTS, "50MV", 0.05),
        (HERTZ, "1 mhz", 1e6), (HERTZ, "20kHz", 2e4), (AMPS, "20 MA", 0.02),
        (TIME, "5m", 300), (TIME, "5ms", 0.005), (TIME, "2 min", 120), (TIME, "1.5 H", 5400),
        (TIME, "1h30m", 5400), (TIME, "2 minutes", 120), (TIME, "4u", 4e-6), (TIME, "0", 0),
    ],
)  # fmt: skip
def test_values(parse, text, value):
    assert parse(text) == value


def test_random_values_read_back_in_any_case():
    rng = random.Random(1)
    for _ in range(2000):
        unit, value = rng.choice(["Ω", "H", "V", "Hz", "A", "s"]), 10 ** rng.uniform(-8, 7)
        if value >= 9e5 and unit not in ("Ω", "Hz"):  # nobody means megavolts
            continue
        text = rng.choice([str, str.upper, str.lower])(values.show(value, unit))
        parse = values.quantity(unit, value / 100, value * 100)
        assert parse(text.replace(" ", rng.choice(["", " "]))) == pytest.approx(value, rel=1e-3)


def test_random_nonsense_is_explained_or_harmless():
    rng = random.Random(1)
    junk = ["", "-1", "1e999", "4k7", "x:1", "/a", "٣", "\x1b[2J", 0, -5, 10**30, 1.5, True, [], {}]
    junk += [float("nan"), [1, 2], [[1, 2], [3, 4]], {"line": 1}, ["pwmchip0:7"] * 3, "9" * 5000]
    files = [tomllib.loads(path.read_text())["backlight"] for path in EXAMPLES]
    keys = [*all_keys(), "chip", "curve", "retries", "mirror", "thermal", "ambient"]
    keys += ["idle", "schedule", "display", "restore_power", "lid", "battery", "default"]
    keys = sorted([*keys, "circuit", "min_level", "max_level", "max_current", "default_brightness"])
    refused = 0
    for _ in range(3000):
        table = rng.choice(list(rng.choice(files).values()))
        table = table | {"circuit": dict(table.get("circuit", {}))}
        where = rng.choice([table, table["circuit"], dict(table.get("idle", {}))]) or table
        if where is not table and "dim_after" in where:
            table["idle"] = where
        where[rng.choice(keys if where is table else list(where))] = rng.choice(junk)
        try:
            scale = config.parse({"backlight": {"a": table}}, "f").backlights[0].light.scale
            assert 0 < scale.lowest <= scale.highest
        except ConfigError as error:
            refused += 1
            assert all(text.startswith("f: backlight.a.") and ";" in text for text in error.args)
    assert refused > 2000


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (KEYPAD | {"frequency": "20,5 kHz"}, "comma"),
        (KEYPAD | {"frequency": "1 kHz"}, "5 kHz to 100 kHz"),
        (HMI | {"mode": "programmable", "frequency": "30k"}, "100 Hz to 22 kHz"),
        (TV | {"frequency": "200k"}, "125 kHz"),
        (PANEL | {"enable": 17}, "position on the header"),
        (PANEL | {"enable": "17"}, '"GPIO17"'),
        (PANEL | {"enable": "GPIO4"}, "already used by backlight.a.easyscale"),
        (PANEL | {"enable": 11}, '"GPIO11", or "pin 11", which on a Raspberry Pi is GPIO17'),
        *(
            (PANEL | {"enable": name}, "GPIO4 is already used")
            for name in ("gpio4", "BCM4", "GPIO 4", "pin 7", "pinctrl-rp1:04")
        ),
        (TV | {"enable": "gpiochip0 3", "fault": "/dev/gpiochip0:3"}, "already used"),
        (TV | {"pwm": ["pwmchip0:1", "/sys/class/pwm/pwmchip0/pwm1"]}, "already used"),
        (HMI | {"pwm": "GPIO18", "enable": "pin 12"}, "already used"),
        (PANEL | {"easyscale": "pwmchip0:0"}, "is a PWM channel"),
        (PANEL | {"enable": "fe20c000.pwm:0"}, "is a PWM channel"),
        (PANEL | {"enable": "/dev/ttyAMA0"}, "a UART"),
        (PANEL | {"enable": "pin 6"}, "no GPIO on a Raspberry Pi's header"),
        (PANEL | {"easyscale": "/dev/gpiochip0"}, "not a UART"),
        (PANEL | {"easyscale": "ttyAMA0"}, '"/dev/ttyAMA0"'),
        (KEYPAD | {"pwm": "gpiochip0:18"}, "is a GPIO line"),
        (KEYPAD | {"pwm": "GPIO17"}, "has PWM on GPIO17"),
        (KEYPAD | {"pwm": 0}, "a channel or a pin"),
        (PANEL | {"pwm": "pwmchip0:0"}, "not both"),
        (PANEL | {"ack": True, "easyscale": "/dev/ttyS1"}, "needs a GPIO"),
        (PANEL | {"ack": "yes"}, "true or false"),
        (PANEL | {"enabel": "GPIO3"}, 'did you mean "enable"'),
        (PANEL | {"chip": "tsp61163"}, 'did you mean "tps61163"'),
        *((KEYPAD | {"chip": part}, 'use "pwm"') for part in ("tps61164", "TPS61161A", "tps61169")),
        (KEYPAD | {"chip": "pwm"}, "frequency"),
        (KEYPAD | {"idle": {}}, "dim_after"),
        (KEYPAD | {"idle": {"dim_after": 120}}, "write a number with its unit, such as"),
        (KEYPAD | {"idle": {"dim_after": "5m", "off_after": "2m"}}, "more than 5 min"),
        (
            KEYPAD | {"schedule": {"7am": 1, '"07:00"': 2}},
            "07:00 in backlight.a.schedule is already",
        ),
        (KEYPAD | {"schedule": {"night": 1}}, "not a time of day"),
        (KEYPAD | {"retries": ["48 h"]}, "100 ms to 24 h"),
        (KEYPAD | {"max_current": "lots"}, 'such as "20 mA"'),
        ({"chip": "kernel", "device": "lcd", "mirror": "/sys/class/backlight/lcd"}, "already used"),
        ({"chip": "kernel", "device": "lcd", "max_current": "1 mA"}, "use max_level"),
        (KEYPAD | {"min_level": "50%", "max_level": "40%"}, "5000 or more"),
        (KEYPAD | {"isolation": "GPIO3"}, "TPS61165 has no such pin"),
        (KEYPAD | {"enable": "GPIO3"}, "no such pin; switch its input with supply"),
        (KEYPAD | {"max_current": "20 mA"}, "add r_set"),
        (KEYPAD | {"max_current": 1, "circuit": {"r_set": 1}}, "with its unit"),
        (KEYPAD | {"mirror": "../x"}, "is a path"),
        (KEYPAD | {"min_level": 500, "max_level": 400}, "500 or more"),
        ({"chip": "tps61165", "easyscale": "GPIO4", "min_level": 2}, "3 to 31"),
        (TV | {"pwm": [f"a:{n}" for n in range(5)]}, "1 to 4"),
        (TV | {"pwm": ["a:0", "a:00"]}, "already used"),
        (TV | {"vadj": {"line": "a:0", "hihg": 5}}, 'did you mean "high"'),
        (without(HMI, "mode"), "missing"),
        ({"chip": "tps61165", "enable": "A", "feedback": {"line": "a:0"}}, "dark_duty"),
        ({"chip": "tps61165", "enable": "A", "feedback": "a:0"}, "dark_duty"),
    ],
)
def test_one_mistake_gets_one_message(keys, words):
    (message,) = mistakes(toml(a=keys))
    assert words in message


def test_all_mistakes_come_in_one_run_with_file_and_key():
    text = toml(a=KEYPAD | {"frequency": 1, "curv": 2}, b=KEYPAD | {"fault": "GPIO1"})
    assert sorted(message.split(": ")[:2] for message in mistakes(text)) == [
        ["my.toml", f"backlight.{key}"] for key in ("a.curv", "a.frequency", "b.fault", "b.pwm")
    ]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda p: p.name)
def test_parsed_configuration_is_frozen_data_that_compares(path):
    text = path.read_text()
    first, second = (config.parse(tomllib.loads(text), "f") for _ in range(2))
    assert first == second and hash(first) == hash(second)  # so nothing in it is mutable
    assert config.parse(tomllib.loads(text.replace("chip =", "curve = 3\nchip =")), "f") != first


def test_only_tlc5960s_share_a_supply_and_only_on_the_same_terms():
    inverted = {"chip": "tlc5960", "pwm": "a:0", "supply": {"line": "GPIO7", "active_low": True}}
    for other in (inverted, KEYPAD | {"supply": "GPIO7"}):
        assert "already used" in mistakes(toml(a=TV, b=other))[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (KEYPAD | {"max_level": 100}, "only 1.00% of the full current; for a percentage"),
        (TV | {"supply_delay": "50m"}, 'write "50 ms"'),
    ],
)
def test_what_is_probably_not_meant_is_a_warning(keys, words):
    (warning,) = config.parse(tomllib.loads(toml(a=keys)), "f").warnings
    assert words in warning


def test_levels_in_percent():
    assert settings(KEYPAD | {"min_level": "2 %", "max_level": "80%"}).scale[:2] == (200, 8000)
    assert settings(without(KEYPAD, "pwm") | {"easyscale": "A", "max_level": "80%"}).scale[1] == 27


GOOD = toml(a=KEYPAD)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD.replace("[backlight.a]", "[[backlight]]"), "write [backlight.NAME], with single"),
        (GOOD.replace("[backlight.a]", "[[backlight.a]]"), "write [backlight.a], with single"),
        (f"# {GOOD}", "[backlight.a], is commented out; remove the # on line 1"),
        (f"{GOOD}# {GOOD.replace('.a', '.b')}", "remove the # on line 4"),
        (f"{GOOD}# [backlight.a.idle]\ndim_after = '1 s'\ndim_to = 5", "remove the # on line 4"),
        ("chip = 'tps61165'", "before any header"),
        (f"{GOOD}restore_power = on", "true or false"),
        (f"{GOOD}on_exit = off", "in quotes"),
        (f"{GOOD}idle = {{ off_after = '1 s', swallow = True }}", "lower case"),
        (f"{GOOD}idle = {{ swallow = False, off_after = '1 s' }}", "lower case"),
        (f"{GOOD}curve =\N{NARROW NO-BREAK SPACE}2", "U+202F (narrow no-break space)"),
        (f"{GOOD}\N{ZERO WIDTH SPACE}curve = 2", "U+200B"),
        (f"{GOOD}on_exit = 'keep\N{ZERO WIDTH SPACE}'", "U+200B"),
        (f"{GOOD}curve = 2;", "remove the ;"),
        (f"{GOOD}curve = 'linear'; # so", "remove the ;"),
        (f"{GOOD}curve = 2,", "remove the comma"),
        (f"{GOOD}restore_power = true,", "remove the comma"),
        (f"{GOOD}retries = ['1 s'],", "remove the comma"),
        (f"{GOOD}curve = 2 // steep, isn't it;", "comment with #"),
        (f"{GOOD}// a note", "comment with #"),
        (f"{GOOD}curve: 2", "write ="),
        (f"{GOOD}mirror = /sys/class/backlight/a", "in quotes"),
        (f"{GOOD}[backlight.a.schedule]\n22:00 = 20", "time of day in quotes"),
    ],
    ids=lambda value: ascii(value[-24:]),
)
def test_each_slip_gets_one_message_with_its_real_cause(tmp_path, text, words):
    (tmp_path / "c").write_text(text)
    with pytest.raises(ConfigError) as raised:
        config.load(str(tmp_path / "c"))
    (message,) = raised.value.args
    assert words in message


def test_names_that_collide_on_the_bus():
    assert "already used" in mistakes(toml(**{"a-b": KEYPAD, "a_b": PANEL}))[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 300_000, "over 256 KiB"),
        ("".join(f"[backlight.b{n}]\n" for n in range(129)), "keep to 128"),
        ("a" + ".a" * 50_000 + "=1", "over 1000 characters"),
        ("a = " + "[\n" * 5000, "nested"),
        ("frequency = 20 kHz", "in quotes"),
        ("curve = 2,2", "comma"),
        ("chip = “tps61165”", "plain quotes"),
        ("ack = True", "lower case"),
        ('[backlight."\\u001b[2J"]', "\\x1b[2J"),
        (None, "No such file"),
    ],
    ids=range(10),
)
def test_files_that_are_refused(tmp_path, text, words):
    path = tmp_path / "my.toml"
    if text:
        path.write_text(text)
    done = run(BIN / "backlightd", "check", "--config", path, check=False)
    assert done.returncode == 78
    assert words in done.stderr and str(path) in done.stderr and "\x1b" not in done.stderr


def test_a_fifo_is_refused_at_once(tmp_path):
    os.mkfifo(tmp_path / "c")
    for words in (("check",), ("--simulate", "--config")):
        done = run(BIN / "backlightd", *words, tmp_path / "c", check=False)
        assert (done.returncode, "a pipe" in done.stderr) == (78, True)


@pytest.mark.parametrize(
    ("more", "home"),
    [
        ('[backlight.a.idle]\noff_after = "1 h"\non_exit = "keep"', "a"),
        ('[backlight.a.schedule]\n"7:00" = 90\n"9:00" = 0\ndefault_brightness = 5', "a"),
        (
            '[backlight.a.schedule]\n"7:00" = 90\n"9:00" = 0\ndim_after = "1 h"',
            "a.idle] or [backlight.a.battery",
        ),
        ('[backlight.a.idle]\noff_after = "1 h"\n"22:00" = 20', "a.schedule"),
        ('[backlight.a.idle]\noff_after = "1 h"\nfade = "1 s"', "a.schedule"),
        ('[backlight.a.circuit]\nfrequency = "20k"', "a"),
        ('dim_after = "1 h"', "a.idle] or [backlight.a.battery"),
        ("leds = 4", "a.circuit"),
        ('sensor = "x"', "a.thermal] or [backlight.a.ambient"),
    ],
)
def test_a_key_under_the_wrong_header(more, home):
    with pytest.raises(ConfigError) as caught:
        config.parse(tomllib.loads(toml(a=KEYPAD) + more), "f")
    (mistake,) = caught.value.args
    assert mistake.endswith(f"wrong header; move it below [backlight.{home}]")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"schedule": {'"22:00"': 20}}, "applies all day"),
        ({"idle": {"off_after": "5 min", "dim_to": 5}}, "add, say, dim_after"),
        ({"keys": {"dial": "REL_X"}}, "any mouse"),
        ({"keys": {"dial": "wheel"}}, "any mouse"),
    ],
)
def test_keys_that_do_less_than_they_seem_to(keys, words):
    (warning,) = config.parse(tomllib.loads(toml(a=KEYPAD | keys)), "f").warnings
    assert words in warning


@pytest.mark.parametrize(("text", "minutes"), [("90m", 90), ("90 min", 90), ("120m", 120)])
def test_a_long_fade_of_the_schedule(text, minutes):
    schedule = {'"7:00"': 100, '"22:00"': 20, "fade": text}
    found = config.parse(tomllib.loads(toml(a=KEYPAD | {"schedule": schedule})), "f")
    assert (found.backlights[0].rules[0].settings.fade_s, found.warnings) == (60 * minutes, ())


@pytest.mark.parametrize("keys", [{}, {"dial": "REL_DIAL"}, {"dial": "REL_X", "inputs": "rotary*"}])
def test_a_dial_that_no_mouse_can_turn_gets_no_warning(keys):
    assert config.parse(tomllib.loads(toml(a=KEYPAD | {"keys": keys})), "f").warnings == ()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"keys": {"toggle": "SW_LID"}}, "is a switch, and this takes a key or a button"),
        ({"keys": {"up": "rel_dial"}}, "is a relative axis, and this takes a key"),
        ({"keys": {"dial": "ABS_X"}}, "is an absolute axis, and this takes a relative axis"),
        ({"fade": "1 s"}, "set 50 --fade 1s"),
    ],
)
def test_a_hint_does_not_lead_to_something_else_than_was_meant(keys, words):
    with pytest.raises(ConfigError) as caught:
        config.parse(tomllib.loads(toml(a=KEYPAD | keys)), "f")
    (mistake,) = caught.value.args
    assert words in mistake


def test_a_last_comma_in_braces_is_valid_only_in_toml_1_1(tmp_path):
    (path := tmp_path / "my.toml").write_text(f"{GOOD}idle = {{ off_after = '1 s', }}")
    if sys.version_info >= (3, 15):
        assert "idle" in dict(config.load(str(path)).backlights[0].rules)
    else:
        with pytest.raises(ConfigError, match="comma before the }"):
            config.load(str(path))


def test_a_chip_class_without_keys_is_named_to_its_author(monkeypatch):
    monkeypatch.delattr(chip_class("pwm"), "keys")
    with pytest.raises(ConfigError, match=r"the class Pwm in .*pwm.py has no attribute keys; add"):
        config.parse({"backlight": {"a": {"chip": "pwm", "pwm": "pwmchip0:0"}}}, "file")
