"""Writes to a kernel backlight under a ceiling. tests/kernel has the real device and tools."""

import random
from asyncio import sleep

import pytest
from harness import KEYPAD
from simulated import Bench

KEYS = {"chip": "kernel", "default_brightness": 80}
CEILINGS = {
    "schedule": {"schedule": {'"07:00"': 100, '"22:00"': 20}},
    "a dark line": {"schedule": {'"07:00"': 100, '"22:00"': 0}},
    "dimmed": {"idle": {"dim_after": "1 min"}},
    "idle and dark": {"idle": {"off_after": "1 min"}},
    "heat": {"thermal": {"sensor": "cpu", "warm": 0, "hot": 20}},
}


def value(bench):
    return round(255 * bench.current)


async def write(bench, level):
    bench.board.devices["*"].write_as_another_program(level)
    await sleep(3)


@pytest.mark.parametrize("ceiling", CEILINGS.values(), ids=CEILINGS)
async def test_putting_back_the_value_puts_back_the_brightness_whatever_came_between(wall, ceiling):
    wall.set("22:00")
    bench, rng = await Bench(KEYS | ceiling), random.Random(1)
    for _ in range(40):
        await sleep(70)
        found = value(bench)
        for level in rng.sample(sorted(set(range(256)) - {found}), rng.randint(1, 4)):
            await write(bench, level)
        await write(bench, found)
        await sleep(70)
        assert (bench["Preset"], bench.saved.get("brightness", 80)) == (80, 80)
        assert value(bench) == found


async def test_a_newer_choice_is_not_undone(wall):
    wall.set("23:00")
    bench = await Bench(KEYS | CEILINGS["schedule"])
    found = value(bench)
    await write(bench, found - 2)
    bench.light.set_brightness(10)
    await bench.applied()
    await write(bench, found)
    assert (value(bench), bench["Level"]) == (found, found)


@pytest.fixture(params=["its own device", "a mirror"])
def desktop(request, wall):
    async def start(time):
        wall.set(time)
        mirrored = KEYPAD | {"mirror": "panel", "default_brightness": 80}
        bench = await Bench(
            (mirrored if "mirror" in request.param else KEYS) | CEILINGS["schedule"]
        )
        await sleep(1)
        (device,) = bench.board.devices.values()

        async def write(*values, gap_s=0.05):
            for each in values:
                device.write_as_another_program(each)
                await sleep(gap_s)
            await sleep(3)

        return bench, device, write

    return start


@pytest.mark.parametrize(("time", "shown"), [("21:55", 20), ("06:55", 80)])
@pytest.mark.parametrize("ramps", [False, True])
async def test_a_desktop_dims_before_an_entry_and_restores_after_it(desktop, time, shown, ramps):
    bench, device, write = await desktop(time)
    found = device.shown.value
    way_down = list(range(found - 1, found // 3, -1 - found // 20)) if ramps else [found // 3]
    await write(*way_down)
    await sleep(600)
    await bench.restart()
    await sleep(1)
    await write(*way_down[-2::-1], found)
    assert (bench["EffectiveBrightness"], bench["Preset"], bench["Hold"]) == (shown, 80, -1)


async def test_stepping_up_at_night_past_the_values_of_the_day_shows_each(desktop):
    _, device, write = await desktop("21:00")
    by_day = [device.shown.value - 15 * number for number in range(4)]
    await write(*by_day[1:], gap_s=5)
    await sleep(2 * 3600)
    for value in (by_day[-1] - 15, *reversed(by_day)):
        await write(value)
        assert device.shown.value == value
