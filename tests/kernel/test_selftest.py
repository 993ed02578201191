"""`backlightd selftest` on healthy wirings, and on planted faults, each of which it must name."""

import json
import os
import re
import sys

import pytest
import rig
from harness import HMI, KEYPAD, PANEL, TV, toml, until
from terminal import CTRL_C, Terminal

from backlightd.cli import main
from backlightd.cli.selftest import easyscale, light

ACK = PANEL | {"ack": True}
TPS61165 = {"chip": "tps61165", "easyscale": "GPIO4"}
AMBIENT = {"sensor": "rig-light", "points": [[0, 30], [1000, 100]]}
CHIP_ANSWERS = ("level 4 1", "ack 4 24")
FAULT_FOLLOWS_EN = ("level 25 1", "short 25 23")  # a TPS61183's FAULT, past its level shifter


def at_a_terminal(daemon, *options):
    """In a fork of this process, as loading Python again takes seconds here."""

    def command():
        light.SHOWN_FOR_S = light.SENSOR_SETTLES_S = 0.05
        easyscale.BATCHES = 2  # each frame takes a long time under emulation
        os.environ.update(daemon.bus.env)
        sys.argv = ["backlightd", "selftest", "--session", f"--config={daemon.config}", *options]
        return main.main()

    return Terminal(command)


def selftest(daemon, *options):
    """Returns the steps by name, as "result: observed advice"."""
    with at_a_terminal(daemon, "--yes", "--json", *options) as terminal:
        code = terminal.answer()
    steps = json.loads(terminal.text)["steps"]
    assert code == any(step["result"] == "failed" for step in steps)
    return {s["name"]: f"{s['result']}: {s['observed']} {s['advice']}" for s in steps}


def named(steps, result):
    return {name for name, text in steps.items() if text.startswith(f"{result}:")}


EASYSCALE = {"real-time priority", "EasyScale timing"}
HEALTHY = {
    "EasyScale": (PANEL, ["jumper 26 gpio4"], EASYSCALE | {"EN pin"}),
    "acknowledged": (ACK, CHIP_ANSWERS, EASYSCALE | {"EasyScale acknowledge"}),
    "UART": (PANEL | {"easyscale": "/dev/ttyRIG0"}, ["jumper 26 uart0"], {"EN pin"}),
    "PWM, seen by a sensor": (
        KEYPAD | {"ambient": AMBIENT},
        ["jumper 26 pwm0", "glow 0 2000"],
        {"CTRL pin", "dark", "dimmest", "half"},
    ),
    "TPS61183, inverted PWM": (
        HMI | {"pwm": {"line": "pwmchip0:1", "active_low": True}},
        [*FAULT_FOLLOWS_EN, "jumper 26 pwm1"],
        {"FAULT line", "PWMIN pin"},
    ),
    "TLC5960, whose sensor sees one zone": (
        TV | {"max_level": "10%", "ambient": AMBIENT},
        ["jumper 26 pwm2", "glow 2 2000"],
        {"real-time priority", "CTRL1 pin", "dark", "half", "zone 1"},
    ),
    "kernel": ({"chip": "kernel"}, ["backlight 255"], set()),
}


@pytest.mark.parametrize(("keys", "board", "proven"), HEALTHY.values(), ids=HEALTHY)
def test_a_healthy_wiring_passes_what_can_be_seen(start, keys, board, proven):
    rig.ctl(*board)
    daemon = start(toml(a=keys))
    level = daemon["a"].call("GetWireLevel")
    steps = selftest(daemon, "--probe", "GPIO26")
    assert (named(steps, "failed"), named(steps, "passed")) == (set(), proven | {"pins", "faults"})
    assert (daemon["a"].call("GetWireLevel"), daemon["a"].Faults) == (level, [])


PLANTED = {
    "no chip": (ACK, ["level 4 1"], "EasyScale acknowledge", "The chip is missing"),
    "no pull-up": (ACK, [], "EasyScale acknowledge", "fit a pull-up"),
    "no TPS61183": (HMI, ["level 25 1"], "FAULT line", "that the chip is there"),
    "swapped EN and PWM": (PANEL, ["jumper 26 gpio17"], "EN pin", "and enable are swapped"),
    "swapped dim zones": (TV | {"max_level": "10%"}, ["jumper 26 pwm3"], "CTRL1 pin", "of pwm[1]"),
    "swapped fault lines": (HMI, ["short 24 23", "level 25 1"], "FPO line", "are swapped"),
    "stuck FPO": (HMI, [*FAULT_FOLLOWS_EN, "level 24 0"], "FPO line", "the line is stuck"),
    "floating XFLT": (TV, ["float 6"], "XFLT line", "Fit a pull-up"),
    "XFLT on a 200 Hz PWM": (TV, ["wave 6 5000000 2700000"], "XFLT line", "another signal"),
    "XFLT inverted to hide a short": (
        TV | {"fault": {"line": "GPIO6", "active_low": False}},
        ["level 6 0"],
        "XFLT line",
        "would feed a short",
    ),
    "open string": (TV, ["wave 6 12500 3125"], "faults", "led-open"),
    "unrouted PWM": (KEYPAD, ["float 26"], "CTRL pin", "has to be routed"),
    "inverted PWM": (KEYPAD, ["jumper 26 pwm0 1"], "CTRL pin", "its inverse"),
    "another channel": (KEYPAD, ["jumper 26 pwm1"], "CTRL pin", "another pin or channel"),
    "inverter before the chip": (
        KEYPAD | {"pwm": {"line": "pwmchip0:0", "active_low": True}, "ambient": AMBIENT},
        ["pwm-inverts 0", "glow 0 2000"],
        "dark",
        "inverted on its way",
    ),
    "missing pin": (KEYPAD | {"pwm": "pwmchip9:0"}, [], "pins", "no PWM channel pwmchip9:0"),
}


@pytest.mark.parametrize(("keys", "board", "step", "words"), PLANTED.values(), ids=PLANTED)
def test_a_planted_fault_is_named(start, keys, board, step, words):
    rig.ctl(*board)
    daemon = start(toml(a=keys))
    steps = selftest(daemon, *["--probe", "GPIO26"] * step.endswith(" pin"))
    assert step in named(steps, "failed") and words in steps[step]
    if board == ["float 6"]:
        assert rig.SHORT not in daemon["a"].Faults, "pulling XFLT down is no short"


def test_a_good_board_meets_require_although_the_room_dips_once(start, monkeypatch):
    read, rooms = light._read, iter([300, 255])  # the second reading is of the dimmest level

    def read_in_that_room(subject, scene):
        rig.ctl(f"lux {next(rooms, 300)}")
        return read(subject, scene)

    monkeypatch.setattr(light, "_read", read_in_that_room)
    rig.ctl("glow 0 2000")
    daemon = start(toml(a=KEYPAD | {"ambient": AMBIENT}))
    steps = selftest(daemon, "--require", "dark", "--require", "dimmest", "--require", "half")
    assert not named(steps, "failed") and "300 lx at dark" in steps["dark"]


def test_a_latched_short_is_named_first_and_is_not_fed(start):
    rig.xflt(rig.SHORT)
    daemon = start(toml(a=TV))
    steps = selftest(daemon)
    assert list(steps) == ["pins", "faults", "XFLT line"] and rig.SHORT in steps["faults"]
    assert "GPIO6 is low" in steps["XFLT line"] and "active_low" not in str(steps)
    assert named(steps, "passed") == {"pins"} and 1 not in rig.levels("gpio7")


@pytest.mark.parametrize(
    ("keys", "board", "failure"),
    [
        (KEYPAD, [], "pwm-error 5"),
        ({"chip": "kernel"}, ["pi-display 11"], "pi-display-refuses 999"),
    ],
    ids=["PWM", "display"],
)
def test_writes_that_fail_fail_the_test(start, keys, board, failure):
    rig.ctl(*board)
    daemon = start(toml(a=keys))
    rig.ctl(failure)
    assert named(selftest(daemon), "failed") == {"faults"}
    rig.ctl("pwm-error 0", "pi-display-refuses 0")


def test_a_fault_that_comes_and_goes_between_two_steps_counts(start):
    daemon = start(toml(a=TV))
    with at_a_terminal(daemon) as terminal:
        terminal.answer(until="Do that now")
        for code in ("led-open", None):
            rig.xflt(code)
            until(lambda code=code: bool(daemon["a"].Faults) == bool(code))
        terminal.type("")
        assert terminal.answer() == 1 and "faults: led-open" in terminal.text


def test_refused_priority_is_named_for_the_writer_and_the_guard(start):
    powerless = ["setpriv", "--bounding-set=-sys_nice", "--"]
    daemon = start(toml(a=PANEL, b=TV), prefix=powerless)
    for name in "ab":
        assert "LimitRTPRIO" in selftest(daemon, name)["real-time priority"]
        assert "Real-time priority was refused" in daemon[name].Notices[0]


def test_test_frames_carry_no_level_even_when_they_are_late(start):
    daemon = start(toml(a=TPS61165 | {"max_level": 12}))
    with rig.stalls("100 300"):
        steps = selftest(daemon)
    assert re.search(r": [1-9]\d* of 50 frames were resent. The margin", steps["EasyScale timing"])
    for verdict in rig.verdicts("tps61165"):
        sent = daemon["a"].call("GetStatistics")
        assert min(verdict.codes) >= 3 and max(verdict.codes) <= 12
        assert len(verdict.late) <= sent["frames_spoiled"] + sent["frames_abandoned"]


def test_no_jumper_is_asked_for_to_a_pin_that_may_be_at_5_v(start, pca9685):
    keys = {"chip": "pwm", "pwm": f"{pca9685}:0", "frequency": "1k", "supply": "GPIO7"}
    daemon = start(toml(a=keys))
    with at_a_terminal(daemon, "--probe", "GPIO26") as terminal:
        terminal.answer(until="in place")
        terminal.type("")
        terminal.until("Watch the panel")
        terminal.type(CTRL_C)
        assert terminal.answer() == 130
    assert re.findall(r"Put the jumper from (\S+)", terminal.text) == ["GPIO7"]
    assert "may exceed 3.3 V" in " ".join(terminal.text.split())
    with at_a_terminal(daemon, "--yes", "--probe", "GPIO7") as terminal:
        assert terminal.answer() == 2 and "is held by" in terminal.text


def ground(terminal, line, *answers):
    """Answers until the wire is asked for, and then grounds that line."""
    terminal.answer(answers, until="Do that now")
    terminal.type("y")
    terminal.until("Ground XFLT within")
    rig.ctl(f"level {line} 0")


def verdicts(terminal):
    """The results that were printed, as a list for each step's name."""
    found = {}
    for result, name in re.findall(r"(?m)^  (passed|failed|not verified) +([^:]+):", terminal.text):
        found.setdefault(name, []).append(result)
    return found


def test_under_each_habit_a_healthy_board_fails_nothing_and_passes_only_what_shows(habit, start):
    rig.ctl("float 26")
    daemon = start(toml(a=TV, b=PANEL))
    with at_a_terminal(daemon, "a", "--probe", "GPIO26") as terminal:
        ground(terminal, 6)
        terminal.answer([("gone off", "y")], until="Is it off")
        rig.xflt(None)
        terminal.type("y")
        assert terminal.answer() == 0
    found = verdicts(terminal)
    assert found["XFLT line"] == ["not verified" if habit == "no-bias" else "passed"]
    assert found["guard"] == ["not verified" if habit == "no-read-back" else "passed"]
    rig.ctl("jumper 26 gpio4")
    steps = selftest(daemon, "b", "--probe", "GPIO26")
    assert not named(steps, "failed")
    # Only its frames tell EN from the chip's other input, and only an interrupt sees them.
    assert ("EN pin" in named(steps, "passed")) == (habit != "no-interrupt")


def test_each_line_of_a_cascade_is_tested_and_named(start):
    rig.ctl("level 22 1", "float 26")
    daemon = start(toml(a=TV | {"fault": ["GPIO6", "GPIO22"]}))
    with at_a_terminal(daemon, "--probe", "GPIO26") as terminal:
        for line in (6, 22):
            ground(terminal, line)
            terminal.answer(until="Is it off")
            rig.ctl(f"level {line} 1")
            terminal.type("y")
        assert terminal.answer() == 0
    found = verdicts(terminal)
    assert found["XFLT1 line"] + found["XFLT2 line"] + found["guard"] == ["passed"] * 4
    assert "The short on XFLT (GPIO22) was latched" in terminal.text
    rig.ctl("wave 22 12500 3125")
    steps = selftest(daemon)
    assert named(steps, "failed") == {"XFLT2 line", "faults"}
    assert "GPIO22" in steps["faults"] and "GPIO6" not in steps["faults"]


def test_ctrl_c_while_xflt_is_grounded_says_what_brings_the_light_back(start):
    daemon = start(toml(a=TV))
    with at_a_terminal(daemon) as terminal:
        ground(terminal, 6)
        terminal.answer(until="gone off")
        terminal.type(CTRL_C)
        assert terminal.answer() == 130
    until(lambda: "selftest" not in daemon["a"].Ceilings)
    rig.xflt(None)
    daemon.ctl(*terminal.text.partition("gone off")[2].partition("run: backlightctl")[2].split())
    daemon["a"].becomes("on")


def test_the_guard_is_seen_to_cut_and_is_on_watch_again_afterwards(start):
    daemon = start(toml(a=TV))
    duty = rig.duty(2)
    with at_a_terminal(daemon) as terminal:
        ground(terminal, 6)
        terminal.answer([("gone off", "y")], until="Is it off")
        assert rig.levels("gpio7")[-1] == 0
        rig.xflt(None)
        terminal.type("y")
        assert terminal.answer() == 0
    assert [verdicts(terminal)[step] for step in ("guard", "supply switch")] == [["passed"]] * 2
    assert (daemon["a"].Faults, rig.duty(2), rig.levels("gpio7")[-1]) == ([], duty, 1)
    until(lambda: not daemon.saved("a").get("fet_short"))
    rig.ctl("clear")
    rig.xflt(rig.SHORT)
    daemon["a"].becomes("fault")
    assert rig.edges("gpio7")[0][0] - rig.edges("gpio6")[0][0] < 2 * rig.MS
