"""Sequences that once broke a law, with what must show. The brightness is 80."""

from asyncio import get_running_loop, sleep
from itertools import pairwise

import pytest
from harness import KEYPAD, TV
from simulated import Bench

from backlightd.light.driver import Ending
from backlightd.sim.wires import HIGH, LOW

LINEAR = KEYPAD | {"curve": "linear", "min_level": 4, "default_brightness": 80}
IDLE = {"idle": {"dim_after": "1 min", "off_after": "5 min"}}
NIGHT = {'"07:00"': 100, '"22:00"': 20, '"01:00"': 0}
SLOW = LINEAR | IDLE | {"schedule": {'"07:00"': 100, '"01:00"': 0, "fade": "30 min"}}
SENSOR = {"ambient": {"sensor": "als", "points": [[0, 10], [100, 80]]}}


def shown(bench):
    return round(100 * bench.current)


async def film(bench, seconds):
    """The percentages that the wire takes from now on, starting with the present one."""
    wire = bench.board.wires["CTRL"]
    seen = [100 * wire.wave.duty]
    wire.listeners.append(lambda _: seen.append(100 * wire.wave.duty))
    await sleep(seconds)
    return [round(each) for each in seen]


async def test_off_with_a_fade_while_idle_and_dark_stays_dark():
    bench = await Bench(LINEAR | IDLE)
    await sleep(400)
    bench.light.set_power(False, 2000)
    assert (bench["Fading"], await film(bench, 3)) == (False, [0])


async def test_a_lower_brightness_while_dimmed_goes_straight_down():
    bench = await Bench(LINEAR | IDLE)
    await sleep(100)
    bench.light.set_brightness(5, 2000)
    seen = await film(bench, 3)
    assert (seen[0], seen[-1]) == (10, 5) and seen == sorted(seen, reverse=True)


async def test_a_fade_in_the_dark_does_not_show_later():
    bench = await Bench(LINEAR)
    await bench.power(False)
    bench.light.set_brightness(5, 3000)
    await sleep(0.3)
    bench.light.set_power(True)
    assert await film(bench, 4) == [0, 5]


@pytest.mark.parametrize("brightness", [None, 100])
async def test_a_person_does_not_wait_for_the_sunrise(wall, brightness):
    wall.set("06:59:55")
    bench = await Bench(SLOW)
    await sleep(20)
    assert shown(bench) == 1
    bench.light.set_brightness(brightness) if brightness else bench.board.touch()
    await sleep(0.05)
    assert shown(bench) == (brightness or 80)


async def test_a_touch_on_a_screen_that_is_only_going_dark_is_delivered(wall):
    wall.set("00:59:58")
    bench = await Bench(SLOW)
    await sleep(4)
    assert (bench["EffectiveBrightness"], shown(bench), bench.board.touch()) == (0, 80, True)


async def test_a_finger_that_stays_down_cuts_no_fade_short():
    bench = await Bench(LINEAR | IDLE)
    bench.light.set_brightness(20, 2000)
    await sleep(1)
    bench.light.wake(began_at=0)
    await sleep(0.5)
    assert shown(bench) == pytest.approx(35, abs=1)


async def test_a_wake_line_keeps_it_lit_across_a_dark_line(wall):
    wall.set("00:50")
    bench = await Bench(LINEAR | {"schedule": NIGHT, "idle": IDLE["idle"] | {"wake": "GPIO27"}})
    bench.board.others["GPIO27"].set(HIGH)
    assert await film(bench, 3600) == [20]
    bench.board.others["GPIO27"].set(LOW)
    await sleep(62)
    assert bench.current == 0


async def test_a_touch_at_night_gives_the_last_lit_line(wall):
    wall.set("02:00")
    bench = await Bench(LINEAR | IDLE | {"schedule": NIGHT})
    await sleep(1)
    assert (bench.board.touch(), await film(bench, 10)) == (False, [0, 20])


@pytest.mark.parametrize(("idle_s", "dim", "level"), [(0, 30, 30), (100, 100, 10), (400, 100, 0)])
async def test_a_restart_while_dimmed_or_idle_changes_nothing(idle_s, dim, level):
    bench = await Bench(LINEAR | IDLE)
    bench.light.set_dim(dim)
    await sleep(idle_s + 1)
    before = bench.changes("CTRL")
    await bench.restart(LINEAR | IDLE | {"on_exit": "keep"})
    await sleep(10)
    assert (bench.changes("CTRL"), shown(bench)) == (before, level)


async def test_a_fade_goes_on_through_a_restart_with_no_jump_and_ends_on_time():
    bench = await Bench(LINEAR)
    bench.light.set_brightness(20, 10_000)
    ends = get_running_loop().time() + 10
    await sleep(3)
    await bench.restart()
    assert bench["Fading"]
    await sleep(10)
    steps = bench.changes("CTRL")
    assert max(abs(a[1] - b[1]) for a, b in pairwise(steps)) < 0.005
    assert steps[-1] == pytest.approx((ends, 0.2), abs=0.03)


async def test_a_fade_that_ends_between_two_daemons_is_no_origin_for_the_next():
    bench = await Bench(LINEAR | {"thermal": {"sensor": "cpu", "warm": 60, "hot": 80}})
    await bench.power(False)
    bench.light.set_power(True, 400)
    await sleep(0.2)
    bench.board.temperature_c = 90
    await bench.restart()
    await sleep(3)
    assert max(duty for _, duty in bench.changes("CTRL")[1:]) < 0.45 and shown(bench) == 20


async def test_a_fade_that_falls_due_between_two_daemons_is_still_a_fade(wall):
    wall.set("00:59:59")
    bench = await Bench(SLOW)
    await sleep(0.7)
    await bench.restart()
    await sleep(50)
    assert shown(bench) == 78


@pytest.mark.parametrize(("going_down", "level"), [(True, 0), (False, 80)])
async def test_only_a_plain_stop_lifts_ceilings(wall, going_down, level):
    wall.set("02:00")
    bench = await Bench(LINEAR | {"schedule": NIGHT})
    await bench.running.stop(Ending.AS_IT_IS, going_down=going_down)
    assert shown(bench) == level


async def boot(bench, keys):
    await bench.running.stop(Ending.DARK)
    return await Bench(keys, bench.store)


async def test_a_ramp_to_dark_leaves_no_trace_in_a_sensors_curve():
    bench = await Bench(LINEAR | SENSOR)
    bench.light.set_brightness(60)
    await sleep(5)
    for brightness in range(59, -1, -1):
        bench.light.set_brightness(brightness)
        await sleep(0.05)
    assert set(await film(await boot(bench, LINEAR | SENSOR), 20)) == {60}


async def test_a_ramp_of_the_zones_to_dark_leaves_no_trace():
    bench = await Bench(TV)
    bench.light.set_zones([100, 60])
    await sleep(5)
    for share in range(59, -1, -1):
        bench.light.set_zones([share, share])
        await sleep(0.05)
    assert (await boot(bench, TV))["Zones"] == [100, 60]


async def test_zones_and_brightness_that_cross_do_not_flash():
    bench, seen = await Bench(TV | {"curve": "linear", "default_brightness": 100}), []
    bench.light.set_zones([10, 10])
    await bench.applied()
    bench.light.set_brightness(10, 2000)
    bench.light.set_zones([100, 100], 2000)
    for _ in range(30):
        await sleep(0.1)
        seen.append(bench.current)
    assert seen == pytest.approx([0.1] * 30, abs=0.002)


async def test_a_power_that_was_once_saved_does_not_come_back():
    restoring = LINEAR | {"restore_power": True}
    bench = await Bench(restoring)
    await bench.power(False)
    bench = await boot(bench, LINEAR)
    await bench.power(True)
    assert shown(await boot(bench, restoring)) == 80


async def test_the_end_of_a_fade_that_was_cut_short_is_news():
    bench, heard = await Bench(LINEAR), []
    bench.light.changed.listen(lambda: heard.append(bench["Fading"]))
    bench.light.set_brightness(10, 60_000)
    bench.light.set_power(False, 300)
    await sleep(0.35)
    assert (heard[-2:], bench.current) == ([True, False], 0)


async def test_a_long_fade_wakes_seldom():
    bench, loop = await Bench(LINEAR), get_running_loop()
    bench.light.set_brightness(20, 5_400_000)
    before = loop.turns
    await sleep(5400.05)
    assert shown(bench) == 20 and loop.turns - before < 5 * 5400  # and not 60 steps a second


async def test_a_chip_that_restarts_in_a_long_fade_does_not_wait_for_its_next_step():
    bench = await Bench(TV)
    bench.light.set_brightness(100, 5_400_000)
    await sleep(1.4)
    before = bench.current
    bench.board.model.inject("fet-short")
    await sleep(0.001)
    bench.board.model.inject(None)
    assert bench.current == 0
    await sleep(0.1)
    assert bench.current == pytest.approx(before, abs=0.001)
