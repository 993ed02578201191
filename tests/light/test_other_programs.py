"""Writes to a kernel backlight under a ceiling. tests/kernel has the real device and tools."""

import random
from asyncio import sleep

import pytest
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
        assert (bench["Brightness"], bench.saved.get("brightness", 80)) == (80, 80)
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
