"""Days of the week, and the sun. Its times are an almanac's, to two minutes."""

import calendar
import random
import time
import tomllib
from asyncio import get_running_loop, sleep
from itertools import pairwise

import pytest
from harness import KEYPAD, toml
from simulated import Bench

from backlightd import config
from backlightd.cli.admin.check import check
from backlightd.common.errors import ConfigError
from backlightd.parse.times import days, time_in_a_day
from backlightd.rules.schedule import place
from backlightd.rules.schedule import table as reading

HOUR, DAY = 3600, 86400
PLAIN = {'"07:00"': 100, '"22:00"': 20}
BY_THE_SUN = {"sunrise": 100, "sunset": 20}
TROMSO, LONGYEARBYEN, MCMURDO = [69.65, 18.96], [78.22, 15.63], [-77.85, 166.67]


def parsed(schedule):
    return config.parse(tomllib.loads(toml(a=KEYPAD | {"schedule": schedule})), "c")


def timetable(schedule):
    return dict(parsed(schedule).backlights[0].rules)["schedule"].timetable


def local(text):
    return int(time.mktime(time.strptime(text, "%Y-%m-%d %H:%M")))


def ceiling(table, when):
    return table.at(local(when) if isinstance(when, str) else when)[0].ceiling


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mon", "0"), ("Sunday", "6"), ("sat-sun", "56"), ("weekend", "56"), ("Weekdays", "01234"),
        ("Mon \N{EN DASH} Fri", "01234"), ("tues to thurs", "123"), ("fri-mon", "4560"),
        ("mon, wed & fri", "024"), ("mon-wed-fri", "024"), ("sat_sun", "56"), ("Mo.-Mi.", None),
        ("Sundays and Weds.", "62"), ("mon-fri,sun", "012346"), ("s", None), ("", None),
        ("sunset", None), ("mon-fri, wed", None), ("mon-", None),
    ],
)  # fmt: skip
def test_days_as_people_write_them(text, expected):
    if expected:
        assert "".join(map(str, days(text))) == expected
    else:
        with pytest.raises(ValueError, match=r"not a day|twice"):
            days(text)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("Sunset", 0), ("sunset + 30 min", 30), ("sunset+1h30m", 90), ("sunset - 15m", -15),
        ("sunset \N{MINUS SIGN} 1 h", -60), ("20 minutes before sunset", -20),
    ],
)  # fmt: skip
def test_offsets_as_people_write_them(text, minutes):
    assert time_in_a_day(text) == ("sunset", 60 * minutes)


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"weekend": PLAIN, "sun": PLAIN}, "Sunday in backlight.a.schedule is already used"),
        ({"satruday": PLAIN}, '"satruday" is not a day'),
        ({"sun": PLAIN | {"fade": "1 s"}}, r"move it below \[backlight.a.schedule\]"),
        ({"sun": {}}, "this is empty"),
        ({'"sunset + 30"': 1}, "not a time by the sun"),
        ({'"sunset + 9 h"': 1}, "out of range"),
        ({'"sunset + 1 h"': 1, '"sunset+60min"': 2}, "already used"),
        (BY_THE_SUN | {"location": "Berlin"}, "degrees north and east"),
        (BY_THE_SUN | {"location": [120, 30]}, "location"),
    ],
)
def test_mistakes(schedule, message):
    with pytest.raises(ConfigError, match=message):
        parsed(schedule)


def test_without_astral_only_the_sun_is_refused(monkeypatch):
    monkeypatch.setattr(reading, "find_spec", lambda name: None)
    assert parsed(PLAIN | {"sun": 0}).warnings == ()
    with pytest.raises(ConfigError, match=r"backlightd\[sun\]"):
        parsed(BY_THE_SUN)


@pytest.mark.parametrize("seed", range(20))
def test_the_last_line_before_any_hour_holds(wall, seed):
    rng = random.Random(seed)

    def lines(least):
        return {
            hour: rng.choice([0, 20, 100]) for hour in rng.sample(range(24), rng.randint(least, 3))
        }

    def written(lines):
        return {f'"{hour}:00"': at for hour, at in lines.items()}

    plain, own = lines(0), {day: lines(0) for day in rng.sample(range(6), 3)} | {6: lines(1)}
    table = timetable(written(plain) | {calendar.day_abbr[d]: written(own[d]) for d in own})
    holds, lit, monday = None, 100, local("2026-06-01 00:00")
    for hour in range(14 * 24):
        holds = own.get(hour // 24 % 7, plain).get(hour % 24, holds)
        lit = holds or lit
        if hour >= 7 * 24:
            period, last_lit = table.at(monday + hour * HOUR)
            assert (period.ceiling, last_lit) == (holds, lit)


async def test_a_shop_is_dark_from_saturday_night_to_monday_and_sleeps_through(wall):
    wall.set("21:00", "2026-06-13")
    shop = {"mon-sat": {'"08:00"': 100, '"20:00"': 0}}
    bench, loop = await Bench(KEYPAD | {"schedule": shop}), get_running_loop()
    await sleep(1)
    before = loop.turns
    await sleep(34.9 * HOUR)
    assert bench.current == 0 and loop.turns - before <= 3  # asyncio sleeps a day at most
    await sleep(0.2 * HOUR)
    assert bench.current > 0


@pytest.mark.parametrize(
    ("zone", "day", "rises", "sets"),
    [
        ("Europe/Berlin", "2026-06-21", "04:43", "21:33"),
        ("Europe/Berlin", "2026-12-21", "08:15", "15:54"),
        ("Europe/Oslo", "2026-12-21", "09:18", "15:12"),
        ("America/New_York", "2026-03-08", "07:19", "18:55"),  # the clocks go forward
        ("Australia/Sydney", "2026-12-21", "05:41", "20:05"),
    ],
)
def test_the_sun_of_the_time_zones_city(wall, zone, day, rises, sets):
    wall.zone(zone)
    table = timetable({"sunrise": 100, '"sunset + 30 min"': 20})
    for at, delay_s, expected in ((rises, 0, [20, 100]), (sets, 1800, [100, 20])):
        at = local(f"{day} {at}") + delay_s
        assert [ceiling(table, at + off_s) for off_s in (-121, 120)] == expected


def test_beyond_the_date_line_a_days_sun_is_its_own(wall):
    wall.zone("Pacific/Kiritimati")
    table = timetable({'"0:00"': 0, "sat": BY_THE_SUN})
    assert [ceiling(table, f"2026-06-{day} 12:00") for day in (12, 13, 14)] == [0, 100, 0]


@pytest.mark.parametrize("place", [TROMSO, LONGYEARBYEN, MCMURDO, [90, 0]])
@pytest.mark.parametrize("lines", [BY_THE_SUN, {'"sunrise - 1 h"': 100, '"sunset + 1 h"': 20}])
def test_a_polar_day_is_all_day_and_a_polar_night_all_night(wall, place, lines):
    table = timetable(lines | {"location": place})
    seen = [
        {ceiling(table, local(f"2026-{month}-15 00:00") + n * 1201) for n in range(200)}
        for month in ("06", "12")
    ]
    assert seen == ([{100}, {20}] if place[0] > 0 else [{20}, {100}])


def test_through_an_arctic_year_daylight_only_grows_and_then_shrinks(wall):
    wall.zone("Europe/Oslo")
    table = timetable({'"sunrise - 30 min"': 100, '"sunset + 30 min"': 20, "location": TROMSO})
    new_year = local("2026-01-01 12:00")
    lit = [
        sum(ceiling(table, new_year + day * DAY + n * 600) == 100 for n in range(144))
        for day in range(0, 360, 2)
    ]
    steps = [after - before for before, after in pairwise(lit)]
    assert (lit[0], lit[86], lit[-1]) == (0, 144, 0) and min(steps[:86]) >= -1 <= -max(steps[86:])


@pytest.mark.parametrize("month", ["06", "12"])
def test_a_sunrise_that_never_comes_still_ends_a_dark_line(wall, month):
    table = timetable({"sunrise": 100, '"22:00"': 0, "location": LONGYEARBYEN})
    assert [ceiling(table, f"2026-{month}-15 {at}") for at in ("14:00", "22:15")] == [100, 0]


def test_lines_that_the_seasons_swap_are_warned_of(wall):
    wall.zone("Europe/Berlin")
    (warning,) = parsed({"sunrise": 100, '"sunset + 30 min"': 20, '"22:00"': 0}).warnings
    assert "before 22:00 in December and after it in June" in warning
    assert parsed({"sunrise": 100, '"sunset + 30 min"': 20, '"23:00"': 0}).warnings == ()


def test_the_city_is_that_of_the_link_and_a_zone_with_none_is_warned_of(
    wall, monkeypatch, tmp_path
):
    assert "has no city" in parsed(BY_THE_SUN).warnings[0]
    monkeypatch.delenv("TZ")
    monkeypatch.setattr(place, "LOCALTIME", tmp_path / "localtime")
    place.LOCALTIME.symlink_to("../usr/share/zoneinfo/America/Argentina/Buenos_Aires")
    assert place.city() == pytest.approx((-34.6, -58.45))


async def test_the_sun_moves_with_the_time_zone(wall):
    wall.zone("Europe/Berlin")
    wall.set("14:00")
    bench = await Bench(KEYPAD | {"schedule": {"sunrise": 100, "sunset": 0}})
    assert bench.current > 0
    wall.zone("Asia/Tokyo")
    wall.set("14:00")
    await sleep(10)
    assert bench.current == 0


async def test_check_prints_the_coming_week(wall, tmp_path, capsys):
    wall.zone("Europe/Berlin")
    wall.set("12:00", "2026-12-21")
    schedule = BY_THE_SUN | {"sat": {'"9:00"': 100, '"23:00"': 0}, "sun": {}}
    (tmp_path / "c").write_text(toml(a=KEYPAD | {"schedule": schedule}))
    assert check(str(tmp_path / "c"), quiet=False) == 0
    rows = [" ".join(row.split()) for row in capsys.readouterr().out.splitlines() if " Dec" in row]
    assert len(rows) == 7 and rows[0] == "on Mon 21 Dec 08:15 100%, 15:54 20%"
    assert rows[5:] == ["on Sat 26 Dec 09:00 100%, 23:00 dark", "on Sun 27 Dec no change"]


async def test_24_00_is_the_end_of_its_own_day(wall):
    wall.set("12:30", "2026-06-12")  # a Friday
    week = {"mon-fri": {'"08:00"': 100, '"24:00"': 0}}
    bench, lit = await Bench(KEYPAD | {"schedule": week}), []
    for _ in range(72):
        lit.append(bench.current > 0)
        await sleep(HOUR)
    assert lit == [True] * 12 + [False] * (48 + 8) + [True] * 4


@pytest.mark.parametrize(
    ("weekend", "lost"),
    [
        ({'"09:00"': 100}, 20),
        ({'"23:00"': 20}, 100),
        ({'"09:00"': 100, '"23:00"': 30}, None),
        ({'"00:00"': 100}, None),
        (100, None),
    ],
)
def test_a_days_table_that_drops_a_plain_level_is_warned_of(weekend, lost):
    warnings = parsed(PLAIN | {"weekend": weekend}).warnings
    assert [f"level {lost} never begins" in each for each in warnings] == [True] * bool(lost)
