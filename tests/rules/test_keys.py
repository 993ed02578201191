"""Keys, chords and dials. tests/kernel/test_keys.py has them on real input devices."""

from asyncio import get_running_loop, sleep

import pytest
from evdev import ecodes as e
from harness import KEYPAD
from simulated import Bench, parse

from backlightd.common.alarm import now
from backlightd.common.errors import ConfigError

UP, DOWN = e.KEY_BRIGHTNESSUP, e.KEY_BRIGHTNESSDOWN
LIGHT = KEYPAD | {"default_brightness": 80, "keys": {"toggle": "KEY_F1"}}


async def hold(bench, *codes, seconds=0.05):
    await sleep(0.05)
    for code in codes:
        bench.board.keyboard.press(code)
    await sleep(seconds)
    bench.board.keyboard.down.clear()
    await sleep(1)
    return bench["EffectiveBrightness"]


async def test_they_step_repeat_and_never_go_dark():
    bench, loop = await Bench(LIGHT), get_running_loop()
    assert [await hold(bench, key) for key in (UP, DOWN, DOWN, e.KEY_A)] == [85, 80, 75, 75]
    assert await hold(bench, DOWN, seconds=0.65) == 55
    await hold(bench, DOWN, seconds=10)
    assert bench["Level"] == bench["MinLevel"] and bench.current > 0
    bench.board.keyboard.press(UP)
    await sleep(20)
    before = loop.turns
    await sleep(3600)
    assert bench["Brightness"] == 100 and loop.turns - before <= 2


async def test_the_longest_chord_wins_in_either_order():
    keys = {"up": ["BTN_SELECT + btn_dpad_up", "f2"], "down": "BTN_DPAD_UP", "step": 10}
    bench = await Bench(LIGHT | {"keys": keys})
    assert await hold(bench, e.BTN_SELECT) == await hold(bench, UP) == 80
    assert await hold(bench, e.BTN_SELECT, e.BTN_DPAD_UP) == 90
    assert await hold(bench, e.BTN_DPAD_UP) == 80
    assert await hold(bench, e.KEY_F2) == 90


@pytest.mark.parametrize("key", [UP, DOWN, e.KEY_F1])
@pytest.mark.parametrize("how", ["sleep", "toggle", "heard late"])
async def test_a_key_on_a_dark_panel_only_wakes_it(key, how):
    bench = await Bench(LIGHT)
    await hold(bench, e.KEY_F1) if how == "toggle" else bench.light.sleep()
    await sleep(2)
    assert bench.current == 0
    if how == "heard late":
        pressed_at = now()
        bench.board.touch()
        await sleep(0.05)
        bench.board.keyboard.press(key, pressed_at)
        await sleep(2)
    else:
        await hold(bench, key, seconds=2)
    assert (bench["EffectiveBrightness"], bench["Power"]) == (80, True)


async def test_a_brightness_of_0_is_no_trap():
    bench = await Bench(LIGHT | {"default_brightness": 50})
    await bench.level(0)
    assert await hold(bench, DOWN) == 50


async def test_at_night_they_step_from_what_is_shown(wall):
    wall.set("23:00")
    bench = await Bench(LIGHT | {"schedule": {'"07:00"': 100, '"22:00"': 20}})
    assert [await hold(bench, UP), await hold(bench, UP), bench["Preset"]] == [25, 30, 80]
    assert await hold(bench, DOWN) == 25


async def test_a_dial_steps_for_each_click():
    bench = await Bench(LIGHT)
    await sleep(1)
    for clicks, brightness in ((1, 85), (-3, 70), (2**31 - 1, 100)):
        bench.board.keyboard.turn(clicks)
        assert bench["Brightness"] == brightness


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"up": "KEY_BRIGTHNESSUP"}, 'did you mean "KEY_BRIGHTNESSUP"'),
        ({"up": "KEY_A+"}, "the kernel has no name"),
        ({"up": 225}, "the kernel has no name 225"),
        ({"up": "KEY_MAX"}, "the kernel has no name"),
        ({"up": "a+b", "toggle": "B+A"}, "up has these keys already"),
        ({"dial": "KEY_A"}, "is a key, and this takes a relative axis"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(ConfigError, match=message):
        parse(KEYPAD | {"keys": keys})
