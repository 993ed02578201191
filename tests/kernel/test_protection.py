"""Fault lines, lost hardware and sensors."""

import random
import time

import pytest
import rig
from harness import HMI, KEYPAD, TV, Signals, refusal, toml, until, wake_ups, without
from rig import SHORT, XFLT_LOW

QUICK = {"retries": ["200 ms", "400 ms"], "blanking": "50 ms"}


@pytest.mark.slow_board
@pytest.mark.parametrize("stall", ["0 1", "300 5000"])
def test_xflt_codes_at_any_frequency(start, bus, stall):
    light, faults = start(toml(tv=TV))["tv"], Signals(bus.address, "Fault")
    rig.ctl(f"stall {stall}")
    for hz in (60_000, 80_000, 100_000, random.Random(1).uniform(60e3, 100e3)):
        for kind in XFLT_LOW:
            rig.xflt(kind, hz)
            assert faults.next() == (kind, True)
            rig.xflt(None)
            light.call("ClearFaults")
            assert faults.next() == (kind, False)


def test_a_degraded_panel_still_dims_and_a_change_or_end_of_code_is_noticed(start):
    daemon = start(toml(tv=TV))
    light = daemon["tv"]
    rig.xflt("led-open")
    light.becomes("degraded")
    light.level(4000)
    assert rig.duty(2) == pytest.approx(0.4)
    rig.xflt("fet-open")
    until(lambda: light.Faults == ["fet-open"])
    rig.xflt(None)
    light.becomes("on")
    assert rig.levels("gpio5") == [1]


@pytest.mark.slow_board
def test_a_code_that_a_slow_pull_up_stretches_is_unreadable_and_no_short(start, bus):
    daemon, faults = start(toml(tv=TV)), Signals(bus.address, "Fault")
    for low in (0.37, 0.62, 0.87):
        rig.ctl("clear", f"wave 6 12500 {round(12_500 * low)}")
        assert faults.next() == ("unreadable-code", True)
        time.sleep(1 if low > 0.75 else 0)  # the guard looks 1000 times
        assert rig.levels("gpio7") == rig.levels("gpio5") == []
        rig.xflt(None)
        daemon["tv"].call("ClearFaults")
        assert faults.next() == ("unreadable-code", False)
    assert "pull-up" in daemon.log


def test_lows_that_are_too_brief_to_cut_are_not_faults(start):
    light = start(toml(tv=TV))["tv"]
    for command in ("wave 6 3000000 300000", "wave 6 100000000 300000"):
        rig.ctl(command)
        time.sleep(1.5)
    assert light.call("GetFaultHistory") == []
    rig.xflt("led-short")
    until(lambda: light.Faults == ["led-short"])


@pytest.mark.parametrize("before", [None, "led-open"])
def test_a_short_cuts_the_supply_until_it_is_cleared(start, before):
    daemon = start(toml(tv=TV))
    light = daemon["tv"]
    rig.xflt(before)
    light.becomes("degraded" if before else "on")
    light.level(9000, 5000)
    rig.xflt(SHORT)
    light.becomes("fault")
    rig.xflt(None)
    light.set("Power", False)
    assert refusal(light.set, "Power", True)[0] == "io.backlightd1.Error.Fault"
    assert refusal(light.level, 8000)[0] == "io.backlightd1.Error.Fault"
    assert rig.levels("gpio5") == rig.levels("gpio7") == [1, 0]

    until(lambda: daemon.saved("tv").get("fet_short"))
    daemon.kill()
    daemon.start()
    light = daemon["tv"]
    assert light.Faults == [SHORT]
    assert rig.levels("gpio7") == [1, 0]
    refusal(light.level, 8000)
    light.call("ClearFaults")
    assert (light.State, rig.duty(2)) == ("on", pytest.approx(0.8))


def test_faults_present_at_start_are_seen(start):
    rig.ctl("level 6 0", "level 24 0")
    daemon = start(toml(tv=TV, hmi=HMI))
    assert daemon["tv"].Faults == [SHORT]
    assert rig.edges("gpio7") == []  # the short was never fed
    until(lambda: daemon["hmi"].Faults == ["protection"])


def test_tps61183_retries_then_stays_enabled_unless_isolated_then_clears(start):
    light = start(toml(hmi=HMI | QUICK))["hmi"]
    rig.ctl("level 24 0")
    until(lambda: rig.levels("gpio23") == [1, 0, 1, 0, 1])
    time.sleep(1)
    light.level(6000)
    times = [ns for ns, _ in rig.edges("gpio23")]
    assert (len(times), light.State, light.Faults) == (5, "degraded", ["protection"])
    assert times[4] - times[3] > 300 * rig.MS and rig.duty(1) == 0.6
    rig.ctl("level 25 1")
    until(lambda: rig.levels("gpio23") == [1, 0] * 3)
    assert light.State == "fault"
    rig.ctl("level 24 1", "level 25 0")
    light.call("ClearFaults")
    assert (light.State, rig.duty(1)) == ("on", 0.6)


def test_cascaded_chips_share_a_supply_and_a_short_on_one_cuts_it(start):
    second = TV | {"pwm": "rig:0", "enable": "GPIO23", "fault": "GPIO24"}
    daemon = start(toml(a=TV, b=second))
    daemon["a"].set("Power", False)
    daemon["a"].set("Power", True)
    assert rig.levels("gpio7") == [1]
    rig.ctl("level 24 0")
    until(lambda: daemon["a"].Faults == ["supply-cut"] and rig.levels("gpio7") == [1, 0])
    rig.ctl("level 24 1")
    until(lambda: daemon.saved("b").get("fet_short"))
    daemon.kill()
    daemon.start()
    assert (daemon["a"].State, rig.levels("gpio7")) == ("fault", [1, 0])
    daemon["b"].call("ClearFaults")
    until(lambda: rig.duty(2) and rig.duty(0))


def test_isolation_counts_only_while_running_and_a_passing_fault_heals(start):
    light = start(toml(hmi=HMI | {"retries": ["1 s"] * 9}))["hmi"]
    light.set("Power", False)
    rig.ctl("level 25 1")
    time.sleep(0.3)
    assert light.call("GetFaultHistory") == []
    light.set("Power", True)
    until(lambda: light.Faults == ["isolated"])
    rig.ctl("level 25 0")
    light.becomes("on")
    until(lambda: rig.levels("gpio23")[-1] == 1)


def test_chattering_lines_flood_nothing(start):
    daemon = start(toml(hmi=HMI, tv=TV))
    rig.ctl("wave 24 200000 100000", "wave 6 1000000 400000")
    time.sleep(1)
    log, before, began = daemon.log, wake_ups(daemon.process.pid), time.monotonic()
    time.sleep(4)
    assert daemon.log == log
    edges = (5000 + 1000) * (time.monotonic() - began)
    assert wake_ups(daemon.process.pid) - before < edges / 4
    rig.ctl("level 24 0", "level 6 0")
    daemon["hmi"].becomes("fault")
    daemon["tv"].becomes("fault")


def test_a_healthy_daemon_never_wakes(start):
    pid = start(toml(hmi=HMI, tv=TV)).process.pid

    def still():
        before = wake_ups(pid)
        time.sleep(6)
        return wake_ups(pid) == before

    until(still, 15)


def test_a_vanishing_gpio_chip_and_a_failing_pwm(start):
    rig.ctl("expander 100")
    daemon = start(toml(hmi=HMI | {"enable": "EXP0"}, keypad=KEYPAD))
    hmi, keypad = daemon["hmi"], daemon["keypad"]
    rig.ctl("expander 0")
    hmi.becomes("unavailable")
    keypad.level(2000)
    rig.ctl("expander 100")
    hmi.becomes("on")
    assert rig.levels("gpio28") == [1, 0, 1]

    rig.ctl("pwm-error 5")
    name, text = refusal(hmi.level, 3000)
    assert (name, hmi.State) == ("io.backlightd1.Error.Unavailable", "unavailable")
    assert "pwmchip0:1" in text
    assert rig.levels("gpio28")[-1] == 0
    rig.ctl("pwm-error 0")
    hmi.becomes("on")
    assert (rig.duty(1), rig.duty(0), keypad.State) == (0.3, 0.2, "on")


def test_a_fault_line_whose_chip_vanishes(start, gpio_sim):
    chip = gpio_sim("XFLT")
    light = start(toml(tv=without(TV, "fault") | {"fault": "XFLT"}))["tv"]
    time.sleep(0.5)  # the simulated line floats low if waiting for an edge drops the pull-up
    assert light.State == "on"
    (chip / "live").write_text("0")
    light.becomes("unavailable")
    until(lambda: rig.levels("gpio7") == [1, 0])  # unwatched, so not fed
    (chip / "live").write_text("1")
    light.becomes("on")


@pytest.mark.parametrize("sensor", ["rig-thermal", "rig_hwmon", "rig_hwmon:temp1"])
def test_thermal_derating(start, sensor):
    thermal = {"sensor": sensor, "warm": 60, "hot": 80, "interval": "100 ms"}
    light = start(toml(a=KEYPAD | {"curve": "linear", "thermal": thermal}))["a"]
    light.set("Brightness", 100.0)
    rig.ctl("temp 70000")
    until(lambda: rig.duty(0) == 0.604)
    assert (light.Limit, light.Brightness) == (60, 100)
    rig.ctl("temp -1")
    until(lambda: light.Limit == 20)
    assert "cannot be read" in light.Notices[0]
    rig.ctl("temp 30000")
    until(lambda: rig.duty(0) == 1)


def test_ambient_light_from_an_iio_sensor(start):
    ambient = {"sensor": "rig-light", "points": [[0, 10], [100, 40], [1000, 100]]}
    light = start(toml(a=KEYPAD | {"ambient": ambient | {"interval": "100 ms"}}))["a"]
    until(lambda: light.Brightness == 40)
    rig.ctl("lux -1")
    assert "is held" in until(lambda: light.Notices)[0]
    assert light.Brightness == 40
    rig.ctl("lux 5000")
    until(lambda: rig.duty(0) == 1)


def test_a_fault_is_confirmed_in_real_time_and_the_priority_is_given_back(start):
    daemon = start(toml(a=HMI))
    pid = daemon.process.pid
    rig.ctl("wave 24 5000000 4000000")  # each low is too short to count
    until(lambda: rig.realtime_threads(pid), every_s=0.001)
    rig.ctl("level 24 0")
    until(lambda: daemon["a"].Faults and not rig.realtime_threads(pid))
