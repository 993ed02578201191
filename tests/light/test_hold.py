"""The meaning of brightness. The preset is 80, and the night's entry is 20."""

from asyncio import sleep

import pytest
from evdev import ecodes
from harness import KEYPAD
from simulated import Bench

from backlightd.common.errors import InvalidValue
from backlightd.decision.request import MQTT, Request, TurnOn
from backlightd.hardware.pins import Charge
from backlightd.light.driver import Ending

HOUR = 3600
LINEAR = KEYPAD | {"curve": "linear", "min_level": 4, "default_brightness": 80, "keys": {}}
NIGHT = {'"07:00"': 100, '"22:00"': 20}
IDLE = {"idle": {"dim_after": "2 min", "off_after": "5 min"}}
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
        ([], 20, 80),
        ([("SetBrightness", 30)], 30, 80),
        ([("SetBrightness", 5)], 5, 80),
        ([("SetBrightness", 80)], 80, 80),
        ([("SetBrightness", 100), ("SetBrightness", 20)], 20, 80),
        ([("StepBrightness", 5)] * 2, 30, 80),
        ([("StepBrightness", -5)] * 2, 10, 80),
        ([("TurnOn", 50)], 50, 80),
        ([("SetBrightness", 0), ("TurnOn", 0)], 20, 80),
        ([("SetBrightness", 0), ("TurnOn", 50)], 50, 80),
        ([("PresetBrightness", 50)], 20, 50),
        ([("StepBrightness", 5), ("PresetBrightness", 10)], 25, 10),
        ([("TurnOn", 100), ("TurnOn", 20), ("PresetBrightness", 10)], 10, 10),
        ([("PresetBrightness", 10), ("SetBrightness", 15)], 15, 15),  # that is not night
        ([("PresetBrightness", 0), ("TurnOn", 40)], 40, 40),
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


async def test_a_hold_ends_in_the_schedules_fade(wall):
    bench = await at(wall, "06:59:00")
    bench.light.step(80)
    await sleep(61.5)
    assert (await shown(bench), bench.light.history.entries[-1].kind) == (90, "schedule")


async def test_a_key_that_cannot_show_under_a_dim_lowers_nothing(wall):
    bench = await at(wall, "23:00")
    bench.light.set_brightness(80)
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
    assert (await shown(bench), round(bench["Brightness"])) == (50 + delta, 50 + delta)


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
    assert (bench["Preset"], round(bench["Hold"])) == (80, 15)


async def test_a_slider_at_night_starts_at_the_limit_and_the_light_follows_it(wall):
    bench = await at(wall, "23:00")
    assert (bench["Brightness"], bench["Level"]) == (20, bench.driver.wire_level)
    for value in (20, 70, 60, 59, 60):
        bench["Brightness"] = value
        assert await shown(bench) == bench["Brightness"] == value
    bench.light.call("Resume")
    assert (await shown(bench), bench["Hold"], bench["Preset"]) == (20, -1, 80)
    assert [each.what for each in bench.history.entries[-2:]] == [
        "set the brightness to 60%, as a hold",
        "resumed, which ended the hold",
    ]


@pytest.mark.parametrize(("chosen", "after_a_touch"), [(90, 20), (5, 5)])
async def test_only_a_hold_under_the_limit_lasts_through_the_dark(wall, chosen, after_a_touch):
    bench = await at(wall, "23:00", IDLE)
    bench.light.set_brightness(chosen)
    assert bench.history.entries[-1].what.endswith("as a hold")
    await sleep(HOUR)
    bench.board.touch()
    assert await shown(bench) == after_a_touch


async def test_0_is_a_hold_that_only_a_command_ends(wall):
    bench = await at(wall, "23:00", IDLE)
    bench.light.set_brightness(0)
    await sleep(12 * HOUR)
    bench.board.touch()
    assert (await shown(bench), bench["Hold"], bench["Preset"]) == (0, 0, 80)
    bench.light.call("Resume")
    assert await shown(bench) == 80


@pytest.mark.parametrize("way", [[30, 0], range(79, -1, -1)], ids=["a step", "a ramp"])
async def test_the_preset_survives_a_ramp_to_0(wall, way):
    bench = await at(wall, "12:00")
    for value in way:
        bench.light.set_brightness(value)
        await sleep(0.05)
    bench.light.call("TurnOn", 0, 0)
    assert await shown(bench) == (30 if len(way) == 2 else 80)


@pytest.mark.parametrize(("hold", "next_limit", "then"), [(50, 30, 30), (50, 10, 10), (5, 10, 5)])
async def test_a_hold_ends_when_the_limit_rises_or_falls_below_it(wall, hold, next_limit, then):
    bench = await at(wall, "23:00", **{'"3:00"': next_limit})
    bench.light.set_brightness(hold)
    await sleep(5 * HOUR)
    assert await shown(bench) == then


async def test_under_the_brightest_entry_a_person_sets_the_preset(wall):
    bench = await at(wall, "12:00", **{'"07:00"': 60})
    for value, preset, hold in ((60, 80, -1), (70, 80, 70), (50, 50, -1)):
        bench.light.set_brightness(value)
        assert (await shown(bench), bench["Preset"], bench["Hold"]) == (value, preset, hold)


async def test_a_rounded_value_is_the_value_that_was_read(wall):
    bench = await at(wall, "12:00", {"battery": {"limit": 60}})
    bench.board.set_charge(Charge(True, 90))
    bench.light.preset(45.678)
    await sleep(2)
    for restore in (
        lambda: bench.light.set_brightness(45.68),  # as backlightctl prints it
        lambda: bench.light.submit(Request(MQTT, TurnOn(46))),
        lambda level=bench["Level"]: bench.light.set_level(level),
    ):
        bench.light.set_brightness(100)
        restore()
        assert (bench["Brightness"], bench["Hold"]) == (45.678, -1)


@pytest.mark.parametrize(("evening", "touched"), [(100, 20), (35, 35)])
async def test_a_touch_in_a_dark_entry_gives_the_last_lit_entry_or_20(wall, evening, touched):
    bench = await at(wall, "03:00", **{'"22:00"': evening, '"1:00"': 0})  # with no idle table
    assert (await shown(bench), bench.board.touch(), await shown(bench)) == (0, False, touched)


@pytest.mark.parametrize("more", [{}, IDLE], ids=["never idle", "idle"])
async def test_a_film_goes_on_into_a_dark_entry(wall, more):
    bench = await at(wall, "00:30", more, **{'"1:00"': 0})
    bench.light.inhibit(":1.1", "mpv")
    await sleep(HOUR)
    assert await shown(bench) == 20
    bench.light.uninhibit(":1.1")
    await sleep(600)
    assert await shown(bench) == 0


async def test_a_preset_leaves_the_schedules_fade_alone(wall):
    bench = await at(wall, "21:59:59", fade="30 min")
    for percent in (80, 70, 90):
        await sleep(300)
        bench.light.preset(percent, 45_000)
    assert (await shown(bench), bench["Fading"]) == (50, True)


async def test_the_brighter_key_works_on_battery(wall):
    bench = await at(wall, "12:00", {"battery": {"limit": 60, "low": 15, "low_limit": 20}})
    for charge, seen in ((90, 65), (10, 25)):
        bench.board.set_charge(Charge(True, charge))
        await sleep(5)
        bench.board.keyboard.press(ecodes.KEY_BRIGHTNESSUP)
        bench.board.keyboard.down.clear()
        assert await shown(bench) == seen
    bench.board.set_charge(Charge(False, 10))
    await sleep(2)
    assert await shown(bench) == 80


@pytest.mark.parametrize(("dim", "after"), [(0, 60), (30, 30)])
async def test_turning_it_on_lifts_only_a_dim_of_0(wall, dim, after):
    bench = await at(wall, "12:00")
    bench.light.set_dim(dim)
    bench.light.call("TurnOn", 60, 0)
    assert (await shown(bench), bench["Brightness"]) == (after, 60)


@pytest.mark.parametrize("darken", ["idle", "asleep", "a dark entry"])
@pytest.mark.parametrize(("percent", "rings_at"), [(0, 20), (70, 70)])
async def test_a_timed_wake_lights_it_and_leaves_only_a_record(wall, darken, percent, rings_at):
    bench = await at(wall, "03:00", IDLE, **{'"1:00"': 0} if "entry" in darken else {})
    bench.light.sleep() if darken == "asleep" else None
    await sleep(600)
    before = dict(bench.light.memory.last_snapshot)
    bench.light.call("WakeFor", percent, 30)
    await sleep(10)
    await bench.restart()
    await sleep(19)
    assert await shown(bench) == rings_at
    await sleep(2)
    assert await shown(bench) == 0
    assert bench.light.memory.last_snapshot | {"fade": 0} == before | {"fade": 0}
    assert "woke it for 30 s" in [each.what for each in bench.history.entries]


@pytest.mark.parametrize(
    ("call", "at_once", "later"),
    [
        (("Wake",), 70, 20),
        (("SetBrightness", 30, 0), 30, 30),
        (("StepBrightness", -5, 0), 65, 65),
        (("PresetBrightness", 90, 0), 70, 0),
        (("Sleep",), 0, 0),
        (("Toggle", 0), 0, 0),
        (("SetDim", 40, 0), 40, 0),
    ],
)
async def test_what_ends_a_timed_wake(wall, call, at_once, later):
    bench = await at(wall, "03:00", IDLE)
    await sleep(600)
    bench.light.call("WakeFor", 70, 30)
    bench.light.call(*call)
    assert await shown(bench) == at_once
    await sleep(40)
    assert await shown(bench) == later


async def test_a_timed_wake_darkens_no_film_and_undoes_no_off(wall):
    bench = await at(wall, "12:00", IDLE)
    bench.light.inhibit(":1.1", "mpv")
    await bench.applied()
    before = bench.changes("CTRL")
    bench.light.call("WakeFor", 50, 30)
    await sleep(HOUR)
    assert bench.changes("CTRL") == before
    await bench.power(False)
    bench.light.call("WakeFor", 50, 30)
    assert await shown(bench) == 0
    with pytest.raises(InvalidValue):
        bench.light.call("WakeFor", 50, 10**6)


async def test_a_light_that_is_kept_on_exit_shows_its_preset(wall):
    bench = await at(wall, "23:00")
    bench.light.set_brightness(5)
    bench.light.call("WakeFor", 100, 30)
    await bench.running.stop(Ending.AS_IT_IS)
    assert round(100 * bench.current) == 80
