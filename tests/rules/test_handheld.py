"""The lid, the battery, `inverted` and the default backlight."""

import asyncio
import random
import tomllib

import pytest
from evdev import ecodes
from harness import KEYPAD, PANEL, toml
from simulated import Bench

from backlightd import config
from backlightd.cli.admin import relight
from backlightd.common.errors import ConfigError
from backlightd.hardware.pins import Charge
from backlightd.linux import sysfs

BATTERY = {"limit": 60, "low": 15, "low_limit": 20}
BRIGHT = KEYPAD | {"default_brightness": 80}


async def test_a_closed_lid_is_dark_from_the_start_and_opening_it_is_use():
    bench = Bench(BRIGHT | {"lid": True, "idle": {"off_after": "5 s"}})
    bench.board.lid.closed = True
    await bench
    await asyncio.sleep(60)
    assert bench.board.touch(), "a touch that lights nothing is not swallowed"
    await asyncio.sleep(60)
    assert bench.changes("CTRL") == [] and bench["Ceilings"]["lid"] == 0
    bench.board.lid.move(False)
    await bench.applied()
    assert bench["EffectiveBrightness"] == 80 and bench.history.entries[-1].kind == "lid"


async def test_a_missing_lid_counts_as_open_but_not_as_use():
    bench = await Bench(BRIGHT | {"lid": True})
    bench.board.lid.move(True)
    bench.light.sleep()
    bench.board.lid.move(None)
    assert (bench["Ceilings"], "counts as open" in bench["Notices"][0]) == ({"idle": 0}, True)
    bench.board.lid.move(False)
    assert bench["Notices"] == []


async def test_lid_false_is_no_lid():
    bench = await Bench(BRIGHT | {"lid": False})
    bench.board.lid.move(True)
    assert bench["EffectiveBrightness"] == 80


async def test_the_battery_limits_and_an_unreadable_one_does_not():
    bench = await Bench(BRIGHT | {"battery": BATTERY})
    for charge, shown in (
        (Charge(False, 5), 80), (Charge(True, 16), 60), (Charge(True, 15), 20),
        (Charge(True, 20), 20), (Charge(True, 21), 60), (Charge(True, 3), 20), (None, 80),
    ):  # fmt: skip
        bench.board.set_charge(charge)
        await asyncio.sleep(7)
        assert (bench["EffectiveBrightness"], bool(bench["Notices"])) == (shown, not charge)
    assert bench["Brightness"] == 80


@pytest.mark.parametrize("seed", range(5))
async def test_a_wavering_gauge_never_brightens_a_draining_handheld(seed):
    bench, rng, shown = await Bench(BRIGHT | {"battery": BATTERY}), random.Random(seed), []
    for tenths in range(300, 30, -1):
        bench.board.set_charge(Charge(True, round(tenths / 10 + rng.uniform(-2, 2))))
        await asyncio.sleep(2)
        if rng.random() < 0.05:
            await bench.restart()
        shown.append(bench["EffectiveBrightness"])
    assert shown == sorted(shown, reverse=True) and set(shown) == {60, 20}


@pytest.mark.parametrize(
    ("battery", "words"),
    [
        ({}, "limit: this key is missing"),
        ({"low": 15}, "low_limit: this key is missing"),
        ({"limit": -1}, "0 to 100"),
        (BATTERY | {"low_limit": 70}, "use 60 or less"),
    ],
)
def test_mistakes_in_the_battery_table(battery, words):
    with pytest.raises(ConfigError, match=words):
        config.parse(tomllib.loads(toml(a=KEYPAD | {"battery": battery})), "file")


@pytest.mark.parametrize(
    ("device", "idle", "arrives"),
    [
        ("leds/*::kbd_backlight", {}, True),
        ("leds/tpacpi*", {}, True),
        ("leds/*::kbd_backlight", {"swallow": True}, False),
        ("leds/lcd-backlight", {}, False),
        ("leds/white:backlight", {}, False),
        ("10-0045", {}, False),
    ],
)
async def test_only_a_screen_swallows_by_default(device, idle, arrives):
    bench = await Bench({"chip": "kernel", "device": device, "idle": {"off_after": "5 s"} | idle})
    await asyncio.sleep(10)
    assert (bench["Idle"], bench.board.touch(), bench["Idle"]) == ("off", arrives, "active")


async def test_an_inverted_device_counts_from_its_dark_end():
    bench = await Bench({"chip": "kernel", "inverted": True, "max_level": 200})
    device = bench.board.devices["*"]
    for level in (1, 200, 77):
        await bench.level(level)
        assert device.shown == (255 - level, True)
    device.write_as_another_program(155)
    await bench.applied()
    assert bench["Level"] == 100
    await bench.power(False)
    assert device.shown == (255, False)


@pytest.mark.parametrize(("default", "moved"), [(True, [60, 55]), (False, [60, 65])])
async def test_the_default_keys_and_dial_go_only_to_the_default(default, moved):
    keyboard = KEYPAD | {"keys": {"down": "KEY_F1", "up": "KEY_F2"}}
    text = toml(a=PANEL | {"default": default, "keys": {}}, b=keyboard)
    benches = [await Bench(each) for each in config.parse(tomllib.loads(text), "file").backlights]
    await asyncio.sleep(1)
    for bench in benches:
        for key in (ecodes.KEY_F2, ecodes.KEY_F2, ecodes.KEY_F1):
            bench.board.keyboard.press(key)
            bench.board.keyboard.down.clear()
        bench.board.keyboard.turn(2)
    assert [bench["Brightness"] for bench in benches] == moved


def test_backlightctl_takes_the_default(start):
    daemon = start(toml(keyboard=KEYPAD, panel=PANEL | {"default": True}), "--simulate")
    daemon.ctl("set", "+5%")
    assert (daemon["panel"].Brightness, daemon["keyboard"].Brightness) == (55, 50)
    assert len(daemon.ctl("list").stdout.splitlines()) == 2
    with pytest.raises(ConfigError, match="a is the default already"):
        config.parse(
            tomllib.loads(toml(a=KEYPAD | {"default": True}, b=PANEL | {"default": True})), "f"
        )


def test_removing_backlightd_lights_the_dark_devices_that_it_drove(tmp_path, monkeypatch):
    devices = {
        "leds/kbd": (0, None), "leds/mmc0": (0, None),
        "leds/upside-down": (100, None), "backlight/lcd": (100, 4),
    }  # fmt: skip
    for name, (value, power) in devices.items():
        (folder := tmp_path / "class" / name).mkdir(parents=True)
        for file, content in {
            "max_brightness": 100,
            "brightness": value,
            "bl_power": power,
        }.items():
            if content is not None:
                (folder / file).write_text(str(content))
    kernel, inverted = {"chip": "kernel"}, {"chip": "kernel", "inverted": True, "max_level": 30}
    (tmp_path / "file").write_text(
        toml(a=kernel | {"device": "leds/k*"}, b=inverted, c=inverted | {"device": "leds/up*"})
    )
    monkeypatch.setattr(sysfs, "ROOT", tmp_path)
    monkeypatch.setattr(relight, "CONFIG", str(tmp_path / "file"))
    relight.relight()
    values = [(tmp_path / "class" / name / "brightness").read_text() for name in devices]
    assert values == ["50", "0", "70", "70"]
    assert (tmp_path / "class/backlight/lcd/bl_power").read_text() == "0"


async def test_a_battery_that_sends_no_events_is_polled_only_while_it_is_in_use():
    bench, loop = await Bench(BRIGHT | {"battery": BATTERY}), asyncio.get_running_loop()
    bench.board.set_charge(Charge(True, 90))
    await asyncio.sleep(600)
    bench.board.set_charge(Charge(True, 4), announced=False)
    await asyncio.sleep(60)
    assert bench["EffectiveBrightness"] == 20
    bench.board.set_charge(Charge(False, 4))
    await asyncio.sleep(60)
    before = loop.turns
    await asyncio.sleep(3600)
    assert loop.turns - before <= 2


@pytest.mark.parametrize("idle", [{}, {"idle": {"dim_after": "2 min", "off_after": "5 min"}}])
async def test_the_idle_times_on_battery(idle):
    bench = await Bench(BRIGHT | idle | {"battery": {"dim_after": "30 s", "off_after": "1 min"}})
    for on_battery, stages in ((True, ["active", "dimmed", "off"]), (False, ["active"] * 3)):
        bench.board.set_charge(Charge(on_battery, 90))
        await asyncio.sleep(1)
        bench.board.touch()
        for stage in stages:
            await asyncio.sleep(25)
            assert bench["Idle"] == stage
        assert bench["DimAfter"] == 120 * bool(idle)


KEYBOARD = {"chip": "kernel", "device": "leds/*::kbd_backlight", "default_brightness": 80}
GOES_OUT = {
    "on battery": {"battery": {"limit": 0}},
    "in daylight": {"ambient": {"sensor": "als", "points": [[0, 80], [50, 0]]}},
}


async def gone_out(keys):
    bench = Bench(keys | {"keys": {}})
    bench.board.light_lux = 0
    await bench
    bench.board.light_lux = 100
    bench.board.set_charge(Charge(True, 90))
    await asyncio.sleep(20)
    assert (bench.current, bench["Brightness"], len(bench["Reasons"])) == (0, 0, 1)
    return bench


@pytest.mark.parametrize("rule", GOES_OUT.values(), ids=GOES_OUT)
async def test_a_keyboard_light_goes_out_and_comes_back(rule):
    bench = await gone_out(KEYBOARD | rule | {"idle": {"off_after": "1 h"}})
    assert bench.board.touch() and bench["EffectiveBrightness"] == 0
    bench.board.light_lux = 0
    bench.board.set_charge(Charge(False, 90))
    await asyncio.sleep(20)
    assert bench["EffectiveBrightness"] == 80


@pytest.mark.parametrize("rule", GOES_OUT.values(), ids=GOES_OUT)
@pytest.mark.parametrize(
    "light_it",
    [
        lambda bench: bench.board.touch(),
        lambda bench: bench.board.keyboard.press(ecodes.KEY_BRIGHTNESSUP),
        lambda bench: bench.light.set_power(True),
        lambda bench: bench.light.set_brightness(20),
        lambda bench: bench.light.call("Toggle", 0),
        lambda bench: bench.light.call("TurnOn", 0, 0),
    ],
    ids=["a touch", "a key", "on", "set", "toggle", "TurnOn"],
)
async def test_a_person_can_light_a_screen_that_a_0_has_darkened(rule, light_it):
    bench = await gone_out(BRIGHT | rule)
    light_it(bench)
    await asyncio.sleep(600)
    assert (bench["EffectiveBrightness"], bench["Preset"]) == (20, 80)
