"""The night's settings. The preset is 80."""

from asyncio import sleep

import pytest
from harness import KEYPAD, toml
from simulated import Bench

from backlightd.common.errors import InvalidValue

HOUR = 3600
LIGHT = KEYPAD | {"default_brightness": 80}
DAILY = {'"07:00"': 90, '"10 pm"': 20}
NAMES = ("NightFrom", "NightUntil", "NightLevel")


async def a_day(bench):
    """What shows at half past each hour, from midnight."""
    shown = []
    for _ in range(24):
        await sleep(HOUR / 2)
        shown.append(bench["EffectiveBrightness"])
        await sleep(HOUR / 2)
    return shown


async def test_they_are_the_entries_of_a_daily_schedule(wall):
    wall.set("00:00")
    bench = await Bench(LIGHT | {"default_brightness": 100, "schedule": DAILY})
    assert [bench[name] for name in NAMES] == ["22:00", "07:00", 20]
    for name, value in zip(NAMES, ("11:00 pm", "6:00", 10.0), strict=True):
        bench[name] = value
    await bench.restart()
    assert [bench[name] for name in NAMES] == ["23:00", "06:00", 10]
    assert await a_day(bench) == [10] * 6 + [90] * 17 + [10]
    bench.light.call("ResetNight")
    assert await a_day(bench) == [20] * 7 + [90] * 15 + [20] * 2


async def test_they_make_a_schedule_where_there_is_none(wall):
    wall.set("00:00")
    bench = await Bench(LIGHT)
    assert [bench[name] for name in NAMES] == ["22:00", "07:00", 100]
    bench["NightLevel"] = 0.0
    assert await a_day(bench) == [0] * 7 + [80] * 15 + [0] * 2
    bench.board.touch()
    assert bench["EffectiveBrightness"] == 20
    bench["NightLevel"] = 100.0
    assert (await a_day(bench), bench["Ceilings"]) == ([80] * 24, {})


async def test_the_night_can_follow_the_sun(wall):
    wall.set("00:00")  # in a time zone with no city, where the sun sets at about 18:00
    bench = await Bench(LIGHT)
    bench["NightFrom"], bench["NightLevel"] = "1 h after sunset", 20.0
    assert bench["NightFrom"] == "sunset + 1 h"
    assert await a_day(bench) == [20] * 7 + [80] * 12 + [20] * 5


@pytest.mark.parametrize("more", [{'"01:00"': 0}, {"sunday": 0}])
async def test_any_other_schedule_refuses_them(more):
    bench = await Bench(LIGHT | {"schedule": DAILY | more})
    for name, value in zip(NAMES, ("23:00", "06:00", 100.0), strict=True):
        with pytest.raises(InvalidValue, match="changed only in the file"):
            bench[name] = value
        bench[name] = bench[name]
    assert ([bench[name] for name in NAMES], bench.saved) == (["", "", -1], {})


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("NightFrom", "7", "not a time of day"),
        ("NightFrom", "", "must be a time"),
        ("NightFrom", "7 am", "at the same time"),
        ("NightLevel", 101.0, "from 0 to 100"),
    ],
)
async def test_a_bad_value_changes_nothing(name, value, words):
    bench = await Bench(LIGHT | {"schedule": DAILY})
    with pytest.raises(InvalidValue, match=words):
        bench[name] = value
    assert bench.saved == {}


def test_they_last_through_a_boot_until_the_file_changes(start):
    daemon = start(toml(a=LIGHT | {"schedule": DAILY}), "--simulate")

    def after_a_boot(schedule):
        daemon.stop()
        daemon.config.write_text(toml(a=LIGHT | {"schedule": schedule}))
        daemon.start()
        done = daemon.ctl("night", check=False)
        return (done.stdout + done.stderr).splitlines()

    for words in ("from 23:00", "until 6:30", "level 10"):
        daemon.ctl("night", *words.split())
    changed = ["from 23:00 (the file gives 22:00)", "until 06:30 (the file gives 07:00)"]
    assert after_a_boot(DAILY | {'"10 pm"': 30}) == [*changed, "level 30%"]
    assert "night reset" in daemon.ctl("status").stdout
    assert "has no night settings" in after_a_boot(DAILY | {"sunday": 0})[0]
    assert after_a_boot(DAILY) == ["from 22:00", "until 07:00", "level 20%"]
