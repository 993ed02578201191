"""A shorted FET is cut off below Python, and a glitch is not taken for one."""

import os
import random
import signal
import time

import load
import pytest
import rig
from harness import ALL_FOUR, BIN, HMI, KEYPAD, TV, run, toml, until, without
from rig import MS, SHORT

SECOND = TV | {"pwm": "rig:0", "enable": "GPIO23", "fault": "GPIO24"}
STUCK_S = 3


def fell(wire):
    return until(lambda: [ns for ns, level in rig.edges(wire) if not level])[-1]


@pytest.mark.slow_board
@pytest.mark.parametrize(
    ("supply", "wire", "before"),
    [("GPIO7", "gpio7", None), ("GPIO7", "gpio7", "led-open"), ("EXP0", "gpio28", None)],
)
def test_a_shared_supply_is_cut_while_python_is_stuck(start, supply, wire, before):
    rig.ctl("expander 400")
    config = toml(a=TV | {"supply": supply}, b=SECOND | {"supply": supply})
    daemon = start(config, prefix=["env", load.sticking(STUCK_S)])
    rig.xflt(before)
    daemon["a"].becomes("degraded" if before else "on")
    load.stick(daemon.process.pid)
    stuck_ns = time.monotonic_ns()
    rig.xflt(SHORT)
    assert stuck_ns < fell(wire) < stuck_ns + STUCK_S * 500 * MS
    assert fell(wire) < fell("gpio5")
    until(lambda: (daemon["a"].Faults, daemon["b"].Faults) == ([SHORT], ["supply-cut"]))
    assert rig.levels(wire) == [1, 0]


@pytest.mark.parametrize("wire", ["gpio7", "gpio28"])
def test_no_write_on_its_way_undoes_a_cut(start, wire):
    """Requests switch the supply on and off, and a short comes at any moment among them."""
    rig.ctl("expander 3000")
    keys = TV | {"supply": "GPIO7" if wire == "gpio7" else "EXP0", "supply_delay": "1 ms"}
    light, rng = start(toml(tv=keys))["tv"], random.Random(1)
    for _ in range(40):
        light.set("Power", False)
        rig.ctl("clear")
        light.connection.send(light.message("SetPower", "bu", True, 0))
        time.sleep(0.012 * rng.random() ** 2)
        rig.xflt(SHORT)
        light.becomes("fault")
        until(lambda: rig.levels(wire)[-1:] != [1])
        assert rig.levels(wire) in ([], [1, 0])
        cut = [ns for ns, level in rig.edges("gpio5") if not level]
        assert not cut or all(ns < cut[0] for ns, _ in rig.edges(wire))
        rig.xflt(None)
        light.call("ClearFaults")


@pytest.mark.parametrize(("low_us", "restarts"), [(100, 0), (1500, 1), (4000, 1)])
def test_a_glitch_costs_a_restart_at_most(start, low_us, restarts):
    daemon = start(toml(a=TV, b=SECOND))
    daemon["a"].level(4000)
    for _ in range(5):
        rig.ctl(f"pulse 6 {low_us}")
        time.sleep(0.3)
    until(lambda: rig.duty(2) == pytest.approx(0.4) and rig.duty(0))
    for wire in ("gpio7", "gpio5", "gpio23"):
        assert rig.levels(wire) == [1] + [0, 1] * restarts
    assert daemon["a"].call("GetFaultHistory") == daemon["b"].call("GetFaultHistory") == []


def test_a_short_whose_signal_ends_with_its_supply_still_latches(start):
    light = start(toml(tv=TV))["tv"]
    rig.ctl("short 6 7")
    until(lambda: light.Faults == [SHORT])
    time.sleep(0.5)
    assert rig.levels("gpio7") == [1, 0, 1, 0]


def test_only_a_tlc5960_with_a_fault_pin_has_a_guard(start):
    daemon = start(ALL_FOUR)
    assert len(rig.guards()) == 1
    daemon.reload(ALL_FOUR.replace(toml(tv=TV), toml(tv=without(TV, "fault"))))
    until(lambda: "reloaded" in daemon.log)
    assert (rig.guards(), rig.levels("gpio7")) == ([], [1])
    run(BIN / "python", "-c", "import gpiod; gpiod.request_lines('/dev/gpiochip0', {6: None})")


def test_without_systemd_a_stopped_daemon_is_guarded_and_its_latch_outlasts_a_kill(start):
    daemon = start(toml(tv=TV))
    daemon.process.send_signal(signal.SIGSTOP)
    rig.ctl("pulse 6 100000")
    fell("gpio7")
    until(lambda: rig.levels("gpio6") == [0, 1])
    daemon.kill()
    daemon.start()
    assert (daemon["tv"].Faults, rig.levels("gpio7")) == ([SHORT], [1, 0])


def test_without_systemd_the_supply_goes_off_with_a_killed_daemon(start):
    daemon = start(toml(tv=TV))
    rig.ctl("level 7 1")  # so a line that is only released shows no fall
    daemon.kill()
    until(lambda: rig.levels("gpio7") == [1, 0, 1] and not rig.guards())


def test_without_systemd_a_killed_guard_restarts_the_chips_under_another(start):
    daemon = start(toml(a=TV, b=SECOND))
    before = rig.guards()
    os.kill(before[0], signal.SIGKILL)
    until(lambda: all(rig.levels(f"gpio{n}") == [1, 0, 1] for n in (5, 7, 23)))
    assert len(set(rig.guards()) - set(before)) == 1
    rig.ctl("level 6 0", "level 24 0")
    until(lambda: SHORT in daemon["a"].Faults and SHORT in daemon["b"].Faults)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR2])
def test_without_systemd_a_guard_that_is_told_to_stop_cuts_the_supply(start, number):
    daemon = start(toml(tv=TV))
    (guard,) = rig.guards()
    daemon.process.send_signal(signal.SIGSTOP)  # so that only the guard can cut it
    try:
        os.kill(guard, number)
        until(lambda: rig.levels("gpio7") == [1, 0] and not rig.guards())
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def test_a_chip_whose_guard_cannot_run_stays_off_and_says_why(start):
    (program,) = BIN.parent.glob("lib/*/site-packages/backlightd/linux/backlightd-guard")
    program.chmod(0o644)
    try:
        light = start(toml(tv=TV))["tv"]
        assert (light.State, rig.levels("gpio7")) == ("unavailable", [])
        assert "reinstall backlightd" in light.Notices[0]
    finally:
        program.chmod(0o755)
    light.becomes("on")


@pytest.mark.parametrize("line", [6, 24])
def test_a_cascade_never_feeds_a_short_that_is_there_at_the_start(start, line):
    rig.ctl(f"level {line} 0")
    daemon = start(toml(a=TV, b=SECOND))
    until(lambda: {*daemon["a"].Faults, *daemon["b"].Faults} == {SHORT, "supply-cut"})
    assert rig.levels("gpio7") == []


def cut_after_ns(line):
    """Shorts the FET behind that XFLT, and returns how long the supply stayed on."""
    rig.ctl("clear", f"level {line} 0")
    return fell("gpio7") - fell(f"gpio{line}")


@pytest.mark.parametrize("lost", ["pwm", "enable"])
def test_a_chip_that_has_lost_another_pin_is_still_guarded(start, lost):
    rig.ctl("expander 100")
    pins = {"pwm": "missing:0"} if lost == "pwm" else {"enable": "EXP0"}
    daemon = start(toml(a=TV, b=SECOND | pins))
    rig.ctl("expander 0")
    daemon["b"].becomes("unavailable")
    assert (daemon["a"].State, rig.levels("gpio7")) == ("on", [1])
    assert cut_after_ns(24) < 50 * MS  # make bench times it
    until(lambda: (daemon["a"].Faults, daemon["b"].Faults) == (["supply-cut"], [SHORT]))


def test_a_supply_is_off_for_as_long_as_one_xflt_is_missing(start):
    healthy = {"line": "EXP0", "active_low": False}  # the expander's lines read low
    daemon = start(toml(a=TV, b=SECOND | {"fault": healthy}))
    assert (daemon["a"].State, rig.levels("gpio7")) == ("unavailable", [])
    rig.ctl("expander 400")
    daemon["a"].becomes("on")
    assert "EXP0 takes" in daemon.log and "cut off only after about" in daemon.log
    rig.ctl("expander 0")
    daemon["a"].becomes("unavailable")
    assert rig.levels("gpio7") == [1, 0]


@pytest.mark.parametrize(
    "change", [{"frequency": "300 Hz"}, {"fault": {"line": "BCM24", "bias": "none"}}]
)
@pytest.mark.parametrize("of", ["b", "ab"])
def test_a_reload_replaces_no_guard(start, change, of):
    chips = {"a": TV, "b": SECOND}
    daemon = start(toml(**chips))
    guards = rig.guards()
    chips["b"] = SECOND | change
    chips["a"] = TV | ({"default_brightness": 61} if "a" in of else {})
    daemon.reload(toml(**chips))
    until(lambda: "reloaded" in daemon.log)
    assert (rig.guards(), rig.levels("gpio7"), daemon["b"].State) == (guards, [1], "on")
    assert cut_after_ns(24) < 50 * MS


def test_a_short_behind_a_converter_in_hiccup_mode_latches(start):
    light = start(toml(tv=TV))["tv"]
    rig.ctl("short 6 7 4000 50000")
    until(lambda: light.Faults == [SHORT])
    assert rig.levels("gpio7") == [1, 0, 1, 0]


def test_each_xflt_of_a_cascade_is_guarded_and_named(habit, start):
    line = (6, 24)[list(rig.HABITS).index(habit) % 2]
    light = start(toml(tv=TV | {"fault": ["GPIO6", "GPIO24"]}))["tv"]
    rig.ctl(f"wave {line} 12500 6250")
    until(lambda: light.Faults == ["led-short"])
    assert rig.levels("gpio7") == [1]
    rig.ctl(f"level {line} 0")
    until(lambda: light.Faults == [SHORT])
    assert rig.levels("gpio7") == [1, 0] and f"GPIO{line}" in str(light.Notices)


@pytest.mark.parametrize("habit", ["no-interrupt"], indirect=True)
def test_lines_with_no_interrupt_are_polled(habit, start):
    kiosk = KEYPAD | {"idle": {"off_after": "1 h", "wake": "GPIO22", "inputs": []}}
    daemon = start(toml(hmi=HMI, kiosk=kiosk))
    daemon["kiosk"].call("Sleep")
    until(lambda: rig.duty(0) == 0)
    rig.ctl("level 22 1")
    until(lambda: rig.duty(0))
    assert (daemon["hmi"].State, rig.levels("gpio23")) == ("on", [1])
    rig.ctl("level 24 0")
    until(lambda: daemon["hmi"].Faults == ["protection"])
