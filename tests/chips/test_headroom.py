"""The TLC5960's drains, between the string's voltage and a supply that iHVM moves slowly."""

import random
import tomllib
from asyncio import get_running_loop, sleep

import pytest
from harness import REPO, without
from simulated import Bench, settings
from wirings import FOUR

from backlightd.light.driver import Ending

EXAMPLE = tomllib.loads((REPO / "etc/examples/tlc5960.toml").read_text())["backlight"]["tv"]
DIMMED = EXAMPLE | {"vadj": "pwmchip1:0", "retries": []}
FOUR_ZONES = DIMMED | {"pwm": FOUR, "circuit": without(EXAMPLE["circuit"], "hvm4")}


def with_parts(keys, **parts):
    return keys | {"circuit": keys["circuit"] | parts}


CIRCUITS = {
    "the example": DIMMED,
    "EN tied": without(DIMMED, "enable"),
    "four zones": FOUR_ZONES,
    "a slow supply": with_parts(FOUR_ZONES, r3="100k"),
    "a wide supply": with_parts(FOUR_ZONES, r3="3k3", c_out="100u"),
    "a short string": with_parts(DIMMED, leds=9, r1="44k", r3="4k4"),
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
    bench = await Bench(DIMMED)
    await bench.level(start)
    await sleep(1)
    await bench.driver.chip.dimmers["vadj"].set_duty(share * 1.199 / 3.3)
    assert bench.model.latch == latch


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
