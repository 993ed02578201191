"""A successful reply means that a frame within the datasheet's timing carried the level."""

import random
import time
from itertools import pairwise
from pathlib import Path
from statistics import median

import pytest
import referee
import rig
from harness import BIN, memory_kib, refusal, run, toml, until
from rig import MS, US

import sigrok

CODES = {"tps61163": range(1, 512), "tps61165": range(3, 32)}
EDGES = {"tps61163": 50, "tps61165": 36}
ACK_BITS = {"tps61163": 24, "tps61165": 16}
WIRES = {"GPIO4": "gpio4", "/dev/ttyRIG0": "uart0"}

both_chips = pytest.mark.parametrize("chip", CODES)
both_writers = pytest.mark.parametrize("line", WIRES)


def config(chip, line="GPIO4", **more):
    return toml(a={"chip": chip, "easyscale": line, **more})


def random_codes(chip, count):
    return random.Random(1).choices(CODES[chip], k=count)


def assert_sound(chip, calls, wire="gpio4"):
    """Under every receiver. Returns the verdict of the least forgiving."""
    for verdict in rig.verdicts(chip, wire):
        assert rig.untrue(calls, verdict) == [], verdict
        assert {code for _, code in verdict.taken} <= set(CODES[chip])
    return verdict


@pytest.mark.slow_board
@both_chips
@both_writers
def test_levels_arrive_and_waking_goes_straight_to_the_level(start, chip, line):
    light, wire = start(config(chip, line))["a"], WIRES[line]
    codes = [*CODES[chip][:: len(CODES[chip]) // 29], CODES[chip][-1]]
    verdict = assert_sound(chip, rig.set_levels(light, codes), wire)
    first_frame = verdict.frames[0][0]
    assert [ns for ns in verdict.shutdowns if ns > first_frame] == []  # no change blinked

    light.set("Power", False)
    light.level(9)
    assert rig.levels(wire)[-1] == 0
    light.set("Power", True)
    verdict = rig.judge(chip, wire)
    woke, mode = verdict.starts[-1]
    (began, ended, code), (repeated, _, again) = (each for each in verdict.frames if each[0] > woke)
    assert (mode, code, again) == ("easyscale", 9, 9)
    assert 0 < began - woke < 1 * MS < repeated - ended  # the window, and a receiver's timeout
    assert woke - verdict.shutdowns[-1] > (100 * MS if chip == "tps61163" else 2.5 * MS)


@both_chips
@pytest.mark.parametrize("stall", ["100 2000", "300 5000", "4000 20000"])
def test_every_reply_is_true_under_stalls(start, chip, stall):
    light = start(config(chip))["a"]
    with rig.stalls(stall):
        calls = rig.set_levels(light, random_codes(chip, 200))
    verdict = assert_sound(chip, calls)
    counts = light.call("GetStatistics")
    assert len(rig.wrong_levels(calls, verdict)) <= counts["frames_spoiled"]
    assert counts["frames_resent"] == counts["frames_abandoned"] + counts["frames_spoiled"]


@both_chips
@pytest.mark.parametrize("ack", [False, True])
def test_a_stall_on_either_side_of_every_edge(start, chip, ack):
    rig.ctl(f"level 4 {int(ack)}", f"ack 4 {ACK_BITS[chip] * ack}")
    light, calls = start(config(chip, ack=ack))["a"], []
    rig.ctl("clear")
    for edge in range(1, EDGES[chip] + 1):
        for stall in ("0 100", "600 0", "0 600", "0 1400"):
            rig.ctl(f"trip 4 {edge} {stall}")
            calls += rig.set_levels(light, [(21, 3, 10)[len(calls) % 3]])
    verdict = assert_sound(chip, calls)
    counts = light.call("GetStatistics")
    wrong = rig.wrong_levels(calls, verdict)
    assert len(wrong) <= counts["frames_spoiled"] and bool(wrong) == (chip == "tps61165")
    assert counts["frames_abandoned"] > EDGES[chip]
    assert verdict.starts == verdict.shutdowns == []


@both_chips
def test_a_stall_that_shuts_the_chip_down_leaves_the_line_low_and_redoes_detection(start, chip):
    light, calls = start(config(chip))["a"], []
    falls = range(1, EDGES[chip], 2)
    for edge in falls:
        rig.ctl(f"trip 4 {edge} 0 3000")
        calls += rig.set_levels(light, [10 + len(calls) % 2])
        light.call("ClearFaults")  # or the next restart would have to wait (law 9)
    verdict = assert_sound(chip, calls)
    assert {mode for _, mode in verdict.starts} == {"easyscale"}
    assert len(verdict.starts) > 2 * len(falls)

    rig.ctl("trip 4 2 3000 0")  # too late to hold the edge back, so it is taken back at once
    verdict = assert_sound(chip, rig.set_levels(light, [20]))
    (woke,) = (ns for ns, mode in verdict.starts if mode == "pwm")
    assert next(ns for ns, _ in rig.edges("gpio4") if ns > woke) - woke < 50 * US


@pytest.mark.parametrize("stall", ["2200 0", "0 2200", "3000 0", "0 3000"])
def test_a_stall_about_as_long_as_a_shutdown_never_turns_code_3_into_2(start, stall):
    light = start(config("tps61165"))["a"]
    for edge in range(EDGES["tps61165"] - 6, EDGES["tps61165"] + 1):
        light.call("ClearFaults")  # or the next restart would have to wait (law 9)
        light.level(20)
        rig.ctl("clear", f"trip 4 {edge} {stall}")
        assert_sound("tps61165", rig.set_levels(light, [3]))


@both_chips
def test_a_late_detection_sequence_or_first_frame_starts_again(start, chip):
    light = start(config(chip))["a"]
    light.level(3)
    for edge in (1, 2, 3, 4, 9, EDGES[chip] + 1, EDGES[chip] + 2):
        for stall in ("0 900", "900 0"):
            light.set("Power", False)
            rig.ctl("clear", f"trip 4 {edge} {stall}")
            light.set("Power", True)
            verdict = rig.judge(chip)
            assert len(verdict.starts) > 1 and verdict.starts[-1][1] == "easyscale", (edge, stall)
            assert verdict.codes == [3]
            assert verdict.frames[0][0] - verdict.starts[-1][0] < 1 * MS


def test_a_chip_found_lit_is_shut_down_for_100_ms_at_start(start):
    rig.ctl("level 4 1")
    start(config("tps61163", enable="GPIO17"))
    verdict = rig.judge("tps61163")
    assert verdict.starts[-1][0] - verdict.shutdowns[-1] > 100 * MS
    assert verdict.shutdowns[-1] < rig.edges("gpio17")[0][0] < verdict.starts[-1][0]


def frame_lengths(light, count):
    rig.ctl("clear")
    rig.set_levels(light, [340, 341] * (count // 2))
    return [end - began for began, end, _ in rig.judge("tps61163").frames]


def test_it_learns_the_boards_jitter(start):
    light = start(config("tps61163"))["a"]
    quiet = median(frame_lengths(light, 10))
    rig.ctl("stall 30 200")
    frame_lengths(light, 10)
    before = light.call("GetStatistics")["frames_resent"]
    frame_lengths(light, 60)
    assert light.call("GetStatistics")["frames_resent"] - before < 6  # unlearnt, one in four
    rig.ctl("stall 0 1")
    assert median(frame_lengths(light, 10)) > 1.3 * quiet  # and it does not rush back


def test_it_follows_a_line_that_changes_speed(start):
    rig.ctl("expander 1")
    light = start(config("tps61163", "EXP0", pulse="2 us"))["a"]
    rig.ctl("expander 12", "clear")
    assert_sound("tps61163", rig.set_levels(light, random_codes("tps61163", 20)), "gpio28")
    assert light.call("GetStatistics")["frames_resent"] < 10


@pytest.mark.parametrize(("label", "pulse_us"), [("pinctrl-rp1", 20), ("pinctrl-bcm2711", 4)])
def test_the_default_pulse_suits_the_gpio_chip(start, label, pulse_us):
    rig.ctl(f"expander 1 {label}")
    start(config("tps61165", "EXP0"))
    times = [ns for ns, _ in rig.edges("gpio28")]
    assert pulse_us * US <= min(b - a for a, b in pairwise(times)) < (pulse_us + 4) * US


@pytest.mark.parametrize(
    ("label", "more", "short_us", "long_us"),
    [("pinctrl-bcm2711", {}, 10, 50), ("pinctrl-rp1", {}, 20, 50), ("x", {"pulse": "4 us"}, 4, 8)],
)
def test_an_ocp8178_gets_its_vendors_slow_bits_and_never_blinks(
    start, label, more, short_us, long_us
):
    rig.ctl(f"expander 1 {label}")
    light = start(config("ocp8178", "EXP0", **more))["a"]
    verdict = assert_sound("tps61165", rig.set_levels(light, CODES["tps61165"]), "gpio28")
    assert (len(verdict.starts), verdict.shutdowns, len(verdict.repeats)) == (1, [], 1)
    last_frame = referee.pulses(rig.edges("gpio28"))[-18:]
    bits = [sorted(phases) for _, *phases in last_frame[:8] + last_frame[9:17]]
    assert short_us * US <= min(short for short, _ in bits) < (short_us + 4) * US
    assert long_us * US <= min(long for _, long in bits) < (long_us + 35) * US


def test_retries_are_bounded_and_the_level_arrives_once_the_line_recovers(start):
    rig.ctl("expander 1")
    light = start(config("tps61165", "EXP0"))["a"]
    rig.ctl("expander 400")
    name, text = refusal(light.level, 20)
    assert name == "io.backlightd1.Error.Timing"
    assert "16 tries" in text
    rig.ctl("expander 1")
    light.becomes("on")
    assert rig.judge("tps61165", "gpio28").codes[-1] == 20


def test_an_expander_is_refused_with_advice(start):
    rig.ctl("expander 70")
    light = start(config("tps61163", "EXP0"))["a"]
    name, text = refusal(light.level, 20)
    assert name == "io.backlightd1.Error.Unavailable"
    assert "too slow" in text and "UART" in text
    assert rig.edges("gpio28") == []


def test_two_chips_fading_together_do_not_spoil_each_other(start):
    daemon = start(config("tps61163") + toml(b={"chip": "tps61165", "easyscale": "GPIO22"}))
    for name, level in (("a", 511), ("b", 31)):
        daemon[name].level(level, 1000)
    time.sleep(1)
    until(lambda: rig.judge("tps61165", "gpio22").codes[-1] == 31)
    until(lambda: rig.judge("tps61163").codes[-1] == 511)
    a, b = rig.judge("tps61163"), rig.judge("tps61165", "gpio22")
    assert not any(x[0] < y[1] and y[0] < x[1] for x in a.frames for y in b.frames)


def test_one_thread_is_real_time_with_its_memory_locked(start):
    daemon = start(config("tps61163"))
    assert len(rig.realtime_threads(daemon.process.pid)) == 1
    assert 0 < memory_kib(daemon.process.pid, "VmLck") <= 64
    assert "real-time" not in daemon.log


@both_writers
def test_without_real_time_permission(start, line):
    powerless = ["setpriv", "--bounding-set=-sys_nice,-ipc_lock", "prlimit", "--memlock=0", "--"]
    other = toml(b={"chip": "tps61165", "easyscale": "GPIO22"}) * (line == "GPIO4")
    daemon = start(config("tps61163", line) + other, prefix=powerless)
    with rig.stalls("100 2000"):
        calls = rig.set_levels(daemon["a"], random_codes("tps61163", 40))
    assert_sound("tps61163", calls, WIRES[line])
    assert rig.realtime_threads(daemon.process.pid) == []
    assert daemon.log.count("real-time priority is not allowed") == (line == "GPIO4")


@pytest.mark.slow_board
@both_chips
def test_acknowledges_and_a_missing_chip(start, chip):
    rig.ctl("level 4 1", f"ack 4 {ACK_BITS[chip]}")
    light = start(config(chip, ack=True))["a"]
    assert_sound(chip, rig.set_levels(light, [5, 6, 7]))
    assert light.call("GetStatistics")["frames_acknowledged"] == 4

    rig.ctl("ack 4 0", "clear")
    name, text = refusal(light.level, 8)
    assert (name, light.Faults) == ("io.backlightd1.Error.NoAck", ["no-ack"])
    assert "No chip acknowledges" in text
    verdict = rig.judge(chip)
    assert verdict.frames[1][0] < verdict.shutdowns[0] < verdict.frames[-1][0]
    rig.ctl(f"ack 4 {ACK_BITS[chip]}")
    light.level(9)
    assert (light.State, light.Faults) == ("on", [])


def test_a_missing_pull_up_is_not_taken_for_an_acknowledge(start):
    light = start(config("tps61165", ack=True))["a"]
    assert "pull-up" in refusal(light.level, 8)[1]
    assert light.call("GetStatistics")["frames_acknowledged"] == 0
    assert rig.edges("gpio4") == []  # open drain never drives high


def test_a_push_pull_line_never_asks_for_an_acknowledge(start):
    start(config("tps61163"))["a"].level(511)
    times = [ns for ns, _ in rig.edges("gpio4")[-50:]]
    fall, rise, next_fall = times[20:23]  # bit 10
    assert rise - fall > next_fall - rise


def test_the_uart_is_exclusive_and_survives_removal(start):
    daemon = start(config("tps61165", "/dev/ttyRIG0"))
    other = run("setpriv", "--bounding-set=-sys_admin", "stty", "-F", "/dev/ttyRIG0", check=False)
    assert "busy" in other.stderr
    light = daemon["a"]
    rig.ctl("uart 0")
    light.becomes("unavailable")
    assert refusal(light.level, 25)[0] == "io.backlightd1.Error.Unavailable"
    rig.ctl("uart 16")
    light.becomes("on")
    verdict = rig.judge("tps61165", "uart0")
    assert (verdict.starts[-1][1], verdict.codes[-1]) == ("easyscale", 25)


def test_the_uart_checks_its_detection_sequence(start):
    light = start(config("tps61165", "/dev/ttyRIG0"))["a"]
    with rig.stalls("1500 1500"):
        for code in [10, 11] * 200:
            light.level(0)
            light.level(code)
            verdict = rig.judge("tps61165", "uart0")
            assert (verdict.starts[-1][1], verdict.codes[-1]) == ("easyscale", code)
            rig.ctl("clear")
            if light.call("GetStatistics")["frames_abandoned"] > 1:
                return
    pytest.fail("no stall was noticed")


def port_power(name):
    return Path("/sys/class/tty/ttyRIG0/device/power", name)


def test_the_uart_is_kept_from_sleeping(start):
    rig.ctl("uart 0", "uart 16")
    until(lambda: port_power("runtime_status").read_text() == "suspended\n")
    light = start(config("tps61165", "/dev/ttyRIG0"))["a"]
    light.level(0)
    time.sleep(1)
    assert port_power("runtime_status").read_text() == "active\n"
    light.level(9)
    assert light.call("GetStatistics")["restarts"] == 0


def test_a_uart_that_cannot_be_kept_awake_is_reported_and_its_late_start_is_seen(start):
    rig.ctl("uart 0", "uart 16")
    port_power("control").chmod(0o444)
    powerless = ["setpriv", "--bounding-set=-dac_override", "--"]
    daemon = start(config("tps61165", "/dev/ttyRIG0"), prefix=powerless)
    assert "cannot be kept from sleeping" in daemon.log
    doctor = (BIN / "backlightd", "doctor", "--config", daemon.config)
    assert "sleeps when idle" in run(*powerless, *doctor, check=False).stdout
    daemon["a"].level(0)
    until(lambda: port_power("runtime_status").read_text() == "suspended\n")
    assert_sound("tps61165", rig.set_levels(daemon["a"], [9]), "uart0")
    assert daemon["a"].call("GetStatistics")["restarts"] > 0
    daemon.stop()
    rig.ctl("uart 0")


@pytest.mark.parametrize("level", [0, 10])
def test_after_a_resume_that_nobody_announced_the_chip_is_restarted(start, level):
    light = start(config("tps61165", "/dev/ttyRIG0"))["a"]
    light.level(level)
    rig.ctl("clear")
    rig.suspend()
    until(lambda: len(rig.edges("uart0")) >= 2)  # dark: the suspend ended the break
    assert_sound("tps61165", rig.set_levels(light, [12]), "uart0")
    assert rig.judge("tps61165", "uart0").starts[-1][1] == "easyscale"


@both_chips
def test_sigrok_decodes_the_kernels_edges(start, tmp_path, chip):
    rig.ctl("level 4 1", f"ack 4 {ACK_BITS[chip]}")
    light = start(config(chip, ack=True))["a"]
    light.level(0)
    rig.ctl("clear")
    light.level(9)
    rig.ctl("trip 4 3 0 400")
    light.level(21)
    notes = sigrok.decode(sigrok.vcd(tmp_path, rig.edges("gpio4")), chip)
    assert notes[:2] == ["Shutdown", "EasyScale detected"]
    assert notes[3:5] == ["Level 9", "Acknowledged"] and notes[-2:] == ["Level 21", "Acknowledged"]
    assert any(note.startswith("A low of 4") and "over" in note for note in notes)
