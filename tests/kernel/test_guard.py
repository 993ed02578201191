"""A shorted FET is cut off below Python, and a glitch is not taken for one."""

import random
import time

import load
import pytest
import rig
from harness import TV, toml, until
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
    assert stuck_ns < fell(wire) < fell("gpio5") < stuck_ns + STUCK_S * 500 * MS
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
