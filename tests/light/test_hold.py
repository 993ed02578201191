"""Steps and holds. The brightness is 80, and the night's entry is 20."""

from asyncio import sleep

import pytest
from evdev import ecodes
from harness import KEYPAD
from simulated import Bench

HOUR = 3600
LINEAR = KEYPAD | {"curve": "linear", "min_level": 4, "default_brightness": 80, "keys": {}}
NIGHT = {'"07:00"': 100, '"22:00"': 20}
HEAT = {"thermal": {"sensor": "cpu", "warm": 60, "hot": 80, "floor": 40}}


async def shown(bench):
    await bench.applied()
    return round(100 * bench.current)


async def at(wall, time, more=None, **schedule):
    wall.set(time)
    bench = await Bench(LINEAR | {"schedule": NIGHT | schedule} | (more or {}))
    await sleep(1)
    return bench


@pytest.mark.parametrize(
    ("calls", "at_night", "in_the_morning"),
    [
        ([("ShowBrightness", 50)], 50, 50),
        ([("ShowBrightness", 10)], 10, 10),
        ([("StepBrightness", 5)], 25, 80),
        ([("StepBrightness", -5)] * 2, 10, 80),
        ([("StepBrightness", 70)], 90, 80),
        ([("ShowBrightness", 50), ("StepBrightness", 5)], 55, 50),
        ([("StepBrightness", 5), ("PresetBrightness", 10)], 25, 10),
        ([("StepBrightness", -5), ("TurnOn", 60)], 60, 60),
        # Home Assistant's light, and a scene that is restored.
        ([("TurnOnAt", 50)], 50, 80),
        ([("TurnOnAt", 20)], 20, 80),
        ([("TurnOnAt", 100), ("TurnOnAt", 20)], 20, 80),
        ([("TurnOnAt", 100), ("TurnOnAt", 20), ("PresetBrightness", 10)], 10, 10),
        ([("SetBrightness", 0), ("TurnOnAt", 50)], 50, 50),
        # These are as released.
        ([("SetBrightness", 50)], 20, 50),
        ([("SetBrightness", 80)], 80, 80),
        ([("StepBrightness", 5), ("SetBrightness", 60)], 25, 60),
        ([("ShowBrightness", 50), ("SetBrightness", 30)], 30, 30),
    ],
)
async def test_what_shows_at_night_and_in_the_morning(wall, calls, at_night, in_the_morning):
    bench = await at(wall, "23:00")
    for member, value in calls:
        bench.light.call(member, value, 0)
    assert await shown(bench) == at_night
    await bench.restart()
    await sleep(7.9 * HOUR)
    assert await shown(bench) == at_night
    await sleep(0.2 * HOUR)
    assert (await shown(bench), bench["Hold"]) == (in_the_morning, -1)
    assert bench.saved.get("brightness", 80) == in_the_morning


async def test_a_hold_at_the_next_entrys_own_level_still_ends_in_the_schedules_fade(wall):
    bench = await at(wall, "06:59:00")
    bench.light.step(80)
    await sleep(61.5)
    assert (await shown(bench), bench.light.history.entries[-1].kind) == (90, "schedule")


@pytest.mark.parametrize("lift", ["SetBrightness", "ShowBrightness"])
async def test_a_key_that_cannot_show_under_a_dim_lowers_nothing(wall, lift):
    bench = await at(wall, "23:00")
    bench.light.call(lift, 80, 0)
    bench.light.set_dim(30)
    bench.board.keyboard.press(ecodes.KEY_BRIGHTNESSUP)
    assert await shown(bench) == 30
    bench.light.set_dim(100)
    assert await shown(bench) == 80


@pytest.mark.parametrize("time", ["21:59:59", "06:59:59"])
@pytest.mark.parametrize("delta", [5, -5])
async def test_a_step_in_the_schedules_fade_starts_from_the_light(wall, time, delta):
    bench = await at(wall, time, fade="1 h")
    await sleep(HOUR / 2)
    assert await shown(bench) == 50
    bench.light.step(delta)
    assert (await shown(bench), bench["Brightness"]) == (50 + delta, 80)


@pytest.mark.parametrize(("celsius", "limit"), [(120, 40), (72, 64)])
async def test_heat_does_not_wait_for_a_long_fade_which_still_ends_on_time(wall, celsius, limit):
    bench = await at(wall, "21:59:59", HEAT, fade="1 h")
    await sleep(60)
    bench.board.temperature_c = celsius
    while bench["Limit"] == 100:
        await sleep(0.01)
    await sleep(2)
    assert limit - 1 <= round(100 * bench.current) <= limit
    bench.board.temperature_c = 25
    await sleep(HOUR / 2)
    assert 25 < await shown(bench) < limit - 5 and bench["Fading"]
    await sleep(HOUR / 2 - 55)
    assert (await shown(bench), bench["Fading"]) == (20, False)


async def test_an_earlier_sleep_changes_nothing_at_night(wall):
    bench = await at(wall, "12:00", **{'"22:00"': 0})
    bench.light.sleep()
    await sleep(5)
    bench.light.call("Wake")
    await sleep(11 * HOUR)
    assert (bench.board.touch(), await shown(bench)) == (True, 0)


async def test_putting_back_a_kernel_backlights_value_puts_back_a_hold(wall):
    wall.set("23:00")
    bench = await Bench({"chip": "kernel", "default_brightness": 80, "schedule": NIGHT})
    bench.light.step(-5)
    await bench.applied()
    device = bench.board.devices["*"]
    found = device.shown.value
    for value in (found - 2, found):
        device.write_as_another_program(value)
        await sleep(1)
        assert device.shown.value == value
    assert (bench["Brightness"], round(bench["Hold"])) == (80, 15)
