"""Curves, fades and steps."""

import asyncio
import math
import random
from asyncio import sleep
from functools import partial
from itertools import pairwise

import pytest
from harness import HMI, KEYPAD, PANEL, TV
from simulated import Bench, parse, settings

from backlightd.common.errors import ConfigError, InvalidValue
from backlightd.decision.curve import Curve

TPS61165 = {"chip": "tps61165", "easyscale": "GPIO4"}
LINEAR = KEYPAD | {"curve": "linear"}


def curve(keys):
    found = settings(keys)
    return Curve(found.scale, found.gamma)


def test_random_curves_are_monotonic_lit_and_invertible():
    rng = random.Random(1)
    for _ in range(150):
        keys = rng.choice([PANEL, TPS61165, KEYPAD, TV])
        full = curve(keys).scale
        low, high = sorted(rng.randint(full.lowest, full.highest) for _ in range(2))
        shape = rng.choice(["cie1931", "linear", rng.uniform(0.2, 5)])
        each = curve(keys | {"min_level": low, "max_level": high, "curve": shape})
        points = sorted([5e-324, 100, *(rng.uniform(0, 100) for _ in range(50))])
        levels = [each.level(point) for point in points]
        assert levels == sorted(levels)
        assert (each.level(0), levels[0], levels[-1]) == (0, low, high)
        for level in {low, high, *levels}:
            assert each.level(each.brightness(level)) == level


def test_the_curve_maps_to_current_so_a_logarithmic_table_is_not_bent_twice():
    # L* = 50 is 18.4% of the light. Between 11 mV and 200 mV that is 45.8 mV: code 13.
    assert curve(TPS61165).level(50) == 13
    assert curve(TPS61165 | {"curve": "linear"}).level(50) == 23  # 104 mV
    assert curve(HMI | {"frequency": 200}).level(50) == 1843
    assert curve(HMI | {"frequency": 200, "curve": 2}).level(50) == 2501


async def test_a_fade_follows_the_clock_at_60_steps_a_second():
    bench = await Bench(LINEAR | {"default_brightness": 20})
    bench.light.set_brightness(100, 2000)
    await sleep(1)
    assert (bench.light.brightness, bench.current) == (100, pytest.approx(0.604, abs=0.01))
    await sleep(1.02)
    assert bench.current == 1
    gaps = [b[0] - a[0] for a, b in pairwise(bench.changes("CTRL"))]
    assert len(gaps) > 115 and min(gaps) >= 1 / 60 - 50e-6  # each waits for its period to end


async def test_a_fade_skips_repeated_levels():
    bench = await Bench(TPS61165)
    bench.light.set_brightness(100, 10_000)
    await sleep(11)
    assert [code for _, code in bench.model.frames] == [13, *range(13, 32)]  # 13 wakes it


async def test_retargeting_goes_on_from_where_the_fade_is_and_keeps_the_rate():
    bench, rng = await Bench(LINEAR), random.Random(1)
    for _ in range(400):
        bench.light.set_brightness(rng.uniform(1, 100), 500)
        await sleep(0.005)
    steps = list(pairwise(bench.changes("CTRL")))
    assert 100 < len(steps) <= 121
    assert max(abs(b[1] - a[1]) for a, b in steps) < 2 / 60


async def test_a_fade_to_zero_ends_in_shutdown_and_one_from_zero_starts_dim():
    bench = await Bench(PANEL)
    bench.light.set_brightness(0, 300)
    await sleep(1)
    assert bench.model.mode() == "shutdown"
    bench.model.frames.clear()
    bench.light.set_brightness(100, 1000)
    await sleep(1.1)
    assert (bench.model.frames[0][1], bench.model.code) == (2, 511)


@pytest.mark.parametrize("keys", [TPS61165, PANEL, KEYPAD | {"max_level": 130}])
async def test_small_steps_always_move_and_stop_at_the_ends(keys):
    light = (await Bench(keys | {"default_brightness": 100})).light
    scale = light.curve.scale
    for delta, levels in ((-1e-6, range(scale.highest - 1, scale.lowest - 1, -1)),
                          (1e-6, range(scale.lowest + 1, scale.highest + 1))):  # fmt: skip
        for level in [*levels, levels[-1]]:
            light.step(delta, 200)
            assert light.level == level
        await sleep(1)


async def test_a_held_key_steps_from_the_target():
    light = (await Bench(KEYPAD)).light
    assert [light.step(5, 1000) for _ in range(3)] == [55, 60, 65]
    assert light.step(-100) > 0 and light.level == 100
    light.set_brightness(0)
    assert (light.step(-5), light.step(0), light.step(5)) == (0, 0, 5)


async def test_values_out_of_range_change_nothing():
    bench = await Bench(TV | {"max_level": 5000})
    light = bench.light
    for change, value in (
        *((light.set_brightness, bad) for bad in (-0.1, 100.1, math.nan, math.inf)),
        *((light.step, bad) for bad in (101, math.nan)),
        *((light.set_zones, bad) for bad in ([50], [50, math.nan], [50, 101])),
        (light.set_level, 5001),
        (partial(bench.__setitem__, "AutoBrightness"), True),
    ):
        with pytest.raises(InvalidValue):
            change(value)
    assert (light.brightness, light.controls.zones, bench["AutoBrightness"]) == (
        50,
        (100, 100),
        False,
    )


@pytest.mark.parametrize("keys", [PANEL, KEYPAD, HMI, TV])
async def test_idle_means_no_timers(keys):
    bench = await Bench(keys)
    bench.light.set_brightness(70, 100)
    await sleep(5)
    loop = asyncio.get_running_loop()
    before = loop.turns
    await sleep(3600)
    assert loop.turns - before <= 2  # this test's own


def test_a_list_for_the_curve_points_to_the_light_sensors_table():
    with pytest.raises(ConfigError, match="use points in the table ambient"):
        parse(KEYPAD | {"curve": [[0, 10], [100, 50]]})


async def test_requests_that_come_faster_than_frames_do_not_queue():
    bench, count, replies = await Bench(PANEL | {"pulse": "50 µs"}), 5000, []
    for number in range(count):
        bench.light.set_level(1 + number % 500)
        bench.driver.when_applied(replies.append)
        await sleep(0.0002)
    await sleep(0.01)
    assert (replies, bench.model.code) == ([None] * count, 500)
    assert len(bench.model.frames) < count / 10
