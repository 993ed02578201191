"""The circuits that carry LED current. Each figure of `check` is held against ngspice's."""

import re
import tomllib

import pytest
from harness import REPO
from spice import Netlist, driven, held, pwm, undriven

from backlightd import config

SW_V = 38  # TPS61165, Recommended Operating Conditions
LOWEST = 0.95 - 0.12 / 3.2  # of an LED's voltage: 5% low, and 60 K warmer at 2 mV/K
DARK_DUTY = float(re.search(r"dark_duty = ([\d.]+)", (REPO / "docs/wiring.md").read_text())[1])
EXAMPLE = tomllib.loads((REPO / "etc/examples/tlc5960.toml").read_text())["backlight"]["tv"]


class Checked:
    def __init__(self, keys):
        parsed = config.parse({"backlight": {"a": keys}}, "c")
        self.light = parsed.backlights[0].light
        circuit = self.light.circuit
        self.said = " ".join((*parsed.warnings, *circuit.warnings, *circuit.errors))

    def all(self, label):
        found = re.findall(r"([\d.]+) ?(m?)[AVW%]", dict(self.light.circuit.figures)[label])
        return [float(digits) / (1000 if milli else 1) for digits, milli in found]

    def __getitem__(self, label):
        return self.all(label)[0]


def by_feedback(**circuit):
    drawn = Netlist("feedback")
    parts = {"r_set": drawn["Rset"], "zener": drawn["volts"], "leds": 3, "led_vf": 3.2, "vin": 5}
    feedback = {"line": "GPIO18", "dark_duty": DARK_DUTY}
    keys = {"chip": "tps61165", "feedback": feedback, "enable": "GPIO17"}
    return Checked(keys | {"circuit": parts | circuit})


def feedback(level, vin=5, enable=None):
    """A steady `level` stands for a PWM of that duty."""
    ctrl = enable or driven("enable", 1)
    settled = "tran 1m 300m 290m uic"  # from power-on: the chip's limits defeat a DC analysis
    return Netlist("feedback", driven("feedback", level), ctrl, held("vin", vin), analysis=settled)


def test_feedback_gives_the_current_that_check_says_and_is_dark_at_dark_duty():
    checked = by_feedback(zener_rating=3)
    assert checked.said == ""
    for share in (1, 0.5, 0.05):
        amps = feedback(DARK_DUTY / 100 * (1 - share)).run("i(vstring)")
        assert amps == pytest.approx(share * checked["full-scale LED current"], abs=0.3e-3)


def test_the_tolerances_of_feedback_are_as_the_manual_says():
    varied = "vdd vref R1 R2 Rset"
    full = feedback(0).corners(varied, "i(vstring)")
    assert 0.195 < min(full) < max(full) < 0.235
    dimmest = feedback(DARK_DUTY / 100 * 0.95).corners(varied, "i(vstring)")
    assert min(dimmest) < 1e-4 and 0.03 < max(dimmest) < 0.045


def test_the_feedback_filter_settles_in_time_and_loads_its_gpio_lightly():
    analysis = "tran 20u 104m uic\n" + "\n".join(
        f"meas tran {name} {how} from={start}m to=104m"
        for name, how, start in (
            ("ripple", "pp i(vstring)", 100),
            ("mean", "avg i(vstring)", 100),
            ("peak", "max i(vfeedback)", 0),
        )
    )
    half = feedback(pwm(DARK_DUTY / 200, 1e3))
    for ripple, mean, peak in half.corners("Cfilter", ("ripple", "mean", "peak"), analysis):
        assert mean == pytest.approx(0.1077, rel=0.01) and ripple < 0.01 and 0 < peak < 400e-6


@pytest.mark.parametrize(("share", "survives"), [(1, True), (0.6, True), (0.4, False)])
def test_without_the_zener_an_open_string_kills_a_dimmed_chip(share, survives):
    netlist = feedback(DARK_DUTY / 100 * (1 - share)).without("Xleds").without("Xzener")
    assert (max(netlist.corners("ovp", "v(sw)")) < 40) == survives


@pytest.mark.parametrize(("sepic", "vin", "zener"), [(0, 5, 12), (1, 12, 12), (1, 12, 33)])
def test_the_zener_takes_an_open_string_as_check_says(sepic, vin, zener):
    checked = by_feedback(topology="sepic" if sepic else "boost", vin=vin, zener=zener)
    dimmed = feedback(DARK_DUTY / 100 * 0.8, vin).without("Xleds")
    volts = max(dimmed.corners("zener_spread vref", "v(sw)", sepic=sepic, volts=zener))
    assert 0 <= checked["SW with the string open"] - volts < 0.25
    assert ("SW would reach" in checked.said) == (volts > SW_V)


def test_the_zener_dissipates_what_check_says_and_nothing_beside_a_whole_string():
    watts = feedback(0).without("Xleds").corners("zener_spread", "i(vzener) * (v(out) - v(sense))")
    assert max(watts) == pytest.approx(by_feedback()["Zener dissipation"], rel=0.005)
    assert max(feedback(0).corners("zener_spread vref Rset", "i(vzener)")) < 1e-9


@pytest.mark.parametrize(("leds", "vin"), [(3, 5), (3, 8.4), (4, 7.4), (4, 12.6), (7, 12.6)])
def test_a_string_that_a_boost_cannot_turn_off_is_warned_of(leds, vin):
    amps = feedback(0, vin, driven("enable", 0)).run("i(vstring)", count=leds * LOWEST, volts=33)
    said = by_feedback(leds=leds, vin=vin, zener=33).said
    assert amps > 1e-3 if "cannot turn it off" in said else amps < 20e-6


@pytest.mark.parametrize("gpio", [5, 17])
def test_feedback_from_reset_is_as_check_says(gpio):
    netlist = feedback(0, enable=undriven("enable", gpio <= 8))
    amps = netlist.corners("pull pull_down", "i(vstring)")
    keys = {"chip": "tps61165", "feedback": {"line": "GPIO18", "dark_duty": DARK_DUTY}}
    said = Checked(keys | {"enable": f"GPIO{gpio}", "circuit": {"r_set": 1}}).said
    assert min(amps) > 0.21 if "at every boot" in said else max(amps) < 1e-6


def string(share, hvm_v):
    return Netlist("tlc5960-string", held("share", share), held("hvm", hvm_v))


def with_vadj(**circuit):
    return Checked(EXAMPLE | {"vadj": "GPIO12", "circuit": EXAMPLE["circuit"] | circuit})


def test_the_example_is_the_drawn_string():
    checked = with_vadj()
    assert checked.said == ""
    supply_v = [string(0, hvm_v).run("v(out)") for hvm_v in (1.25, 0.14, 0.7)]  # equations 9 to 11
    assert checked.all("iHVM voltage range") == pytest.approx(supply_v, abs=0.01)
    amps, string_v = string(1, 0.7).run(("i(vstring)", "v(anode) - v(drain)"))
    assert amps == pytest.approx(checked["full-scale LED current"], rel=0.001)
    assert string_v == pytest.approx(checked["string voltage"], rel=0.001)


@pytest.mark.parametrize(("leds", "r1"), [(24, 113e3), (32, 149e3), (44, 204e3), (63, 291e3)])
def test_the_d_pin_sees_what_check_says_with_the_fet_off(leds, r1):
    checked = with_vadj(leds=leds, r1=r1, r3=r1 / 10)
    said_v = checked.all("D pins with the FET off")  # typical, and at worst
    for off_by, figure_v in zip((1, LOWEST), said_v, strict=True):
        volts = string(0, 0.7).run("v(drain)", count=leds * off_by, R1=r1, R3=r1 / 10)
        assert 0.99 < figure_v / volts < 1.05
    assert ("on the D pin" in checked.said) == (volts > 34)


def test_hvm4_sets_the_short_threshold_that_check_says():
    zones = Netlist("tlc5960-zones", held("vin", 24))
    assert 8 * zones.run("v(hvm4)") == pytest.approx(with_vadj()["LED short threshold"], rel=0.005)
    lowest_v = 8 * min(zones.corners("vreg5", "v(hvm4)")) * 18 / 19.2  # V_LSD at its lowest
    assert lowest_v == pytest.approx(with_vadj().all("LED short threshold")[1], rel=0.005)
    assert zones.without("Rupper").run("v(hvm4)") == 0


def test_the_floor_of_vadj_keeps_the_drain_under_the_short_threshold():
    checked = with_vadj()
    _, threshold_v = checked.all("LED short threshold")  # at its lowest
    floor = 0.95 * checked["VADJ dims down to"] / 100 - 0.01 / 0.6  # a low rail, and V_OFFSET
    assert threshold_v - 0.3 < string(floor, 0.7).run("v(drain)", count=24 * LOWEST) < threshold_v
    assert string(0.1, 0.7).run("v(drain)", count=24 * LOWEST) > checked["LED short threshold"]


def vadj(duty):
    idle = (held(node, 0) for node in ("pwm", "enable", "faulted"))
    return Netlist("tlc5960", driven("vadj", pwm(duty, 20e3)), *idle)


def test_vadj_settles_in_time_with_little_ripple_and_a_ceiling_that_high_sets():
    analysis = "tran 10u 51m uic\n" + "\n".join(
        f"meas tran {name} {how} from={start}m to=51m"
        for name, how, start in (
            ("ripple", "pp v(analog)", 50.9),
            ("top", "max v(analog)", 50),
            ("peak", "max i(vvadj)", 0),
        )
    )
    wanted = ("ripple", "top", "peak")
    for ripple, top, peak in vadj(1.2 / 3.3).corners("Cfilter", wanted, analysis):
        assert 0.002 < ripple < 0.005 and 1.18 < top < 1.203 and peak < 400e-6
    assert 1.25 < vadj(1.2 / 3.3).run("top", analysis, vdd=3.465) < 1.265
