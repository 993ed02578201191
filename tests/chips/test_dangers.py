"""Circuits that could hurt a chip: what the models make of them, and what we say and draw."""

import re
from asyncio import create_task, get_running_loop, sleep
from itertools import product

import pytest
from harness import HMI, KEYPAD, PANEL, TV, toml, without
from simulated import Bench

from backlightd import config
from backlightd.cli.admin.check import check
from backlightd.common.errors import Faulted
from backlightd.light.driver import Ending

FEEDBACK = {"chip": "tps61165", "feedback": {"line": "pwmchip0:0", "dark_duty": 80}, "enable": "A"}
TPS61165 = {"chip": "tps61165", "easyscale": "GPIO22"}
IHVM = {"r1": "69k", "r2": "1k", "r3": "6k9", "v_ref": "0.7 V", "led_vf": 3.2, "hvm4": "1.25 V"}
SECOND = TV | {"pwm": "pwmchip0:0", "enable": "GPIO20", "fault": "GPIO21", "supply": "pin 26"}
SHORT = "fet-short-or-overheat"


@pytest.fixture
def checked(tmp_path, capsys):
    """What a check that passes prints, and what it warns of in the file itself."""

    def checked(**backlights):
        (tmp_path / "c").write_text(toml(**backlights))
        assert check(str(tmp_path / "c"), quiet=False) == 0
        return capsys.readouterr()

    return checked


@pytest.mark.parametrize(("level", "trips"), [(5100, True), (4900, False)])
async def test_with_feedback_open_led_protection_trips_only_above_half_current(level, trips):
    bench = await Bench(FEEDBACK)
    await bench.level(level)
    bench.model.inject("led-open")
    assert (bench.model.mode() == "latched") == trips
    assert any("40 V" in text for text in bench.model.violations) != trips


async def test_a_zener_saves_it(checked):
    protected = FEEDBACK | {"circuit": {"zener": "12 V", "leds": 3, "led_vf": 3.2}}
    bench = await Bench(protected)
    bench.model.inject("led-open")
    assert list(bench.model.violations) == []
    assert "Zener" in checked(a=FEEDBACK).err and "Zener" not in checked(a=protected).err


@pytest.mark.parametrize(
    "keys",
    [
        TPS61165 | {"ack": True},
        TPS61165 | {"easyscale": "/dev/ttyS1"},
        without(PANEL, "enable") | {"ack": True},
    ],
)
async def test_a_line_that_idles_high_means_full_current_unless_the_supply_is_switched(
    keys, checked
):
    for remedy, current in (({}, 1), ({"supply": "GPIO7"}, 0)):
        bench = await Bench(keys | remedy)
        bench.model.keeps_its_level = False  # the brighter of the two readings
        await bench.driver.stop(Ending.DARK)
        await sleep(1)
        assert bench.current == current
        out, err = checked(a=keys | remedy)
        assert ("FULL CURRENT" in out, "idles high" in err) == (current, current)


def pins(number, active_low=True):
    """On either side of the Pi's GPIO8, and behind an inverter."""
    names = [f"GPIO{number}", f"GPIO{number + 20}"]
    return names + [{"line": name, "active_low": True} for name in names if active_low]


PWMS = ["GPIO18", {"line": "GPIO18", "active_low": True}]
SUPPLIES = [None, *pins(7), {"line": "GPIO27", "active_low": True, "bias": "pull-up"}]
CHOICES = [
    {"chip": ["tps61165"], "easyscale": [*pins(4), "pin 7", "/dev/ttyS1"]},
    {"chip": ["tps61165"], "easyscale": pins(4, active_low=False), "ack": [True]},
    {"chip": ["tps61165"], "feedback": [FEEDBACK["feedback"]], "enable": pins(5)},
    {"chip": ["tps61163"], "easyscale": [*pins(4), "/dev/ttyS1"], "enable": [None, *pins(5)]},
    {"chip": ["tps61163", "pwm"], "frequency": ["20k"], "pwm": PWMS, "enable": [None, *pins(5)]},
    {"chip": ["tps61183"], "mode": ["direct"], "pwm": PWMS, "enable": [None, *pins(5)]},
    {"chip": ["tlc5960"], "pwm": [[each, "GPIO19"] for each in PWMS], "enable": [None, *pins(5)]},
]


@pytest.mark.parametrize("choices", CHOICES)
async def test_a_chip_is_lit_from_reset_if_and_only_if_that_is_warned_of(choices):
    verdicts = set()
    for chosen in product(*choices.values(), SUPPLIES):
        keys = {
            key: value for key, value in zip([*choices, "supply"], chosen, strict=True) if value
        }
        warnings = config.parse({"backlight": {"a": keys}}, "c").warnings
        bench = Bench(keys)
        verdicts.add(lit := bench.current > 0)
        assert any("full current" in text for text in warnings) == lit, keys
        fed = "supply" in keys and bench.model.powered
        assert any("supply is on" in text for text in warnings) == fed, keys
        await bench
        await bench.level(bench.light.curve.scale.highest // 2)
        await sleep(0.1)
        assert 0.1 < bench.current < 0.6, keys
    assert verdicts == {True, False}


def test_a_pin_that_the_pi_pulls_up_defeats_max_current(checked):
    keys = TPS61165 | {"max_current": "100 mA", "circuit": {"r_set": "0R56"}}
    out, err = checked(a=keys | {"easyscale": "GPIO4"})
    assert "only while the daemon runs" in out and "357.1 mA at every boot" in err
    assert "only while" not in checked(a=keys).out


def test_check_gives_the_current_that_it_will_really_draw(checked):
    out, err = checked(
        a=TPS61165 | {"ack": True, "max_current": "50 mA", "circuit": {"r_set": 0.57}}
    )
    assert "45.61 mA, but only while the daemon runs" in out and "350.9 mA" in err


@pytest.mark.parametrize(
    ("parts", "faults"),
    [
        (IHVM | {"leds": 14}, []),
        (IHVM | {"leds": 15}, ["led-open"]),
        (IHVM | {"leds": 13}, ["led-short"]),
        (IHVM | {"leds": 43, "r1": "200k", "r3": "20k"}, ["led-open", "led-short"]),
        (without(IHVM, "hvm4") | {"leds": 14}, ["led-short"]),
        (IHVM | {"leds": 14, "hvm_diode": "0.3 V"}, ["led-open"]),
    ],
)
async def test_what_can_latch_at_the_first_pulse_is_warned_of(parts, faults, checked):
    latched = []
    for corner in ({"LED": 1.05, "V_LOD": 0.9}, {"LED": 0.9125, "V_LSD": 18, "V_REG": 4.75}):
        bench = await Bench(TV | {"circuit": parts}, corner=corner)
        await sleep(1)
        latched += bench.light.protection.active
    assert sorted(set(latched)) == faults
    assert re.findall(r"led-\w+", checked(a=TV | {"circuit": parts}).err) == faults


@pytest.mark.parametrize("missing", [(), ("fault",), ("supply",), ("fault", "supply")])
async def test_a_shorted_fet_that_nothing_would_stop_is_warned_of(missing, checked):
    keys = without(TV, *missing)
    bench = await Bench(keys)
    bench.model.inject("fet-short")
    await sleep(1)
    warned = "nothing stops the current through a shorted FET" in checked(a=keys).err
    assert warned == (bench.current > 1) == bool(missing)


@pytest.mark.parametrize("more", [{}, {"vadj": "pwmchip1:0"}])
async def test_levels_that_a_high_frequency_makes_alike_are_warned_of(more, checked):
    keys = TV | more | {"frequency": "100 kHz"}
    found = re.search(r"levels (\d+) to (\d+) all give (\d+)%", checked(a=keys).err)
    first, last, percent = map(int, found.groups())
    bench, currents = await Bench(keys), []
    for level in (first - 10, first, last, last + 1):
        await bench.level(level)
        currents.append(bench.current)
    assert currents[0] < currents[1] == currents[2] < currents[3]
    assert round(100 * currents[1]) == percent
    assert more or (first, percent) == (6000, 60)
    assert "all give" not in checked(a=keys | {"frequency": "20 kHz"}).err


@pytest.mark.parametrize(
    ("parts", "glows"),
    [
        ({"vin_max": 12.6}, True),
        ({"vin_max": 8}, False),
        ({"vin": 12.6, "topology": "sepic"}, False),
    ],
)
async def test_a_string_that_its_input_keeps_glowing_is_warned_of(parts, glows, checked):
    keys = KEYPAD | {"circuit": parts | {"leds": 4, "led_vf": 3.2}}
    bench = await Bench(keys)
    await bench.power(False)
    await sleep(1)
    assert (bench.current > 0, "cannot turn it off" in checked(a=keys).err) == (glows, glows)


async def test_the_supply_outlasts_the_last_pulse():
    bench = await Bench(without(TV, "enable"))
    await sleep(0.1)
    asked_s = get_running_loop().time()
    await bench.power(False)
    await sleep(1)
    assert asked_s < bench.changes("CTRL1")[-1][0] <= bench.changes("supply")[-1][0]
    assert bench.events == []


async def test_pwm_passes_through_5_percent_on_the_way_up():
    bench = await Bench(KEYPAD)
    await bench.level(100)
    await bench.level(9000)
    assert [duty for _, duty in bench.changes("CTRL")[-3:]] == [0.01, 0.05, 0.9]
    assert list(bench.model.violations) == []

    await bench.level(100)
    await bench.driver.chip.dimmers["pwm"].set_duty(0.9)  # and the model would notice
    assert list(bench.model.violations) == ["the reference rose from 2 mV"]


@pytest.mark.parametrize("keys", [HMI, without(HMI, "enable"), HMI | {"retries": []}])
async def test_a_tps61183_with_one_open_string_ends_up_lit_and_dimming(keys):
    bench = await Bench(keys)
    bench.model.inject("led-open")
    await sleep(1000)
    assert (bench.light.state, bench.light.protection.active) == ("degraded", ["protection"])
    assert await bench.level(6000) is None
    assert bench.current == pytest.approx(0.5)


@pytest.mark.parametrize("keys", [without(HMI, "enable"), KEYPAD | {"chip": "pwm", "fault": "A"}])
async def test_supply_alone_can_restart_a_chip(keys):
    bench = await Bench(keys | {"supply": "GPIO7", "frequency": "20k"})
    await sleep(1)
    bench.model.inject("protection")
    bench.model.inject(None)
    await sleep(0.5)
    assert (bench.light.state, bench.current) == ("fault", 0)
    await sleep(2)
    assert bench.light.state == "on" and bench.current > 0


async def test_the_current_offered_follows_the_on_time_that_is_sent():
    bench = await Bench(TV | {"frequency": "125k", "circuit": {"r_sense": 6}})
    bench.light.set_brightness(99)
    await bench.applied()
    assert (bench.current, bench.light.current_ma) == (0.5, 50)


async def test_max_current_with_feedback():
    # R1 / (R1 + R2) is 0.2 V / (80% of 3.3 V), so 1 Ω gives 216.4 mA at a duty of 0.
    keys = FEEDBACK | {"circuit": {"r_set": 1}, "default_brightness": 100}
    assert (await Bench(keys)).light.current_ma == pytest.approx(216.4, abs=0.05)
    assert 99.9 < (await Bench(keys | {"max_current": "100 mA"})).light.current_ma <= 100


async def cascade():
    first = await Bench(TV)
    return first, await Bench(SECOND, beside=first)


async def test_a_shared_supply_is_on_while_either_chip_needs_it(checked):
    checked(a=TV, b=SECOND)
    first, second = await cascade()
    for bench, on, supply in ((first, False, 1), (second, False, 0), (first, True, 1)):
        await bench.power(on)
        assert first.changes("supply")[-1][1] == supply
    await second.running.stop(Ending.DARK)
    await sleep(1)
    assert (first.light.state, first.events, len(first.changes("supply"))) == ("on", [], 3)


@pytest.mark.parametrize(("ending", "other"), list(product(Ending, repeat=2)))
@pytest.mark.parametrize("gap_s", [0, 1])
async def test_a_shared_supply_is_never_cut_under_a_chip_that_is_left_lit(ending, other, gap_s):
    first = await Bench(without(TV, "fault"))  # a guarded supply never outlasts the daemon
    second = await Bench(without(SECOND, "fault"), beside=first)
    stopping = create_task(first.running.stop(ending))
    await sleep(gap_s)
    await second.running.stop(other)
    await stopping
    await sleep(1)
    levels = [level for _, level in first.changes("supply")]
    assert levels == ([1, 0] if ending is other is Ending.DARK else [1])
    for bench, its_ending in ((first, ending), (second, other)):
        assert (bench.current > 0) == (its_ending is not Ending.DARK)


async def test_a_shared_supply_waits_for_a_chip_that_is_being_reloaded():
    first, second = await cascade()
    await first.running.stop(Ending.HANDED_OVER)
    await second.power(False)
    await sleep(1)
    await first
    assert (first.events, len(first.changes("supply"))) == ([], 1) and first.current > 0
    await first.power(False)
    assert first.changes("supply")[-1][1] == 0


async def test_a_short_on_either_cuts_a_shared_supply_until_that_one_is_cleared():
    first, second = await cascade()
    second.model.inject("fet-short")  # the cut ends its low, so it is fed once more to be sure
    await sleep(0.03)
    assert (first.current, second.current, first.changes("supply")[-1][1]) == (0, 0, 0)
    assert isinstance(await first.clear(), Faulted)
    assert first.light.protection.active == ["supply-cut"]

    await second.running.stop(Ending.DARK)  # as in a reload
    await sleep(1)
    second = await Bench(SECOND, second.store, beside=first)
    assert (second.light.protection.active, len(first.changes("supply"))) == ([SHORT], 4)
    await second.clear()
    await sleep(1)
    assert (first.light.state, second.light.state) == ("on", "on") and first.current > 0
