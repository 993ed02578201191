"""The TLC5960's drains, between the string's voltage and a supply that iHVM moves slowly."""

import random
import re
from asyncio import get_running_loop, sleep

import pytest
from harness import toml, without
from simulated import Bench, example, settings
from wirings import FOUR

from backlightd.cli.admin.check import check
from backlightd.light.driver import Ending

EXAMPLE = example("tlc5960")
DIMMED = EXAMPLE | {"vadj": "pwmchip1:0", "retries": []}
FOUR_ZONES = DIMMED | {"pwm": FOUR, "circuit": without(EXAMPLE["circuit"], "hvm4")}

WORST_FOR = {
    "led-short": {"LED": 0.9125, "V_LSD": 18, "V_REG": 4.75},
    "led-open": {"LED": 1.05, "V_LOD": 0.9},
}


def with_parts(keys, **parts):
    return keys | {"circuit": keys["circuit"] | parts}


CIRCUITS = {
    "the example": DIMMED,
    "EN tied": without(DIMMED, "enable"),
    "four zones": FOUR_ZONES,
    "a slow supply": with_parts(FOUR_ZONES, r3="100k", fet_rating=2),
    "a wide supply": with_parts(FOUR_ZONES, r3="3k3", c_out="100u"),
    "a short string": with_parts(DIMMED, leds=9, r1="47k", r3="4k7", c_out="47u"),
}


@pytest.mark.parametrize("keys", CIRCUITS.values(), ids=CIRCUITS)
@pytest.mark.parametrize("seed", range(3))
async def test_no_sequence_of_requests_latches_a_sound_circuit(keys, seed):
    assert settings(keys).circuit.warnings == ()
    bench, dice = await Bench(keys), random.Random(seed)
    for _ in range(60):
        if dice.random() < 0.2:
            await bench.power(not bench["Power"])
        elif dice.random() < 0.1:
            await bench.restart()
        else:
            brightness = dice.choice([1, 100, dice.uniform(1, 100)])
            bench.light.set_brightness(brightness, dice.choice([0, 0, 0.05, 1]))
        await sleep(dice.choice([0, 0.01, 0.1, 2]))
        assert (bench.model.latch, list(bench.model.violations)) == (None, [])
    await bench.power(True)
    await bench.level(7000)
    assert bench.current == pytest.approx(0.7, rel=0.001)
    await bench.running.stop(Ending.DARK)
    assert bench.model.latch is None


@pytest.mark.parametrize(
    ("start", "share", "latch"), [(10_000, 0.1, "led-short"), (100, 1, "led-open")]
)
async def test_a_jump_of_vadj_would(start, share, latch):
    bench = await Bench(DIMMED, corner=WORST_FOR[latch])
    await bench.level(start)
    await sleep(1)
    await bench.driver.chip.dimmers["vadj"].set_duty(share * 1.199 / 3.3)
    assert bench.model.latch == latch


async def dim_with_one_zone_dark():
    """Leaves the second zone's supply low, and VADJ at full current."""
    bench = await Bench(DIMMED, corner=WORST_FOR["led-open"])
    for request, value in (("brightness", 50), ("zones", [100, 0]), ("brightness", 100)):
        await sleep(1)
        getattr(bench.light, f"set_{request}")(value)
    await sleep(1)
    return bench


async def test_a_dark_zone_is_relit_at_the_floor_once_the_filter_has_settled():
    bench = await dim_with_one_zone_dark()
    floor, before = bench.changes("VADJ")[0][1], len(bench.changes("VADJ"))
    bench.light.set_zones([100, 100])
    await sleep(1)
    (fell_s, duty), (rose_s, _), *ramp = bench.changes("VADJ")[before:]
    assert duty == floor and fell_s + 0.05 <= bench.changes("CTRL3")[-1][0] < rose_s and ramp
    assert (bench.events, bench.model.currents()) == ([], pytest.approx([1, 1], abs=0.001))


async def test_relighting_it_at_full_current_would_latch():
    bench = await dim_with_one_zone_dark()
    await bench.driver.chip.dimmers["pwm[1]"].set_duty(1)
    assert bench.model.latch == "led-open"


async def test_a_daemon_that_finds_vadj_under_its_floor_ramps_it_up():
    """As after an upgrade from a release whose floor did not allow for the LEDs' spread."""
    bench = await Bench(with_parts(DIMMED, hvm4=3), corner=WORST_FOR["led-open"])
    await bench.level(1000)
    await sleep(1)
    found = bench.changes("VADJ")[-1][1]
    await bench.restart(with_parts(DIMMED, hvm4=2))
    assert bench.changes("VADJ")[-1][1] > 2 * found
    assert (bench.model.latch, bench.current) == (None, pytest.approx(0.1, abs=0.001))


async def test_a_circuit_that_leaves_vadj_no_room_is_warned_of_and_dims_by_pwm_alone():
    keys = with_parts(DIMMED, r1="113k", r3="11k3", hvm4=1.25)  # the example of 0.3.0
    assert "vadj stays at full current" in settings(keys).circuit.warnings[-1]
    bench = await Bench(keys, corner={"LED": 3.17 / 3.2, "V_LSD": 18})
    await bench.level(1000)
    assert (bench.model.latch, bench.current) == (None, pytest.approx(0.1, abs=0.001))


@pytest.mark.parametrize("keys", CIRCUITS.values(), ids=CIRCUITS)
async def test_the_longest_ramp_is_short(keys):
    bench = await Bench(keys)
    await bench.level(1)
    asked_s = get_running_loop().time()
    await bench.level(10_000)
    assert get_running_loop().time() - asked_s < 0.25  # twice iHVM's 1.11 V at 10 V/s


async def test_the_dimmest_brightness_is_the_first_that_can_be_told_apart():
    bench = await Bench(DIMMED | {"frequency": "20 kHz"})
    currents = []
    for brightness in (0.1, 2, 4):
        bench.light.set_brightness(brightness, 0)
        await bench.applied()
        currents.append(bench.current)
    assert currents[0] < currents[1] < currents[2]


@pytest.mark.parametrize(
    ("parts", "breaks"),
    [({}, False), ({"leds": 42, "led_vf": 3.3, "r1": "200k", "r3": "20k"}, True)],
)
async def test_a_d_pin_that_would_break_is_warned_of(parts, breaks):
    keys = with_parts(EXAMPLE, **parts)
    warned = any("D pin" in text for text in settings(keys).circuit.warnings)
    assert (bool((await Bench(keys)).model.violations), warned) == (breaks, breaks)


async def test_check_gives_the_dimming_ratio_that_the_chip_really_has(tmp_path, capsys):
    (tmp_path / "c").write_text(toml(a=DIMMED))
    check(str(tmp_path / "c"), quiet=False)
    said = int(re.search(r"dimming ratio +(\d+):1", capsys.readouterr().out)[1])
    bench = await Bench(DIMMED)
    await bench.level(1)
    assert said == pytest.approx(1 / bench.current, rel=0.001)
