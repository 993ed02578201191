"""Real parts are not typical. A circuit that draws no warning must work with any of them."""

import random
from asyncio import sleep

import pytest
from harness import HMI, KEYPAD, PANEL, REPO, TV, without
from simulated import Bench, backlights_in, corners, example, parse
from wirings import FOUR

from backlightd.light.driver import Ending
from backlightd.rules import RULES

EXAMPLES = {
    f"{path.stem} {name}": without(keys, *RULES)  # a rule may hold the light down
    for path in sorted(REPO.glob("etc/examples/*.toml"))
    for name, keys in backlights_in(path).items()
}
# The other ways of dimming that their comments offer.
EXAMPLES |= {
    "tlc5960, vadj": example("tlc5960") | {"vadj": "GPIO12"},
    "tps61163, pwm": without(example("tps61163"), "easyscale") | {"pwm": "GPIO18"},
    "tps61165, easyscale": without(example("tps61165"), "pwm", "frequency") | {"easyscale": "A"},
}


def findings(keys):
    circuit = parse(keys).light.circuit
    return " ".join(circuit.errors + circuit.warnings)


async def lights_and_dims(settings, corner):
    """Whether it goes from off to full, to its dimmest and back, and to off, with no fault."""
    bench = await Bench(settings, corner=corner)
    currents = []
    for brightness in (100, 0.01, 100, 0):
        bench.light.set_brightness(brightness)
        await bench.applied()
        await sleep(0.2)
        currents.append(bench.current)
    await bench.running.stop(Ending.DARK)
    full, dimmest, full_again, off = currents
    faults = bench.events or bench.model.latch or bench.model.violations
    return not faults and 0 == off < dimmest < 0.06 and full == full_again > 0.999


@pytest.mark.parametrize("keys", EXAMPLES.values(), ids=EXAMPLES)
async def test_every_example_lights_and_dims_at_every_corner(keys):
    settings = parse(keys)
    assert findings(keys) == ""
    assert [each for each in corners(settings) if not await lights_and_dims(settings, each)] == []


CLAMP = {"r_upper": "1M", "r_down": "54k9"}


@pytest.mark.parametrize(
    ("keys", "parts", "leds", "words"),
    [
        (PANEL, {}, 11, "overvoltage"),
        (PANEL | {"chip": "tps61162a"}, {}, 8, "overvoltage"),
        (KEYPAD, {}, 11, "overvoltage"),
        (KEYPAD | {"chip": "tps61160"}, {}, 8, "overvoltage"),
        (KEYPAD, {"topology": "sepic", "vin": 12}, 8, "overvoltage"),
        (KEYPAD, {"vin": 8.5}, 4, "cannot turn it off"),
        (HMI, CLAMP, 11, "overvoltage"),
    ],
)
async def test_a_boost_fails_at_some_corner_if_and_only_if_check_says_so(keys, parts, leds, words):
    verdicts = set()
    for centivolts in range(280, 345, 5):
        chosen = keys | {"circuit": parts | {"leds": leds, "led_vf": centivolts / 100}}
        settings = parse(chosen)
        works = all([await lights_and_dims(settings, each) for each in corners(settings)])
        assert works == (words not in findings(chosen)), chosen
        verdicts.add(works)
    assert verdicts == {True, False}


@pytest.mark.parametrize("leds", range(5, 11))
async def test_one_open_string_of_a_tps61183_harms_the_others_only_where_that_is_warned_of(leds):
    keys = HMI | {"retries": [], "circuit": CLAMP | {"leds": leds, "led_vf": 3.2}}
    goes_dark = breaks = False
    for corner in corners(parse(keys)):
        bench = await Bench(keys, corner=corner)
        bench.model.inject("led-open")
        goes_dark |= bench.current == 0
        breaks |= bool(bench.model.violations)
    assert (goes_dark, breaks) == ("other IFB pins" in findings(keys), leds < 7)


def random_tlc5960(dice):
    """A circuit with `vadj` in which `check` finds nothing wrong."""
    while True:
        leds, zones = dice.randint(4, 28), dice.randint(1, 4)
        r1 = (leds * 3.2 + dice.uniform(0, 12)) / 0.7 * 1000
        parts = {"leds": leds, "led_vf": 3.2, "v_ref": 0.7, "r1": r1, "r2": 1000}
        parts |= {"r3": r1 / dice.uniform(1, 30)}
        parts |= {"hvm4": dice.uniform(1, 2.5)} if zones < 3 else {}
        parts |= {"hvm_diode": 0.3} if dice.random() < 0.2 else {}
        keys = TV | {"pwm": FOUR[:zones], "vadj": "pwmchip1:0", "circuit": parts}
        keys |= {"frequency": dice.choice([50, 240, 5000])}
        keys = without(keys, *dice.choice([(), (), ("enable",)]))
        if not findings(keys):
            return keys


@pytest.mark.parametrize("seed", range(60))
async def test_no_requests_latch_a_tlc5960_that_check_passes_at_any_corner(seed):
    dice = random.Random(seed)
    keys = random_tlc5960(dice)
    bench = await Bench(keys, corner=dice.choice(corners(parse(keys))))
    for _ in range(40):
        choice, fade_ms = dice.random(), dice.choice([0, 0, 100])
        if choice < 0.1:
            await bench.power(not bench["Power"])
        elif choice < 0.15:
            await bench.restart()
        elif choice < 0.5:
            bench.light.set_zones([dice.choice([0, 40, 100]) for _ in keys["pwm"]], fade_ms)
        else:
            bench.light.set_brightness(dice.choice([1, 100, dice.uniform(1, 100)]), fade_ms)
        await sleep(dice.choice([0, 0.01, 0.1, 2]))
        assert (bench.model.latch, list(bench.model.violations)) == (None, []), keys
