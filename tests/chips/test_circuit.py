"""The datasheets' worked examples and resistor tables."""

import pytest
from harness import BIN, HMI, KEYPAD, PANEL, TV, run, toml
from simulated import Bench, settings
from wirings import FOUR

from backlightd.parse import values

PROGRAMMABLE = HMI | {"mode": "programmable"}
TPS61162A, TPS61163A = PANEL | {"chip": "tps61162a"}, PANEL | {"chip": "tps61163a"}
FOUR_ZONES = TV | {"pwm": FOUR}
CLAMP = {"r_upper": "1M", "r_down": "54k9"}
IHVM = {"r1": "200k", "r2": "1k", "r3": "20k", "v_ref": 0.7}
BOOST = {"r_iset": "63k4", "vin": 3, "leds": 10, "led_vf": 2.991, "inductor": "10u", "c_out": "1u"}


FEEDBACK = {"chip": "tps61165", "feedback": {"line": "a:0", "dark_duty": 80}, "enable": "A"}
SEPIC = {"topology": "SEPIC", "r_set": 1.1, "vin": 9, "vin_max": 15, "leds": 4, "led_vf": 3.4}


def circuit(keys, parts):
    if keys is TV:
        parts = {"hvm4": 2} | parts
    return settings(keys | {"circuit": parts}).circuit


def tps61165(vin, leds, vout):
    return {"vin": vin, "leds": leds, "led_vf": (vout - 0.2) / leds, "inductor": "22 µH"}


@pytest.mark.parametrize(
    ("keys", "parts", "label", "expected", "unit", "tolerance"),
    [
        # TPS61163 7.5: 20 µA out of ISET gives 1030 times that.
        (PANEL, {"r_iset": "61k45"}, "full-scale LED current", 0.0206, "A", 0.001),
        # Equations 4 to 7 by hand: 30 V, 39.93 mA, 3 V, 80%, 7 µH, 1 MHz; then 1.2 MHz.
        (PANEL, BOOST, "worst-case inductor peak", 0.4991 + 0.3857 / 2, "A", 0.001),
        (PANEL, BOOST, "output ripple", 0.02995, "V", 0.001),
        # TPS61165, Maximum Output Current, which does not state its efficiency.
        (KEYPAD, tps61165(3, 8, 26), "maximum output current", 0.110, "A", 0.03),
        (KEYPAD, tps61165(5, 10, 32), "maximum output current", 0.150, "A", 0.03),
        (KEYPAD, {"r_set": "0R57"}, "full-scale LED current", 0.350, "A", 0.01),
        # A SEPIC by hand: 13.8 V, 181.8 mA, 9 V, 85%, a duty of 60.87%, and twice 13.2 µH at 1 MHz.
        (KEYPAD, SEPIC | {"inductor": "22u"}, "worst-case inductor peak", 0.9248, "A", 0.001),
        (KEYPAD, SEPIC, "switch voltage", 28.8, "V", 0.001),
        (FEEDBACK, {"r_set": 1, "zener": 12}, "Zener dissipation", 12.6 * 0.2164, "W", 0.001),
        # TPS61183 Tables 2 and 3, and equations 2 and 4.
        (HMI, {"r_fsw": "833k"}, "switching frequency", 600e3, "Hz", 0.01),
        (HMI, {"r_fsw": "625k"}, "switching frequency", 800e3, "Hz", 0.01),
        (HMI, {"r_fsw": "499k"}, "switching frequency", 1e6, "Hz", 0.01),
        (PROGRAMMABLE, {"r_fpwm": "866k"}, "dimming frequency", 210, "Hz", 0.01),
        (PROGRAMMABLE, {"r_fpwm": "437k"}, "dimming frequency", 420, "Hz", 0.01),
        (PROGRAMMABLE, {"r_fpwm": "174k"}, "dimming frequency", 1050, "Hz", 0.01),
        (PROGRAMMABLE, {"r_fpwm": "9k09"}, "dimming frequency", 20e3, "Hz", 0.01),
        (HMI, {"r_iset": "61k45"}, "full-scale LED current", 0.0196, "A", 0.001),
        (HMI, {"r_upper": "1M", "r_down": "62k5"}, "clamp voltage", 17 * 1.95, "V", 0.001),
        # TLC5960: Figure 33, and the examples after equations 4, 12 and 20.
        (TV, {"r_sense": 12}, "full-scale LED current", 0.050, "A", 0.001),
        (TV, {"hvm4": 1.25}, "LED short threshold", 10, "V", 0.001),
        (TV, {"r_sense": 6, "v_drain": 10.6}, "FET dissipation", 1, "W", 0.001),
        (TV, {"r_sense": 6, "r1": "400k", "r3": "40k"}, "output capacitor limit", 1e-3, "F", 0.001),
    ],
)
def test_figures(keys, parts, label, expected, unit, tolerance):
    found = circuit(keys, parts)
    figure = values.quantity(unit, 1e-4, 2e6)(dict(found.figures)[label].split(" (")[0])
    assert figure == pytest.approx(expected, rel=tolerance)
    assert found.errors == found.warnings == ()


def test_the_cascade_example_is_138_to_143_volts():
    figures = dict(circuit(TV, IHVM | {"hvm_diode": 0.3}).figures)
    assert figures["iHVM voltage range"].startswith("137.7 V to 143.3 V")


def test_the_ihvm_example_is_140_volts_give_or_take_6():
    assert dict(circuit(TV, IHVM).figures)["iHVM voltage range"].startswith("135.2 V to 146.3 V")


@pytest.mark.parametrize(
    ("keys", "parts", "severity", "limit"),
    [
        (PANEL, {"r_iset": "39k"}, "errors", "30 mA"),
        (PANEL, {"leds": 12, "led_vf": 3.2}, "errors", "36 V"),
        (PANEL, {"vin": 12}, "errors", "6.5 V"),
        (PANEL, {"inductor": "22u"}, "warnings", "10 µH"),
        (KEYPAD, tps61165(3, 8, 26) | {"r_set": 2}, "warnings", "960 mA"),
        (KEYPAD, tps61165(3, 8, 26) | {"r_set": 1}, "errors", "960 mA"),
        (KEYPAD, tps61165(12, 3, 10), "errors", "below its input"),
        (PANEL, {"vin": 2.7, "leds": 10, "led_vf": 3.2}, "warnings", "91.6%, and only 91%"),
        (KEYPAD, {"vin": 3, "leds": 10, "led_vf": 3.2}, "warnings", "90%"),
        (KEYPAD, {"vin": 5, "vin_max": 12, "leds": 3, "led_vf": 3.2}, "errors", "below its input"),
        (KEYPAD, {"vin": 9, "vin_max": 12.6, "leds": 4, "led_vf": 3.2}, "warnings", "9.2 V"),
        (FEEDBACK, {"topology": "sepic", "zener": 33}, "warnings", "past 38 V"),
        (FEEDBACK, {"topology": "sepic", "zener": 33, "vin": 12}, "errors", "47.05 V"),
        (KEYPAD, {"topology": "sepic", "leds": 9, "led_vf": 3.2}, "warnings", "above 8 V"),
        (TPS61162A, {"inductor": "47u"}, "warnings", "10 µH"),
        (TPS61162A, {"c_out": "22u"}, "warnings", "2.2 µF"),
        (TPS61163A, {"vin": 2.7, "leds": 11, "led_vf": 3.1}, "warnings", "92.1%, and only 91%"),
        (KEYPAD, {"vin": 5, "vin_max": 24}, "errors", "18 V"),
        (KEYPAD, SEPIC | {"leds": 7}, "errors", "37 V"),
        (FEEDBACK, {"zener": 36}, "errors", "38 V"),
        (FEEDBACK, {"zener": 10, "leds": 3, "led_vf": 3.2}, "errors", "9.6 V"),
        (FEEDBACK, {"zener": 12, "r_set": 1, "zener_rating": "1 W"}, "errors", "2.727 W"),
        (TPS61162A, {"leds": 8, "led_vf": 3.2}, "errors", "25 V"),
        (TPS61163A, {"leds": 12, "led_vf": 3.2}, "errors", "36 V"),
        (KEYPAD | {"chip": "tps61160"}, {"leds": 8, "led_vf": 3.2}, "errors", "25 V"),
        (KEYPAD | {"chip": "tps61161"}, tps61165(3, 8, 26) | {"r_set": 2}, "errors", "560 mA"),
        (KEYPAD | {"chip": "tps61161"}, {"vin": 2.6}, "errors", "2.7 V"),
        (TV, {"vin": 5}, "errors", "10 V to 28 V"),
        (HMI, {"r_upper": "1M", "r_down": "47k"}, "errors", "38 V"),
        (HMI, {"r_upper": "1M", "r_down": "68k", "leds": 10, "led_vf": 3.2}, "errors", "29.84 V"),
        (HMI, {"r_fsw": "300k"}, "warnings", "1 MHz"),
        (TV, IHVM | {"r1": "100k", "leds": 24, "led_vf": 3.2}, "errors", "73.5 V"),
        (TV, {"leds": 63, "led_vf": 3.2}, "warnings", "62.24 V on the D pin"),
        (FOUR_ZONES, {"v_drain": 19}, "warnings", "as low as 18 V"),
        (TV, {"hvm4": 1, "v_drain": 7.5}, "warnings", "as low as 7.125 V"),
        (HMI, CLAMP | {"leds": 5, "led_vf": 3.2}, "warnings", "puts 21 V on the other IFB pins"),
        (FEEDBACK, {"zener": 10.5, "leds": 3, "led_vf": 3.2}, "warnings", "may conduct"),
        (TV, {"hvm4": 1, "v_drain": 9}, "errors", "8 V"),
        (TV, {"r_sense": 6, "v_drain": 12, "fet_rating": 1}, "errors", "1 W"),
        (TV, IHVM | {"r_sense": 6, "c_out": "2200u"}, "warnings", "1 mF"),
    ],
)
def test_past_a_limit_names_the_limit(keys, parts, severity, limit):
    found = circuit(keys, parts)
    assert len(found.errors + found.warnings) == 1
    assert limit in getattr(found, severity)[0]


def test_one_string_has_no_others_to_harm():
    assert circuit(HMI, CLAMP | {"leds": 5, "led_vf": 3.2, "strings": 1}).warnings == ()


def test_with_vadj_the_fets_and_the_capacitor_are_judged_over_its_whole_range():
    """By hand: the supply stays above 97.3 V, and at half of 200 mA the string drops 88.57 V."""
    ihvm = {"r1": "140k", "r2": "1k", "r3": "55k", "v_ref": 0.7, "c_out": "4700u"}
    parts = ihvm | {"leds": 30, "led_vf": 3.2, "r_sense": 3, "fet_rating": 0.5}
    steady, dimmed = circuit(TV, parts), circuit(FOUR_ZONES | {"vadj": "pwmchip1:0"}, parts)
    assert dict(steady.figures)["FET dissipation"].startswith("400 mW")
    watts = values.quantity("W", 1e-4, 10)(dict(dimmed.figures)["FET dissipation"].split(" (")[0])
    assert watts == pytest.approx((97.3 - 88.57 - 0.3) * 0.1, rel=0.01)
    assert dimmed.errors == () and "rating of 500 mW" in " ".join(dimmed.warnings)

    floor = int(dict(dimmed.figures)["VADJ dims down to"].split("%")[0]) / 100
    limit = values.show(floor * 0.2 / 10 * 55 / 140, "F")  # equation 20
    assert f"stable only below {limit}" in " ".join(dimmed.warnings)
    assert "stable" not in " ".join(steady.warnings)


def test_check_fails_on_a_circuit_error(tmp_path):
    (tmp_path / "c").write_text(toml(a=PANEL | {"circuit": {"r_iset": "39k"}}))
    done = run(BIN / "backlightd", "check", "--config", tmp_path / "c", check=False)
    assert done.returncode == 78
    assert "511:1" in done.stdout and "backlight.a.circuit.r_iset" in done.stderr


async def test_max_current_caps_the_chip_and_the_current_is_offered():
    keys = {"chip": "tps61165", "easyscale": "GPIO4", "circuit": {"r_set": 2}}
    bench = await Bench(keys | {"max_current": "50 mA", "default_brightness": 100})
    assert (bench.current, bench.light.current_ma) == (98 / 200, 49)  # the next step is 52 mA
    await bench.power(False)
    assert bench.light.current_ma == 0
