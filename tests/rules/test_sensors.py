"""Heat and ambient light."""

import math
import random
from asyncio import sleep

import pytest
from harness import KEYPAD
from simulated import Bench

from backlightd.light.driver import Ending
from backlightd.rules.ambient.points import brightness_at, corrected, with_correction


async def test_derating_is_smooth_with_hysteresis_and_keeps_the_target():
    thermal = {"sensor": "cpu", "warm": "60 °C", "hot": "80C"}
    bench = await Bench(KEYPAD | {"curve": "linear", "default_brightness": 100, "thermal": thermal})
    light = bench.light
    await sleep(1)
    for celsius, limit in ((60, 100), (70, 60), (68, 60), (62, 80), (95, 20), (0, 100), (None, 20)):
        bench.board.temperature_c = celsius
        await sleep(5)
        assert (bench["Limit"], light.brightness) == (limit, 100)
        assert bench.current == pytest.approx(0.01 + 0.0099 * limit)
    assert "cannot be read" in light.notices[0]
    duties = [duty for _, duty in bench.changes("CTRL")]
    assert max(abs(a - b) for a, b in zip(duties, duties[1:], strict=False)) < 0.01  # noqa: RUF007


async def test_ambient_light():
    points = [[0, 10], [99, 40], [9999, 80]]
    bench = Bench(KEYPAD | {"ambient": {"sensor": "als", "points": points}})
    bench.board.light_lux = 99
    light = (await bench).light

    async def shine(lux, seconds=10):
        bench.board.light_lux = lux
        await sleep(seconds)
        return light.brightness

    assert await shine(99) == 40
    writes = bench.driver.writes
    assert [await shine(0, 1.5), await shine(30, 5), await shine(115)] == [40, 40, 40]
    assert bench.driver.writes == writes
    assert await shine(999) == 60  # half way, by ratio
    light.set_brightness(70)
    assert [await shine(999), await shine(99)] == [70, 40]
    assert (bench["Lux"], await shine(None), bench["Lux"]) == (99, 40, -1)
    assert "is held" in light.notices[0]
    light.set_brightness(0)
    assert await shine(9999) == 0
    bench["AutoBrightness"] = False
    light.set_brightness(33)
    assert (await shine(0), bench["Lux"]) == (33, 0)
    bench["AutoBrightness"] = True
    assert (await shine(0), light.notices) == (10, [])


@pytest.mark.parametrize("step", [1, -1], ids=["forwards", "backwards"])
async def test_the_order_of_the_rules_does_not_matter(step):
    keys = KEYPAD | {"ambient": {"sensor": "als", "points": [[0, 10], [100, 40]]}}
    keys |= {"idle": {"off_after": "1 h"}, "thermal": {"sensor": "cpu", "warm": 60, "hot": 80}}
    bench = Bench(keys)
    bench.settings = bench.settings._replace(rules=bench.settings.rules[::step])
    await bench
    bench.light.set_brightness(55)
    assert bench.saved["corrections"] == ((100, 55),)

    again = Bench(keys, bench.store)
    again.settings = bench.settings
    await again
    await sleep(10)
    assert (again.light.brightness, again["Corrections"]) == (55, [[100, 55]])


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: rng.choice([0, 1]),
        lambda rng: rng.uniform(0, 1),
        lambda rng: rng.choice([33, 66]),
        lambda rng: rng.uniform(33, 66),
    ],
    ids=["0 or 1", "0 to 1", "33 or 66", "33 to 66"],
)
@pytest.mark.parametrize("seed", range(5))
async def test_noise_changes_nothing_and_a_real_change_arrives_in_ten_readings(noise, seed):
    rng = random.Random(seed)
    bench = Bench(KEYPAD | {"ambient": {"sensor": "als", "points": [[0, 10], [1000, 100]]}})
    bench.board.light_lux = noise(rng)
    light = (await bench).light
    await sleep(0.5)
    first = light.brightness
    for _ in range(120):
        bench.board.light_lux = noise(rng)
        await sleep(1)
        assert light.brightness == first
    for _ in range(10):
        bench.board.light_lux = 200 + 3 * noise(rng)
        await sleep(1)
    assert light.brightness > 75


@pytest.mark.parametrize(("before", "after"), [(5000, 5), (5, 5000), (500, 50), (1, 10), (0, 10)])
async def test_a_tenfold_change_acts_at_the_third_reading(before, after):
    bench = Bench(KEYPAD | {"ambient": {"sensor": "als", "points": [[0, 10], [5000, 100]]}})
    bench.board.light_lux = before
    await bench
    await sleep(30.5)
    for _ in range(4):  # tunnel after tunnel
        seen, brightness = [], bench["Brightness"]
        for noise in (1.05, 0.95, 1):
            bench.board.light_lux = after * noise
            await sleep(1)
            seen.append(bench["Lux"])
        assert seen == [before, before, after] and bench["Brightness"] != brightness
        before, after = after, before


async def test_a_preset_corrects_the_curve_as_any_choice_does():
    bench = await Bench(KEYPAD | {"ambient": {"sensor": "als", "points": [[0, 10], [100, 40]]}})
    bench.light.preset(55)
    for lux, brightness in ((0, 10), (100, 55)):
        bench.board.light_lux = lux
        await sleep(10)
        assert bench["Brightness"] == brightness


SETUPS = {"ambient": {"sensor": "als", "points": [[0, 10], [100, 50], [1000, 100]]}}


async def shine(bench, lux):
    bench.board.light_lux = lux
    await sleep(15)
    return bench["Brightness"]


async def test_a_saturated_sensor_counts_as_full_sun():
    bench = await Bench(KEYPAD | SETUPS)
    assert (await shine(bench, math.inf), bench["Lux"], bench["Notices"]) == (100, 100_000, [])


@pytest.mark.parametrize("pause_s", [0, 5])
async def test_a_correction_moves_the_other_points_only_as_far_as_they_must(pause_s):
    bench = await Bench(KEYPAD | SETUPS)
    await shine(bench, 1000)
    bench.light.set_brightness(30)
    await sleep(pause_s)
    assert [await shine(bench, lux) for lux in (100, 0, 5000, 1000)] == [30, 10, 30, 30]
    bench["AutoBrightness"] = True  # as it was read
    assert (bench["Brightness"], [1000, 30] in bench["Corrections"]) == (30, True)
    await bench.running.stop(Ending.DARK)
    bench = await Bench(KEYPAD | SETUPS, bench.store)
    assert await shine(bench, 1000) == 30
    bench.light.call("ResetAutoBrightness")
    assert (bench["Brightness"], bench["Corrections"]) == (100, [])


@pytest.mark.parametrize("way", [1, -1], ids=["rising", "falling"])
def test_any_corrections_keep_the_curves_direction_and_the_newest_holds(way):
    rng = random.Random(1)
    points = tuple(zip((0, 100, 1000), (10, 50, 100)[::way], strict=True))
    corrections = ()
    for _ in range(500):
        lux, brightness = round(10 ** rng.uniform(0, 4)) - 1, rng.randint(1, 100)
        corrections = with_correction(corrections, lux, brightness)
        curve = corrected(points, corrections)
        seen = [brightness_at(curve, each) for each in (0, 1, 5, 30, 99, 300, 2000, 1e5)]
        assert seen[::way] == sorted(seen) and brightness_at(curve, lux) == brightness


@pytest.mark.parametrize("fade_ms", [0, 4000])
@pytest.mark.parametrize(("room_lux", "chosen"), [(3, 50), (3, 90), (60, 10)])
async def test_a_sensor_that_sees_the_panel_leaves_a_setting_alone(room_lux, chosen, fade_ms):
    async def lux(sensor):
        return room_lux + 150 * bench.current

    bench = Bench(KEYPAD | SETUPS)
    bench.board.lux = lux
    await bench
    await sleep(60)
    bench.light.set_brightness(chosen, fade_ms)
    await sleep(600)
    assert bench["Brightness"] == chosen


@pytest.mark.parametrize("shift", [-30, -4, 20])
async def test_a_saved_shift_becomes_corrections_that_give_the_same_curve(shift):
    bench = Bench(KEYPAD | SETUPS)
    bench.store.entries["a"] = {"brightness": 46.0, "shift": shift}
    await bench
    assert "shift" not in bench.saved and bench.saved["corrections"]
    await bench.running.stop(Ending.DARK)
    bench = await Bench(KEYPAD | SETUPS, bench.store)
    for lux in (0, 5000, 4, 1000, 30, 500, 100):
        expected = min(100, max(1, brightness_at(SETUPS["ambient"]["points"], lux) + shift))
        assert await shine(bench, lux) == pytest.approx(expected, abs=0.3)
    bench.light.call("ResetAutoBrightness")
    await sleep(5)
    await bench.running.stop(Ending.DARK)
    assert await shine(await Bench(KEYPAD | SETUPS, bench.store), 100) == 50
