"""The circuits between a GPIO and a chip, at their corners. The limits are the datasheets'."""

from itertools import accumulate, pairwise

import pytest
from spice import Netlist, driven, held, pwm, undriven

from backlightd import config

MOST_A = 500e-6  # TPS61163 and TPS61165, EasyScale
LOW_V, HIGH_V = 0.4, 1.2  # their logic levels
GPIO_LOW_V, GPIO_HIGH_V = 0.8, 2.0  # a Raspberry Pi's
LINES = {
    "easyscale": ("gpio_output", "ctrl", "Rseries"),
    "easyscale-ack": ("gpio_open_drain", "easyscale", "Rup"),
}


def warnings(**keys):
    return " ".join(config.parse({"backlight": {"a": keys}}, "c").warnings)


def line(name, level, acknowledges=0):
    gpio = driven("easyscale", level, LINES[name][0])
    return Netlist(name, gpio, held("acknowledges", acknowledges))


def test_a_chip_that_pulls_against_the_gpio_sinks_at_most_500_ua():
    fighting = line("easyscale", 1, acknowledges=1)
    assert 350e-6 < max(fighting.corners("vdd Rseries ack_ohms", "i(veasyscale)")) <= MOST_A


def test_an_acknowledge_is_read_as_low():
    runs = line("easyscale-ack", 1, 1).corners("vdd Rup ack_ohms", ("v(easyscale)", "-i(vdd)"))
    assert all(volts < GPIO_LOW_V and 0 < amps <= MOST_A for volts, amps in runs)


def phases_us(name, sent_us, threshold_v, **values):
    """Each low and high as the chip sees it, at each corner."""
    _, pin, resistor = LINES[name]
    points = " ".join(
        f"{at}u {1 - n % 2} {at + 0.01}u {n % 2}" for n, at in enumerate(accumulate([5, *sent_us]))
    )
    edges = range(1, len(sent_us) + 2)
    analysis = f"tran 20n {sum(sent_us) + 15}u\n" + "\n".join(
        f"meas tran edge{n} when v({pin})={threshold_v} cross={n}" for n in edges
    )
    wanted = tuple(f"(edge{b} - edge{a}) * 1e6" for a, b in pairwise(edges))
    netlist = line(name, f"PWL(0 1 {points})")
    return netlist.corners(f"vdd wire {resistor}", wanted, analysis, **values)


def in_tolerance(phases):
    """For a 0 and then a 1: TPS61165, Electrical Characteristics, EasyScale timing."""
    long_low, short_high, short_low, long_high = phases
    ratios = long_low >= 2 * short_high and long_high >= 2 * short_low
    return ratios and all(2 <= each <= 360 for each in phases)


@pytest.mark.parametrize("name", LINES)
@pytest.mark.parametrize("threshold_v", [LOW_V, HIGH_V])
@pytest.mark.parametrize(
    "sent_us",
    [(35, 4, 4, 11), (35, 16, 4, 11), (125, 31.25, 31.25, 125)],
    ids=["as planned", "as late as the writer lets pass", "by a UART"],
)
def test_easyscale_edges_are_in_tolerance(name, threshold_v, sent_us):
    assert all(map(in_tolerance, phases_us(name, sent_us, threshold_v)))


@pytest.mark.parametrize("sent_us", [(4, 2, 2, 4), (35, 17.5, 4, 11)])
def test_a_bit_with_no_room_is_not(sent_us):
    assert not all(map(in_tolerance, phases_us("easyscale", sent_us, LOW_V)))


@pytest.mark.parametrize("name", LINES)
@pytest.mark.parametrize("gpio", [4, 22])
def test_easyscale_from_reset_is_as_check_says(name, gpio):
    _, pin, resistor = LINES[name]
    netlist = Netlist(name, undriven("easyscale", up=gpio <= 8), held("acknowledges", 0))
    volts = netlist.corners(f"vdd pull pull_down {resistor}", f"v({pin})")
    said = warnings(chip="tps61165", easyscale=f"GPIO{gpio}", ack=name.endswith("ack"))
    assert min(volts) > HIGH_V if "full current" in said else max(volts) < LOW_V


@pytest.mark.parametrize("gpio", [7, 27])
def test_a_supply_from_reset_is_as_check_says(gpio):
    volts = Netlist("supply", undriven("supply", gpio <= 8)).corners("vdd pull Rdown", "v(supply)")
    said = warnings(chip="tps61165", easyscale="/dev/ttyS1", supply=f"GPIO{gpio}")
    assert 0.8 < max(volts) < 0.85 if "0.8 V" in said else (max(volts), said) == (0, "")


def test_a_supply_loads_its_gpio_lightly():
    netlist = Netlist("supply", driven("supply", 1))
    runs = netlist.corners("vdd Rdown", ("v(supply)", "i(vsupply)"))
    assert all(volts > 3 and amps <= MOST_A for volts, amps in runs)


def chip(name, *connected, faulted=0):
    idle = [held("vadj", 0)] * (name == "tlc5960")
    return Netlist(name, held("faulted", faulted), *idle, *connected)


@pytest.mark.parametrize(
    ("name", "keys", "pin", "spread"),
    [
        ("tps61183", {"mode": "direct"}, "pwmin", "pull_down Rseries"),
        ("tlc5960", {}, "pwm", "tlc_spread"),
    ],
)
def test_enable_and_pwm_are_high_when_driven_and_from_reset_as_check_says(name, keys, pin, spread):
    high_v, low_v = 2.1, 0.4  # the stricter of the two chips
    wanted = (f"v({pin})", "v(enable)", "i(vpwm)", "i(venable)")
    lit = chip(name, driven("pwm", 1), driven("enable", 1)).corners(f"vdd {spread}", wanted)
    assert all(min(run[:2]) > high_v and max(run[2:]) <= MOST_A for run in lit)
    for gpio in (5, 22):
        netlist = chip(name, undriven("enable", gpio <= 8), undriven("pwm", False))
        volts = netlist.corners(f"vdd pull {spread}", "v(enable)")
        always = {"line": "GPIO18", "active_low": True}  # so that only `enable` holds it off
        said = warnings(chip=name, pwm=always, enable=f"GPIO{gpio}", **keys)
        assert (max(volts) > high_v) if "full current" in said else max(volts) < low_v


@pytest.mark.parametrize("name", ["tps61183", "tlc5960"])
@pytest.mark.parametrize("up", [False, True])
def test_a_fault_output_is_read_rightly_whichever_way_the_gpio_pulls(name, up):
    for faulted in (0, 1):
        netlist = chip(name, undriven("fault", up), held("pwm", 0), faulted=faulted)
        wanted = ("v(fault)", "v(v33)", "-i(vdd)")
        for volts, vdd, amps in netlist.corners("vdd pull Rup", wanted):
            assert volts < GPIO_LOW_V if faulted else GPIO_HIGH_V < volts <= vdd
            assert amps <= MOST_A


@pytest.mark.parametrize("failed", [1, 2])
def test_a_cascade_is_enabled_by_one_gpio_and_shows_which_chip_has_failed(failed):
    chips = [held(f"faulted{n}", int(n == failed)) for n in (1, 2)]
    gpios = [undriven(f"fault{n}", False) for n in (1, 2)]
    netlist = Netlist("tlc5960-cascade", *chips, *gpios, driven("enable", 1), driven("pwm", 1))
    wanted = (f"v(fault{failed})", f"v(fault{3 - failed})", "v(enable)", "v(pwm)")
    for low, *high in netlist.corners("vdd pull Rup1 Rup2 tlc_spread", wanted):
        assert low < GPIO_LOW_V and min(high) > GPIO_HIGH_V


def test_xflt_rises_within_a_quarter_of_its_shortest_high():
    netlist = chip("tlc5960", undriven("fault", False), faulted=pwm(0.75, 80e3))
    analysis = f"tran 10n 12u\nmeas tran risen when v(fault)={GPIO_HIGH_V} rise=1"
    risen_s = netlist.corners("vdd pull Rup wire", "risen", analysis)
    assert 0 < max(risen_s) - 0.75 / 80e3 < 0.25 / 80e3 / 4


def shifter(vin, running):
    return Netlist("isolation", held("vin", vin), held("running", running))


@pytest.mark.parametrize("vin", [4.5, 12, 24])
@pytest.mark.parametrize("running", [0, 1])
def test_the_level_shifter_follows_fault_and_never_passes_vin_on(vin, running):
    wanted = ("v(isolation)", "v(v33)", "-i(vdd)", "v(vin) - v(gate)")
    varied = "clamp p_threshold beta Rgate Rbase Rbleed"
    for volts, vdd, amps, gate_v in shifter(vin, running).corners(varied, wanted, vdd=3.465):
        assert volts < GPIO_LOW_V if running else GPIO_HIGH_V < volts <= vdd
        assert amps <= MOST_A and gate_v < 12


def test_the_level_shifter_reads_isolated_while_the_chip_has_no_power():
    netlist = Netlist("isolation", held("vin", 0), held("running", 0), undriven("isolation", False))
    assert min(netlist.corners("vdd pull Rup", "v(isolation)")) > GPIO_HIGH_V


def test_without_its_gate_resistor_the_level_shifter_misses_isolation():
    assert shifter(12, running=0).without("Rgate").run("v(isolation)") < GPIO_LOW_V


@pytest.mark.parametrize("vin", [10, 28])
def test_the_zone_straps_select_their_mode(vin):
    netlist = Netlist("tlc5960-zones", held("vin", vin))
    runs = netlist.corners("Rctrl2 Rctrl4 tlc_spread", ("v(ctrl2)", "v(ctrl4)"))
    assert all(7 < volts < 30 for run in runs for volts in run)
