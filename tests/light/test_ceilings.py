"""Dim, and power with a fade."""

import random
from asyncio import sleep
from itertools import pairwise

import pytest
from harness import KEYPAD, TV
from simulated import Bench

from backlightd.light.driver import Ending

LINEAR = KEYPAD | {"curve": "linear", "min_level": 4}


def percent(bench):
    return pytest.approx(100 * bench.current, abs=0.5)


async def test_a_dim_leaves_the_users_brightness_alone():
    bench = await Bench(LINEAR)
    light = bench.light
    for change, value, shown in (
        (light.set_brightness, 80, 80),
        (light.set_dim, 10, 10),
        (light.set_brightness, 40, 10),
        (light.set_dim, 100, 40),
        (light.set_brightness, 3, 3),
        (light.set_dim, 10, 3),
        (light.set_brightness, 0, 0),
        (light.set_dim, 20, 0),
    ):
        change(value)
        await bench.applied()
        assert light.effective_brightness == shown == percent(bench)


async def test_a_dim_is_not_saved():
    bench = await Bench(LINEAR)
    bench.light.set_brightness(80)
    bench.light.set_dim(10)
    await sleep(60)
    await bench.running.stop(Ending.DARK)
    assert percent(await Bench(LINEAR, bench.store)) == 80


async def test_a_sensor_moves_the_brightness_under_a_dim():
    points = [[0, 10], [100, 50], [1000, 100]]
    bench = Bench(LINEAR | {"ambient": {"sensor": "als", "points": points}})
    bench.board.light_lux = 1000
    (await bench).light.set_dim(10)
    bench.board.light_lux = 1
    await sleep(12)
    bench.light.set_dim(100)
    assert bench.light.effective_brightness == 16


async def test_a_ceilings_fade_is_spread_over_what_can_be_seen():
    bench = await Bench(LINEAR | {"default_brightness": 30})
    for change, half_way, end in (
        (lambda: bench.light.set_dim(10, 2000), 20, 10),
        (lambda: bench.light.set_power(False, 2000), 5, 0),
        (lambda: bench.light.set_power(True, 2000), 5, 10),
        (lambda: bench.light.set_dim(100, 2000), 20, 30),
    ):
        change()
        await sleep(1)
        assert percent(bench) == half_way
        await sleep(1.1)
        assert percent(bench) == end


async def test_random_overlapping_fades_never_jump_and_end_at_the_lowest():
    bench, rng = await Bench(LINEAR), random.Random(1)
    light = bench.light
    for _ in range(300):
        request = rng.choice([light.set_dim, light.set_brightness])
        request(rng.choice([100, rng.uniform(6, 100)]), 2000)
        await sleep(rng.uniform(0, 1.5))
    await sleep(3)
    assert max(abs(a[1] - b[1]) for a, b in pairwise(bench.changes("CTRL"))) < 0.03
    assert percent(bench) == light.effective_brightness


async def test_zones_fade():
    bench = await Bench(TV | {"default_brightness": 100})
    bench.light.set_zones([100, 0], 2000)
    await sleep(1)
    assert bench.model.currents() == pytest.approx([1, 0.5], abs=0.01)


async def test_a_light_that_is_kept_on_exit_is_not_left_dark_by_a_passing_ceiling():
    bench = Bench(LINEAR | {"thermal": {"sensor": "cpu", "warm": 60, "hot": 80, "floor": 30}})
    bench.board.temperature_c = 90
    (await bench).light.set_dim(0)
    await bench.running.stop(Ending.AS_IT_IS)
    assert percent(bench) == 30
