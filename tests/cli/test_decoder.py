"""The sigrok decoder, on the simulator's waveforms and on ones written from the datasheets."""

from itertools import accumulate

import pytest
from harness import PANEL, toml

import sigrok

ZERO, ONE, END = [20, 5], [5, 20], [5, 20]
ADDRESS = "01110010"


def pulses(bits):
    return [us for bit in bits for us in {"0": ZERO, "1": ONE, "E": END}[bit]]


def test_the_simulators_waveforms(start, tmp_path):
    by_uart = {"chip": "tps61165", "easyscale": "/dev/ttyS1"}
    path = tmp_path / "wires.vcd"
    daemon = start(toml(a=PANEL | {"ack": True}, b=by_uart), "--simulate", "--vcd", path)
    daemon["a"].level(300)
    daemon["b"].level(3)
    daemon.stop()
    start_up = ["Shutdown", "EasyScale detected"]
    assert sigrok.decode(path, "tps61163", "a_EN")[:8] == [
        *start_up,
        *("Address 0x8F", "Level 95", "Acknowledged", "Address 0x8F", "Level 300", "Acknowledged"),
    ]
    levels = ["Address 0x72", "Level 13"] * 2 + ["Address 0x72", "Level 3"]
    assert sigrok.decode(path, "tps61165", "b_CTRL")[:8] == start_up + levels


@pytest.mark.parametrize(
    ("phases_us", "warnings"),
    [
        (pulses(f"{ADDRESS}E00010100E"), []),
        ([1, 20, *pulses("1110010E00010100E")], ["A low of 1 us is under 2", "Wrong address"]),
        ([20, 15, *pulses("1110010E00010100E")], ["A low of 20 us is under 29.8"]),
        ([400, 5, *pulses("1110010E00010100E")], ["A low of 400 us is over 360"]),
        ([*pulses(f"{ADDRESS}E00010100"), 400, 5], ["An end of stream of 400 us is over 360"]),
        (pulses(f"{ADDRESS}E00000010E"), ["under 3 can destroy"]),
        (pulses("0111"), ["A high of 1000 us is over 360", "Incomplete frame"]),
        ([3000, 50, 300, 20, *pulses("01")], ["No detection"]),
        ([3000, 900, 300, 20], ["No detection"]),
    ],
)
def test_each_phase_out_of_tolerance_is_marked(tmp_path, phases_us, warnings):
    times = accumulate(phases_us[:-1], initial=0)
    edges = [(1000 * us, index % 2) for index, us in enumerate(times)]
    found = sigrok.decode(sigrok.vcd(tmp_path, edges), "tps61165", rows="warnings")
    assert len(found) == len(warnings), found
    assert all(words in text for words, text in zip(warnings, found, strict=True)), found


def test_a_missing_acknowledge(tmp_path):
    times = accumulate(pulses(f"{ADDRESS}E10010100E")[:-1], initial=0)
    edges = [(1000 * us, index % 2) for index, us in enumerate(times)]
    assert sigrok.decode(sigrok.vcd(tmp_path, edges), "tps61165")[-1] == "Not acknowledged"
