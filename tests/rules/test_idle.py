"""Idleness, and the display."""

from asyncio import get_running_loop, sleep

import pytest
from harness import KEYPAD, PANEL
from simulated import Bench

from backlightd.sim.wires import HIGH, LOW

IDLE = {"dim_after": "2 min", "off_after": "5 min"}


async def kiosk(keys=KEYPAD, **idle):
    return await Bench(keys | {"default_brightness": 80, "idle": IDLE | idle})


def seen(bench):
    return bench["Idle"], bench.light.effective_brightness


async def test_it_dims_goes_dark_and_swallows_only_the_touch_that_wakes_it_from_dark():
    bench = await kiosk()
    light, lit = bench.light, bench.current
    await sleep(119)
    assert bench.board.touch()
    await sleep(119)
    assert seen(bench) == ("active", 80)
    await sleep(2)
    assert seen(bench) == ("dimmed", 10) and bench.board.touch()
    await sleep(302)
    assert (bench["Idle"], light.state, light.power, light.brightness) == ("off", "off", True, 80)
    assert bench.model.mode() == "shutdown" and not bench.board.touch()
    await sleep(0.001)
    assert (bench.current, bench.board.touch()) == (lit, True)


async def test_waiting_costs_no_wake_ups():
    await kiosk(PANEL)
    loop = get_running_loop()
    for quiet_s, then_s in ((110, 300), (86400, 0)):
        await sleep(1)
        before = loop.turns
        await sleep(quiet_s)
        assert loop.turns - before <= 2  # this test's own
        await sleep(then_s)


@pytest.mark.parametrize("brightness", [0, 3])
async def test_dimming_never_brightens(brightness):
    bench = await kiosk()
    bench.light.set_brightness(brightness)
    await sleep(200)
    assert seen(bench) == ("dimmed", brightness)


async def test_the_users_changes_count_as_use_but_a_dim_and_a_sensor_do_not():
    ambient = {"sensor": "als", "points": [[0, 10], [1000, 100]]}
    bench = await kiosk(KEYPAD | {"ambient": ambient})
    light = bench.light
    await sleep(400)
    bench.board.light_lux = 900
    light.set_dim(50)
    await sleep(20)
    assert bench["Idle"] == "off" and light.brightness > 90
    for use in (lambda: light.step(5), lambda: light.set_power(True), light.wake):
        await sleep(400)
        use()
        assert seen(bench) == ("active", 50)


async def test_either_time_may_be_left_out():
    for idle, end in (({"dim_after": "1 s"}, ("dimmed", 10)), ({"off_after": "1 s"}, ("off", 0))):
        bench = await Bench(KEYPAD | {"idle": idle})
        await sleep(3600)
        assert seen(bench) == end


async def test_a_touch_that_would_not_light_it_is_not_swallowed():
    bench = await kiosk(KEYPAD | {"display": "DSI-1"})
    bench.board.display_on = False
    await sleep(400)
    assert bench.board.touch() and bench.current == 0  # the compositor needs it, to unblank
    bench.board.display_on = True
    await sleep(0.3)
    assert bench.current > 0
    bench.light.set_power(False)
    await sleep(400)
    assert bench.board.touch()

    bench = await kiosk(swallow=False)
    await sleep(400)
    assert bench.board.touch()


async def test_a_wake_pin_holds_it_awake_for_as_long_as_it_is_active():
    bench = await kiosk(wake=["GPIO27"], inputs=[])
    await sleep(400)
    bench.board.touch()
    assert bench["Idle"] == "off"
    bench.board.others["GPIO27"].set(HIGH)
    await sleep(1000)
    bench.board.others["GPIO27"].set(LOW)
    await sleep(119)
    assert bench["Idle"] == "active"
    await sleep(2)
    assert bench["Idle"] == "dimmed"


async def test_the_time_starts_again_after_an_inhibitor_or_a_suspend():
    bench = await kiosk()
    light = bench.light
    for begin, end in (
        (lambda: light.inhibit(":1.5", "film"), lambda: light.uninhibit(":1.5")),
        (lambda: light.set_suspended(True), lambda: light.set_suspended(False)),
    ):
        begin()
        await sleep(1000)
        end()
        await sleep(119)
        assert seen(bench) == ("active", 80)
        await sleep(2)
        assert bench["Idle"] == "dimmed"


async def test_a_light_whose_display_is_off_at_start_never_flashes():
    bench = Bench(KEYPAD | {"display": "DSI-1"})
    bench.board.display_on = False
    await bench
    assert bench.changes("CTRL") == []


async def test_unblanking_counts_as_use_but_lifts_no_dark_line(wall):
    night = {'"07:00"': 100, '"01:00"': 0}
    for at, level in (("12:00", 80), ("02:00", 0)):
        wall.set(at)
        bench = await kiosk(KEYPAD | {"display": "DSI-1", "schedule": night})
        bench.board.display_on = False
        await sleep(400)
        bench.board.display_on = True
        await sleep(1)
        assert seen(bench) == ("active", level)


@pytest.mark.parametrize("keys", [KEYPAD, KEYPAD | {"idle": IDLE}], ids=["no table", "idle"])
async def test_sleep_lasts_until_a_touch_even_through_a_restart_and_an_inhibitor(keys):
    bench = await Bench(keys)
    bench.light.inhibit(":1.5", "a film")
    bench.light.sleep()
    bench.light.wake(began_at=0)  # late news of the tap that asked for it
    await bench.applied()
    assert (seen(bench), bench.current, bench["Power"]) == (("off", 0), 0, True)
    await bench.restart()
    bench.light.uninhibit(":1.5")
    await sleep(5)
    assert (bench.current, bench.board.touch()) == (0, False)
    assert seen(bench) == ("active", 50)


@pytest.mark.parametrize(("brightness", "delivered"), [(80, False), (5, True)])
async def test_swallowing_from_the_dimmed_stage_on_if_that_shows(brightness, delivered):
    bench = await kiosk(swallow="dimmed")
    bench.light.set_brightness(brightness)
    await sleep(130)
    assert [bench.board.touch(), bench.board.touch()] == [delivered, True]


async def test_lock_when_off_goes_by_commands_and_by_the_wire():
    bench = await kiosk(KEYPAD | {"display": "DSI-1"}, lock_when_off=True)
    light = bench.light
    for request, dark, lit in ((light.set_power, False, True), (light.set_dim, 0, 100)):
        request(dark, 2000)
        await sleep(1)
        assert bench.board.touch()
        await sleep(2)
        assert [bench.board.touch(), bench.board.touch(), bench.current] == [False, False, 0]
        request(lit)
        await bench.applied()
    bench.board.display_on = False
    await sleep(1)
    assert bench.board.touch()


async def test_taps_are_delivered_while_the_backlight_is_unavailable():
    bench = await kiosk(lock_when_off=True)
    bench.board.mishaps.unplugged.add("pwmchip0:0")
    await sleep(400)
    assert (bench["State"], bench.board.touch()) == ("unavailable", True)


async def test_a_wake_pin_that_a_reload_removes_no_longer_keeps_it_awake():
    bench = await Bench(KEYPAD | {"idle": {"off_after": "1 min", "wake": "GPIO27"}})
    bench.board.others["GPIO27"].set(HIGH)
    await sleep(100)
    await bench.restart(KEYPAD | {"idle": {"off_after": "1 min"}})
    await sleep(62)
    assert (bench.current, bench["KeptAwakeBy"]) == (0, [])
