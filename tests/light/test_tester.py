"""The daemon's half of the self-test, on simulated chips."""

import asyncio
import copy
import random
from contextlib import suppress

import pytest
from harness import HMI, KEYPAD, TV
from simulated import PROGRAM, Bench
from wirings import TPS61165, every_wiring

from backlightd.common.errors import BacklightError, Faulted
from backlightd.light import tester as testers
from backlightd.sim.pins import Stall
from backlightd.sim.wires import HIGH, LOW, US

THERMAL = {"sensor": "cpu", "warm": 60, "hot": 80, "floor": 10}
AMBIENT = {"sensor": "bh1750", "points": [[0, 10], [1000, 100]]}


async def under_test(keys, **options):
    bench = await Bench(keys, **options)
    return bench, testers.Tester(bench.driver, PROGRAM)


def a_users_request(rng):
    percent = rng.choice([0, 1, 30, 100])
    return rng.choice(
        [
            ("SetBrightness", percent, 0),
            ("StepBrightness", rng.choice([-10, 10]), 0),
            ("SetDim", percent, 0),
            ("SetPower", rng.random() < 0.7, 0),
            ("Toggle", 0),
            ("Sleep",),
            ("Wake",),
        ]
    )


@every_wiring
async def test_a_test_stays_in_range_and_leaves_no_trace(keys):
    """The judge is a twin that gets the same requests from its user, and is never tested."""
    keys = keys | {"max_level": "60%", "restore_power": True}
    (bench, tester), twin, rng = await under_test(keys), await Bench(keys), random.Random(str(keys))
    await twin.level(twin["MaxLevel"])
    await bench.level(bench["MaxLevel"])
    await asyncio.sleep(2)
    most, seen = twin.current, []

    def look():
        if bench.model.pin("CTRL").wave != LOW:  # its model stays on for 2.5 ms after CTRL falls
            seen.append(bench.current)

    asyncio.get_running_loop().before_waiting = look
    for _ in range(12):
        for _ in range(rng.randrange(1, 6)):
            await tester.show(rng.choice([0, 1e-6, 50, 100]), [])
            if bench.settings.light.wiring.senses and rng.random() < 0.3:
                await tester.read_fault_lines()
            if bench["Dimming"] == "easyscale" and rng.random() < 0.2:
                await tester.send_test_frames()
            if rng.random() < 0.4:
                request = a_users_request(rng)
                bench.light.call(*request)
                twin.light.call(*request)
        if rng.random() < 0.5:
            await tester.end()
        await asyncio.sleep(testers.TRIAL_TIMEOUT_S + 10)  # or its caller has frozen
        assert (bench.current, bench.saved, bench["Faults"]) == (twin.current, twin.saved, [])
    assert 0 < max(seen) <= most * (1 + 1e-6) and list(bench.model.violations) == []


async def test_it_shows_through_everything_but_the_thermal_limit():
    bench, tester = await under_test(KEYPAD | {"thermal": THERMAL, "curve": "linear"})
    bench.light.set_dim(0)
    await bench.power(False)
    await tester.show(50, [])
    assert bench.current == pytest.approx(0.505) and bench["Ceilings"]["selftest"] == 50
    bench.board.temperature_c = 120
    await asyncio.sleep(4)  # the sensor's interval, and the 2 s of law 6
    assert bench.current == pytest.approx(0.109)
    bench.light.set_suspended(True)
    await bench.applied()
    await asyncio.sleep(0.1)
    assert bench.current == 0


async def test_a_sensor_that_sees_the_test_does_not_move_the_brightness():
    bench, tester = await under_test(KEYPAD | {"ambient": AMBIENT})
    await asyncio.sleep(20)
    before = bench["Brightness"], copy.deepcopy(bench.saved)
    bench.board.light_lux = 5000
    for _ in range(3):
        await tester.show(50, [])
        await asyncio.sleep(5)
    assert await tester.read_lux() == 5000
    bench.board.light_lux = 100
    await tester.end()
    assert (bench["Brightness"], bench.saved) == before


async def test_a_restart_in_a_test_brings_the_users_light_back():
    bench, tester = await under_test(TPS61165)
    lit = bench.current
    await tester.show(0, [])
    tester.close()
    await bench.restart()
    await asyncio.sleep(0.1)
    assert bench.current == lit > 0


@pytest.mark.parametrize("chip", ["tps61165", "tps61163"])
async def test_no_stall_makes_a_level_of_a_test_frame(chip):
    bench, tester = await under_test(TPS61165 | {"chip": chip})
    await tester.show(50, [])
    await asyncio.sleep(0.1)
    lit, seen = bench.current, set()
    bench.board.wires["CTRL" if chip == "tps61165" else "EN"].listeners.append(
        lambda time: seen.add(bench.current)
    )
    for symbol in range(17):
        for phase in (LOW, HIGH):
            bench.board.mishaps.stalls.append(Stall(symbol, phase, 300 * US))
            frames = await tester.send_test_frames()
            assert [frame.arrived for frame in frames[:2]] == [False, True]
    assert seen == {lit}


async def test_a_chip_that_waits_for_a_retry_is_still_read_both_ways():
    bench, tester = await under_test(HMI | {"retries": ["1 h"]})
    bench.model.inject("protection")
    await asyncio.sleep(2)
    lines = await tester.read_fault_lines()
    await asyncio.sleep(0.1)
    assert (lines.off["fault"].high, lines.on["fault"].high) == (1, 0)
    assert (bench.model.mode(), bench["State"]) == ("shutdown", "fault")


async def test_a_real_short_is_never_fed_or_cleared_by_a_test():
    bench, tester = await under_test(TV)
    bench.model.inject("fet-short")
    await asyncio.sleep(1)
    changes = bench.changes("supply")
    assert (await tester.read_fault_lines()).on == {}
    with suppress(BacklightError):
        await tester.show(50, [])
    with pytest.raises(Faulted):
        await tester.expect_short()
    await tester.end()
    assert bench.changes("supply") == changes and bench.saved["fet_short"]


async def test_a_fault_that_has_ended_is_still_on_record():
    bench, tester = await under_test(TV)
    bench.model.inject("led-open")
    await asyncio.sleep(1)
    bench.model.inject(None)
    bench.driver.clear_faults(PROGRAM)
    await asyncio.sleep(1)
    assert (bench["Faults"], (await tester.describe()).faults) == ([], {"led-open": ""})


async def test_xflt_keeps_its_guard_while_another_chip_uses_the_supply():
    other = await Bench(TV | {"pwm": "pwmchip1:0", "enable": "GPIO20", "fault": "GPIO21"})
    _, tester = await under_test(TV, beside=other)
    assert (await tester.read_fault_lines()).off["fault"].pulled_down is None
    await other.power(False)
    lines = await tester.read_fault_lines()
    assert (lines.off["fault"].pulled_down, lines.on["fault"].pulled_down) == (1, None)
