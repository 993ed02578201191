"""Faults, recovery and lost pins."""

import asyncio
import logging
import random
from asyncio import sleep

import pytest
from harness import HMI, TV, without
from simulated import Bench, glitch

from backlightd.chips.parts import xflt
from backlightd.common.errors import Faulted, HardwareError
from backlightd.hardware.pins import Reading
from backlightd.light.protection import Protection

SHORT = "fet-short-or-overheat"
SECOND = TV | {"pwm": "pwmchip0:0", "enable": "GPIO23", "fault": "GPIO24"}


@pytest.mark.parametrize("kind", ["led-open", "led-short", "fet-open"])
async def test_a_failed_string_degrades_until_cleared(kind, caplog):
    bench = await Bench(TV)
    bench.model.inject(kind)
    await sleep(0.03)
    assert (bench.light.state, bench.events) == ("degraded", [(kind, True)])
    assert await bench.level(9000) is None
    assert bench.current == pytest.approx(0.9)
    record = caplog.records[-1]
    assert ("a", "tlc5960", kind) == (record.BACKLIGHT, record.CHIP, record.FAULT)
    bench.model.inject(None)
    await bench.clear()
    await sleep(5)
    assert (bench.light.state, bench.events[1:]) == ("on", [(kind, False)])


@pytest.mark.parametrize("failure", ["fet-short", "overheat"])
async def test_a_steady_low_stays_dark_until_cleared(failure):
    bench = await Bench(TV)
    bench.light.set_level(9000, 1000)
    await sleep(0.3)
    bench.model.inject(failure)
    await sleep(0.03)
    assert bench.current == bench.changes("supply")[-1][1] == bench.changes("EN")[-1][1] == 0
    assert isinstance(await bench.clear(), Faulted)  # still broken
    bench.model.inject(None)
    cuts = len(bench.changes("supply"))
    assert await bench.power(False) is None
    assert isinstance(await bench.power(True), Faulted)
    await sleep(3600)
    assert (bench.light.state, len(bench.changes("supply"))) == ("fault", cuts)
    assert await bench.clear() is None
    assert bench.current == pytest.approx(0.9)


async def test_a_short_at_power_on_does_not_wait_for_the_supply_delay():
    bench = Bench(TV | {"supply_delay": "2 s"})
    bench.model.inject("fet-short")
    await bench
    await sleep(0.03)
    assert fed_ms(bench) == [0.5, 5.5]  # the cut ends the low, so it takes a second try to be sure
    assert (bench.changes("CTRL1"), bench.light.protection.active) == ([], [SHORT])


def fed_ms(bench):
    times = [time for time, _ in bench.changes("supply")]
    return [round(1000 * (off - on), 1) for on, off in zip(times[::2], times[1::2], strict=False)]


async def test_a_clear_while_the_line_is_still_low_feeds_nothing():
    bench = await Bench(TV)
    holding = asyncio.create_task(glitch(bench, 10))
    await sleep(1)
    assert isinstance(await bench.clear(), Faulted)
    assert (bench.events, len(bench.changes("supply"))) == ([(SHORT, True)], 2)
    await holding
    assert await bench.clear() is None and bench.current > 0


async def test_a_fault_of_a_cascade_names_its_lines_until_it_is_cleared(caplog):
    bench = await Bench(TV)
    report = bench.driver.chip.host.on_fault
    report(SHORT, True, "GPIO23")
    assert f"{SHORT} on GPIO23: " in caplog.text
    report(SHORT, True, "GPIO22 and GPIO23")
    report(SHORT, True)
    await bench.restart()
    assert bench["Notices"] == [f"{SHORT} is reported on GPIO22 and GPIO23."]
    await bench.clear()
    assert bench["Notices"] == []


async def test_a_reading_between_codes_is_taken_again():
    class Line:
        shares = iter([0.375, 0.25, 0.5, 0.62, 0.5, 0.5])

        async def sample(self):
            return Reading(next(self.shares), 0.4)

    assert await xflt.read(Line(), xflt.HEALTHY) == "led-short"
    assert xflt.classify(Reading(0.5, 0.01)) is None  # a slow square wave


@pytest.mark.parametrize("kind", ["led-open", "led-short", "fet-open"])
async def test_a_code_that_a_slow_pull_up_stretches_is_a_fault_all_the_same(kind, caplog):
    bench = await Bench(TV)
    bench.model.xflt_rise_ns = 1500  # so that it is low for 37, 62 or 87%
    bench.model.inject(kind)
    await sleep(60)
    assert (bench.light.state, bench.events) == ("degraded", [("unreadable-code", True)])
    assert "unreadable" in caplog.text and "pull-up" in caplog.text
    bench.model.xflt_rise_ns = 0
    bench.model.inject(kind)
    await sleep(10)
    assert bench["Faults"] == [kind]


@pytest.mark.parametrize("rise_ns", range(0, 2900, 200))
async def test_however_slow_the_pull_up_a_fault_shows_and_its_kind_seldom_changes(rise_ns):
    bench = await Bench(TV)
    bench.model.xflt_rise_ns = rise_ns
    bench.model.inject("fet-open")
    await sleep(2)
    assert bench["Faults"] in (["fet-open"], ["unreadable-code"])
    await sleep(120)
    assert len(bench.events) <= 5 if rise_ns else bench.events == [("fet-open", True)]


def test_a_few_spikes_are_no_code():
    assert xflt.classify(Reading(3 / 400, 6 / 400)) is None


async def test_a_flapping_code_is_reported_ever_more_rarely():
    bench = await Bench(TV)
    for number in range(6000):
        bench.model.latch = None
        bench.model.inject(("led-open", None, "fet-open")[number % 3])
        await sleep(0.0103)
    assert 2 < len(bench.events) < 40


async def test_a_short_on_time_is_pointed_out():
    bench = await Bench(TV | {"frequency": "1 kHz"})
    await bench.level(310)
    assert bench.light.notices == []
    await bench.level(309)
    assert "31 µs" in bench.light.notices[0]


async def test_three_tries_after_1_10_and_60_s_and_a_healthy_run_restores_them():
    bench = await Bench(HMI)
    await sleep(1)
    bench.model.inject("protection")
    await sleep(1000)
    times = [time for time, _ in bench.changes("EN")]
    assert [round(on - off) for off, on in zip(times[1::2], times[2::2], strict=False)] == [
        1,
        10,
        60,
    ]
    assert (bench.light.state, bench.model.mode()) == ("fault", "shutdown")
    assert bench.events.count(("protection", True)) == 1

    bench.model.inject(None)
    await bench.clear()
    for healthy_s, wait_s in ((1, 1), (5, 10), (700, 1)):
        await sleep(healthy_s)
        bench.model.inject("protection")
        bench.model.inject(None)
        await sleep(wait_s - 0.1)
        assert bench.light.state == "fault"
        await sleep(0.4)
        assert (bench.light.state, bench.current) == ("on", pytest.approx(0.1923))


@pytest.mark.parametrize("repaired", [True, False])
async def test_on_after_a_fault_answers_with_what_the_chip_then_shows(repaired):
    bench = await Bench(HMI)
    await sleep(1)
    bench.model.inject("protection")
    await sleep(0.1)
    await bench.power(False)
    if repaired:
        bench.model.inject(None)
    await sleep(3600)
    error = await bench.power(True)
    assert (error is None, bench.current > 0, bench["State"] == "on") == (repaired,) * 3
    assert repaired or isinstance(error, Faulted)


async def test_no_call_into_a_protection_comes_from_within_another(monkeypatch):
    """On a shared supply, where one chip's short is a fault of the other too."""
    busy, calls = set(), []

    def alone(method):
        def watched(self, *args, **named):
            calls.append(self in busy)
            busy.add(self)
            method(self, *args, **named)
            busy.discard(self)

        return watched

    for name in ("report", "clear"):
        monkeypatch.setattr(Protection, name, alone(getattr(Protection, name)))
    rng, first = random.Random(1), await Bench(TV)
    second = await Bench(SECOND, beside=first)
    for _ in range(100):
        bench = rng.choice([first, second])
        bench.model.inject(rng.choice(["fet-short", "led-open", None, None]))
        await (bench.clear() if rng.random() < 0.5 else sleep(1))
    assert len(calls) > 100 and not any(calls)


async def test_a_normal_shutdown_is_not_isolation():
    bench = await Bench(HMI)
    for _ in range(3):
        await sleep(1)
        await bench.power(not bench.light.power)
    assert bench.events == []


async def test_without_an_enable_pin_only_a_power_cycle_helps(caplog):
    bench = await Bench(without(HMI, "enable"))
    bench.model.inject("protection")
    await sleep(100)
    assert "power cycle" in bench.light.notices[0] and "power cycle" in caplog.text
    with pytest.raises(Faulted, match="power cycle"):
        await bench.clear()
    bench.model.inject(None)
    bench.model.power_cycle()
    await sleep(3)
    assert bench.light.state == "on" and bench.current > 0


async def test_the_history_is_bounded():
    bench = await Bench(TV)
    for _ in range(50):
        bench.model.inject("led-open")
        await sleep(1)
        bench.model.inject(None)
        await bench.clear()
    assert (len(bench.events), len(bench.light.call("GetFaultHistory"))) == (100, 64)


async def test_a_failing_pin_leaves_the_rest_off_and_the_target_comes_back(caplog):
    bench = await Bench(TV)
    bench.board.mishaps.unplugged.add("pwmchip0:3")
    with caplog.at_level(logging.WARNING):
        assert isinstance(await bench.level(7000), HardwareError)
        await sleep(600)
    assert (bench.light.state, bench.current, len(caplog.records)) == ("unavailable", 0, 1)
    bench.board.mishaps.unplugged.clear()
    await sleep(6)
    assert (bench.light.state, bench.model.currents()) == ("on", pytest.approx([0.7, 0.7]))
    assert list(bench.model.violations) == []
