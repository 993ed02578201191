"""Law 8: a supply is on only while every guard on it is watching. Judged by shorting a FET."""

import asyncio
import random
from asyncio import sleep

import pytest
from harness import KEYPAD, TV, without
from simulated import Bench, glitch

from backlightd import config
from backlightd.chips.rail import Guarding, Rail
from backlightd.common.alarm import now
from backlightd.common.errors import ConfigError
from backlightd.daemon.backlights import Backlights
from backlightd.light.driver import Ending
from backlightd.sim.board import Simulator
from backlightd.sim.wires import LOW

SHORT = "fet-short-or-overheat"
SECOND = TV | {"pwm": "pwmchip0:0", "enable": "GPIO23", "fault": "GPIO24"}
CASCADE = TV | {"fault": ["GPIO22", "GPIO23"]}


def is_fed(bench):
    return bench.board.wires["supply"].wave != LOW


async def pair(missing=()):
    """Two chips on one supply that start together. The second lacks those pins."""
    first = Bench(TV)
    second = Bench(SECOND, beside=first)
    second.board.mishaps.unplugged.update(missing)
    await asyncio.gather(first, second)
    await sleep(1)
    return first, second


async def assert_a_short_is_cut(bench):
    before = len(bench.changes("supply"))
    assert is_fed(bench)
    bench.model.inject("fet-short")
    await sleep(0.002)
    assert len(bench.changes("supply")) > before
    await sleep(1)
    changes = bench.changes("supply")
    await sleep(60)
    assert not is_fed(bench) and bench.changes("supply") == changes


@pytest.mark.parametrize("pin", ["pwmchip0:0", "GPIO23"])
async def test_a_chip_whose_other_pins_are_missing_is_guarded_and_its_sibling_is_lit(pin):
    first, second = await pair([pin])
    assert (first["State"], second["State"], is_fed(first)) == ("on", "unavailable", True)
    await assert_a_short_is_cut(second)
    assert (first["Faults"], second["Faults"]) == (["supply-cut"], [SHORT])
    await second.clear()
    await sleep(60)
    assert (second["Faults"], is_fed(first)) == ([SHORT], False)
    second.model.inject(None)
    await second.clear()
    await sleep(60)
    assert first["State"] == "on" and first.current > 0


async def test_a_supply_stays_off_until_the_last_guard_can_start():
    first, second = await pair(["GPIO24"])
    await sleep(60)
    assert (first["State"], first.changes("supply")) == ("unavailable", [])
    assert "GPIO24" in first["Notices"][0] and "supply stays off" in first["Notices"][0]
    second.board.mishaps.unplugged.clear()
    await sleep(120)
    assert first.current > 0 and second.current > 0 and len(first.changes("supply")) == 1


async def test_a_lit_supply_goes_off_when_a_chip_that_cannot_be_guarded_is_added():
    first = await Bench(TV)
    second = Bench(SECOND, beside=first)
    second.board.mishaps.unplugged.add("GPIO24")
    await second
    assert not is_fed(first)
    await sleep(60)
    assert (first["State"], len(first.changes("supply"))) == ("unavailable", 2)


async def test_a_chip_stays_guarded_between_two_drivers():
    first, second = await pair()
    await second.running.stop(Ending.DARK)
    await assert_a_short_is_cut(second)
    assert first["Faults"] == ["supply-cut"]


async def test_the_supply_goes_off_before_the_last_guard_ends():
    first, second = await pair()
    for bench in (first, second):
        await bench.running.stop(Ending.AS_IT_IS)
    assert not is_fed(first)


async def test_the_supply_waits_while_a_self_test_has_a_guard_stopped():
    first, second = await pair()
    for bench in (first, second):
        await bench.power(False)

    async def work():
        await second.driver.chip.senses["fault"].pin.sample_pulled(up=False)
        first.light.set_power(True)
        await sleep(1)
        fed.append(is_fed(first))

    fed = []
    await second.driver.chip.run_unwatched(work)
    await sleep(1)
    assert (fed, is_fed(first)) == ([False], True)
    await assert_a_short_is_cut(second)


def guards_only_the_caller(monkeypatch):
    start = Rail._start_guards

    async def broken(self, chip):
        for line in self.lines.values():
            line.state = line.state if line.chip == chip else Guarding.WATCHING
        await start(self, chip)

    monkeypatch.setattr(Rail, "_start_guards", broken)


def leaves_the_supply_on(monkeypatch):
    monkeypatch.setattr(Rail, "_turn_off", lambda self: sleep(0))


def ends_a_guard_with_its_driver(monkeypatch):
    leave = Rail.leave

    async def broken(self, chip, hand_over):
        await self.keep_only([key for key, line in self.lines.items() if line.chip != chip])
        await leave(self, chip, hand_over)

    monkeypatch.setattr(Rail, "leave", broken)


@pytest.mark.parametrize(
    ("plant", "judge"),
    [
        (guards_only_the_caller, test_a_supply_stays_off_until_the_last_guard_can_start),
        (
            leaves_the_supply_on,
            test_a_lit_supply_goes_off_when_a_chip_that_cannot_be_guarded_is_added,
        ),
        (ends_a_guard_with_its_driver, test_a_chip_stays_guarded_between_two_drivers),
    ],
)
async def test_a_planted_break_of_the_interlock_is_caught(plant, judge, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(AssertionError):
        await judge()


@pytest.mark.parametrize("seed", range(20))
async def test_five_glitches_in_a_row_never_latch_and_every_short_does(seed):
    """On a shared supply, among requests, and with or without the pins that a restart takes."""
    rng = random.Random(seed)
    first = await Bench(without(TV, *rng.choice([(), (), ("enable",)])))
    second = await Bench(SECOND, beside=first)
    for number in range(40):
        bench = rng.choice([first, second])
        if rng.random() < 0.3:
            bench.light.set_power(rng.random() < 0.7)
        await sleep(rng.choice([0.001, 0.02, 0.06, 1, 11]) if number % 5 else 11)
        await glitch(bench, rng.choice([0.0001, 0.0007, 0.002, 0.005]))
        assert SHORT not in bench["Faults"]
    for bench in (first, second):
        await bench.power(True)
    await sleep(rng.choice([60, 71]))
    for bench in (first, second):
        assert (bench["State"], bench.model.mode()) == ("on", "pwm")

    began = now()
    second.model.inject("fet-short")
    await sleep(60)
    assert (first["Faults"], second["Faults"]) == (["supply-cut"], [SHORT])
    times = [began] + [time for time, _ in second.changes("supply") if time > began]
    assert sum(off - on for on, off in zip(times[::2], times[1::2], strict=True)) < 0.0061


@pytest.mark.parametrize("period_s", [0.05, 1, 9])
async def test_a_short_that_is_fed_in_pulses_latches(period_s):
    bench = await Bench(TV)
    for _ in range(6):
        assert bench["Faults"] == []
        await sleep(period_s)
        await glitch(bench, 0.004)
    await sleep(60)
    assert (bench["Faults"], is_fed(bench)) == ([SHORT], False)
    assert len(bench.changes("supply")) <= 4


@pytest.mark.parametrize("chip", [0, 1])
async def test_each_xflt_of_a_cascade_is_guarded_and_a_fault_names_its_line(chip, caplog):
    bench = await Bench(CASCADE)
    line, other = CASCADE["fault"][chip], CASCADE["fault"][1 - chip]
    bench.model.failing_chip = chip
    bench.model.inject("led-open")
    await sleep(5)
    assert (bench["State"], bench.events) == ("degraded", [("led-open", True)])
    assert line in str(bench["Notices"])
    await assert_a_short_is_cut(bench)
    assert bench["Faults"] == [SHORT] and line in str(bench["Notices"])
    assert line in caplog.text and other not in caplog.text
    bench.model.inject(None)
    assert await bench.clear() is None and bench.current > 0


def parsed(**backlights):
    return config.parse({"backlight": backlights}, "c")


@pytest.mark.parametrize(
    ("lines", "complaint"), [([], "from 1 to 16"), (["GPIO6", "pin 31"], "already used")]
)
def test_a_wrong_list_of_fault_lines_is_refused(lines, complaint):
    with pytest.raises(ConfigError, match=complaint):
        parsed(a=TV | {"fault": lines})


def test_an_active_high_xflt_is_warned_of():
    high = {"line": "GPIO24", "active_low": False}
    for fault, key in ((high, "fault"), (["GPIO6", high], "fault[1]")):
        (warning,) = set(parsed(a=TV | {"fault": fault}).warnings) - set(parsed(a=TV).warnings)
        assert f"a.{key}: XFLT is active low" in warning


@pytest.mark.parametrize("how", ["reload", "stop"])
@pytest.mark.parametrize(
    ("keys", "others", "stays_lit"),
    [
        (KEYPAD, {}, True),
        (without(TV, "fault"), {}, True),
        (TV, {}, False),
        (without(TV, "fault"), {"b": SECOND}, False),
    ],
)
async def test_a_kept_light_stays_lit_unless_its_supply_is_guarded(how, keys, others, stays_lit):
    backlights = Backlights(boards := Simulator(), None, None)
    await backlights.apply(parsed(a=keys | {"on_exit": "keep"}, **others))
    if how == "reload":
        await backlights.apply(parsed(**others))
    else:
        await backlights.stop(config.Config(), going_down=False)
    await sleep(1)
    assert any(boards.boards["a"].model.currents()) == stays_lit
