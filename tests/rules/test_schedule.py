"""The schedule, on a wall clock that the test can move."""

from asyncio import get_running_loop, sleep

import pytest
from harness import KEYPAD
from simulated import Bench

from backlightd.light.driver import Ending
from backlightd.parse.times import time_of_day

HOUR = 3600
DAY_AND_NIGHT = {'"07:00"': 100, '"22:00"': 20}
LINEAR = KEYPAD | {"curve": "linear", "min_level": 4, "default_brightness": 80}
CENTRAL_EUROPE = "CET-1CEST,M3.5.0,M10.5.0/3"


def shown(bench):
    return round(100 * bench.current)


@pytest.mark.parametrize(("at", "level"), [("09:00", 80), ("22:00", 20), ("06:59", 20)])
async def test_it_starts_at_the_level_for_the_time(wall, at, level):
    wall.set(at)
    bench = await Bench(LINEAR | {"schedule": DAY_AND_NIGHT})
    assert [round(100 * duty) for _, duty in bench.changes("CTRL")] == [level]


async def test_it_fades_at_each_entry_and_sleeps_between(wall):
    wall.set("21:00")
    bench, loop = await Bench(LINEAR | {"schedule": DAY_AND_NIGHT}), get_running_loop()
    await sleep(HOUR + 2.5)
    assert (shown(bench), bench["Brightness"], bench["Preset"]) == (50, 20, 80)
    await sleep(10)
    before = loop.turns
    await sleep(8.9 * HOUR)
    assert shown(bench) == 20 and loop.turns - before <= 2
    await sleep(0.2 * HOUR)
    assert (shown(bench), bench.saved) == (80, {})


async def test_a_clock_that_jumps_past_any_number_of_entries(wall):
    wall.set("12:00")
    bench = await Bench(LINEAR | {"schedule": DAY_AND_NIGHT})
    for at, day, level in (
        ("23:00", 12, 20),
        ("08:00", 20, 80),
        ("03:00", 1, 20),
        ("21:59", 1, 80),
    ):
        wall.set(at, f"2026-06-{day:02}")
        await sleep(0.1)
        assert shown(bench) == level


@pytest.mark.parametrize("day", ["1970-01-01", "2025-06-25"])
async def test_a_clock_that_is_not_set_keeps_nothing_dark(wall, day):
    wall.set("00:01", day)
    bench, loop = (
        await Bench(LINEAR | {"schedule": DAY_AND_NIGHT | {'"22:00"': 0}}),
        get_running_loop(),
    )
    await sleep(1)
    before = loop.turns
    await sleep(23 * HOUR)
    assert [round(100 * duty) for _, duty in bench.changes("CTRL")] == [80]
    assert "clock is not set" in bench["Notices"][0] and loop.turns - before <= 2
    wall.set("23:00")
    await sleep(1)
    assert (shown(bench), bench["Notices"]) == (0, [])


@pytest.mark.parametrize(
    ("day", "changes_after_h"),
    [
        ("2026-03-29", [1, 5]),  # 02:30 never comes, so its entry begins at 03:00
        ("2026-10-25", [0.5, 6]),  # it comes twice, and its entry lasts through the repeated hour
    ],
)
async def test_daylight_saving(wall, day, changes_after_h):
    wall.zone(CENTRAL_EUROPE)
    wall.set("00:00", day)
    began = get_running_loop().time()
    bench = await Bench(LINEAR | {"schedule": DAY_AND_NIGHT | {'"2:30"': 5, "fade": 0}})
    await sleep(8 * HOUR)
    hours = [round((at - began) / HOUR, 3) for at, _ in bench.changes("CTRL")[1:]]
    assert sorted(set(hours)) == changes_after_h


async def test_use_lifts_a_dark_entry_until_it_is_idle_again(wall):
    wall.set("23:00")
    night = {"schedule": DAY_AND_NIGHT | {'"22:00"': 0}, "idle": {"dim_after": "1 min"}}
    bench = await Bench(LINEAR | night)
    for _ in range(2):
        assert (bench.light.state, bench.board.touch()) == ("off", False)
        await sleep(59)
        assert shown(bench) == 20
        await sleep(10)


async def test_a_hold_outlasts_a_restart_but_not_its_entry(wall):
    wall.set("23:00")
    bench = await Bench(LINEAR | {"schedule": DAY_AND_NIGHT})
    bench.light.set_brightness(90)
    await bench.applied()
    before = bench.changes("CTRL")
    for _ in range(2):
        await bench.restart()
        await sleep(10)
    assert (bench.changes("CTRL"), shown(bench)) == (before, 90)

    await bench.running.stop(Ending.HANDED_OVER)
    await sleep(12 * HOUR)
    await bench
    await sleep(10)
    assert shown(bench) == 80


async def test_a_restart_does_not_darken_a_panel_in_use_at_night(wall):
    wall.set("23:00")
    night = {"schedule": DAY_AND_NIGHT | {'"22:00"': 0}, "idle": {"dim_after": "1 min"}}
    bench = await Bench(LINEAR | night)
    await sleep(1)
    bench.board.touch()
    await sleep(1)
    before = bench.changes("CTRL")
    await bench.restart()
    await sleep(50)
    assert (bench.changes("CTRL"), shown(bench)) == (before, 20)
    await sleep(20)
    await bench.restart()
    assert bench.light.state == "off"


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("7:00", 7), ("07:00:00", 7), ("10:30 pm", 22.5), ("10:30PM", 22.5), ("7am", 7),
        ("12:30 a.m.", 0.5), ("12 pm", 12), ("noon", 12), ("24:00", 24), ("22.15", 22.25),
        ("9:30\N{NARROW NO-BREAK SPACE}PM", 21.5),
    ],
)  # fmt: skip
def test_times_as_people_write_them(text, hours):
    assert time_of_day(text) == hours * HOUR


@pytest.mark.parametrize("text", ["7", "25:00", "7:60", "13:00 pm", "0 am", "7:5", "night"])
def test_times_that_are_not(text):
    with pytest.raises(ValueError, match="not a time of day"):
        time_of_day(text)
