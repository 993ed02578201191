"""Each chip's waveforms, through real gpiod and sysfs."""

import random
import time
from itertools import pairwise
from pathlib import Path

import gpiod
import pytest
import rig
from harness import ALL_FOUR, HMI, INTERFACE, KEYPAD, NAME, PANEL, TV, run, toml, until, without
from rig import MS, US


def test_busctl_dims_all_four_and_sigterm_shuts_them_down(start):
    daemon = start(ALL_FOUR)

    def busctl(name, percent):
        target = (NAME, f"/io/backlightd1/{name}", INTERFACE, "Brightness")
        run("busctl", "--user", "set-property", *target, "d", percent, env=daemon.bus.env)

    for name in ("panel", "keypad", "hmi", "tv"):
        busctl(name, 76.07)  # L* of half the light
    assert rig.judge("tps61163").codes[-1] == 256
    assert [rig.duty(n) for n in range(4)] == pytest.approx([0.505, 0.505, 0.5, 0.5], abs=0.001)
    assert [rig.pwm(n)[-1].period for n in range(3)] == [50_000, 50_000, 4_166_667]
    for wire in ("gpio17", "gpio23", "gpio5", "gpio7"):
        assert rig.levels(wire) == [1]

    daemon.stop()
    assert [rig.duty(n) for n in range(4)] == [0, 0, 0, 0]
    for wire in ("gpio4", "gpio17", "gpio23", "gpio5", "gpio7"):
        assert rig.levels(wire)[-1] == 0


def test_tps61163_by_pwm_starts_and_stops_with_en(start):
    light = start(toml(a={"chip": "tps61163", "pwm": "rig:0", "enable": "rig-gpio:17"}))["a"]
    light.level(1)
    assert rig.pwm(0)[-1][2:4] == (25_000, 250)  # 1% of 40 kHz
    light.set("Power", False)
    light.set("Power", True)
    up, down, up_again = (ns for ns, _ in rig.edges("gpio17"))
    lit = [each.ns for each in rig.pwm(0) if each.duty]
    assert lit[0] < up < down < lit[-1] < up_again
    assert up_again - down >= 2.5 * MS


def test_with_en_tied_high_off_lasts_long_enough_to_be_a_shutdown(start):
    light = start(toml(a={"chip": "tps61163", "pwm": "rig:0"}))["a"]
    light.set("Power", False)
    light.set("Power", True)
    off, on = rig.pwm(0)[-2:]
    assert (off.enabled, off.duty) == (1, 0)
    assert on.ns - off.ns >= 20 * MS


def test_tps61165_through_fb_charges_the_filter_before_ctrl_rises(start):
    feedback = {"line": "rig:0", "dark_duty": "80%", "settle": "200 ms"}
    light = start(toml(a={"chip": "tps61165", "feedback": feedback, "enable": "GPIO17"}))["a"]
    assert rig.edges("gpio17")[0][0] - rig.pwm(0)[-1].ns >= 200 * MS
    light.level(2500)
    assert rig.duty(0) == 0.6
    light.set("Power", False)
    assert rig.edges("gpio17")[1][0] < rig.pwm(0)[-1].ns


def test_tps61183_programmable_keeps_five_microseconds_at_its_output(start):
    light = start(toml(a=HMI | {"mode": "programmable", "output_frequency": "20 kHz"}))["a"]
    light.level(1)
    assert 5e-6 <= int(rig.duty(1) * 255) / 255 / 20e3 < 5.5e-6
    assert rig.edges("gpio23")[0][0] < next(each.ns for each in rig.pwm(1) if each.duty)


def test_tlc5960_four_zones_with_vadj(start):
    keys = TV | {"pwm": [f"rig:{n}" for n in range(4)], "vadj": "rig:4", "frequency": "1 kHz"}
    light = start(toml(tv=keys | {"circuit": {"leds": 9, "led_vf": 3.2}}))["tv"]
    first_pulse = min(each.ns for n in range(4) for each in rig.pwm(n) if each.duty)
    assert rig.edges("gpio7")[0][0] < rig.edges("gpio5")[0][0] <= first_pulse - 50 * US
    light.set("Zones", [100.0, 50.0, 99.9, 0.0])
    for level, volts, duty in ((10000, 1.2, 1), (5000, 0.6, 1), (1000, 0.12, 1), (100, 0.12, 0.1)):
        light.level(level)
        assert rig.duty(4) * 3.3 == pytest.approx(volts, abs=0.001)
        assert [rig.duty(n) for n in (0, 1, 3)] == pytest.approx([duty, duty / 2, 0])
    light.level(1)
    light.level(10000)
    ramp = [each for each in rig.pwm(4) if each.ns > rig.pwm(0)[-1].ns]
    assert len(ramp) > 10 and ramp[-1].ns - ramp[0].ns > 9 * 0.5 / 100 * 1e9  # 4.5 V at 100 V/s
    assert max(each.duty / each.period for each in rig.pwm(4)) * 3.3 <= 1.2
    for each in (each for n in range(4) for each in rig.pwm(n)):
        assert each.duty in (0, each.period) or 4 * US <= each.duty <= each.period - 4 * US


def test_a_tlc5960_relights_a_zone_at_the_floor_of_vadj_and_then_ramps(start):
    light = start(toml(tv=TV | {"vadj": "rig:4", "circuit": {"leds": 9, "led_vf": 3.2}}))["tv"]
    light.set("Zones", [100.0, 0.0])
    light.level(10_000)
    rig.ctl("clear")
    light.set("Zones", [100.0, 100.0])
    (floor, *ramp), (lit,) = rig.pwm(4), rig.pwm(3)
    volts = [3.3 * each.duty / each.period for each in (floor, *ramp)]
    assert (volts[0], volts[-1]) == pytest.approx((0.12, 1.2), abs=0.001)
    assert len(ramp) > 10 and volts == sorted(volts)
    assert floor.ns + 50 * MS <= lit.ns <= ramp[0].ns - lit.period  # the filter, then a first pulse
    assert rig.pwm(2) == []


def test_a_tlc5960s_supply_outlasts_its_last_period(start):
    start(toml(a=without(TV, "enable")))["a"].set("Power", False)
    assert rig.edges("gpio7")[-1][0] - rig.pwm(2)[-1].ns >= rig.pwm(2)[-1].period


def test_supply_holds_off_a_chip_whose_line_idles_high(start):
    daemon = start(toml(a={"chip": "tps61165", "easyscale": "/dev/ttyRIG0", "supply": "GPIO7"}))
    verdict = rig.judge("tps61165", "uart0")
    assert verdict.shutdowns[0] < rig.edges("gpio7")[0][0] <= verdict.starts[-1][0] - 50 * MS
    daemon.stop()
    assert rig.levels("uart0")[-1] == 1 and rig.edges("gpio7")[1][0] < rig.edges("uart0")[-1][0]


def test_a_tps61165_passes_through_5_percent(start):
    light = start(toml(a=KEYPAD))["a"]
    rig.set_levels(light, [100, 10_000])
    dim, safe, full = rig.pwm(0)[-3:]
    assert (dim.duty, safe.duty, full.duty) == (500, 2500, 50_000) and full.ns - safe.ns > 6 * MS


@pytest.mark.parametrize("supply", [{}, {"supply": "GPIO7"}])
def test_a_tps61165_goes_from_easyscale_to_pwm_through_a_shutdown_and_no_flash(start, supply):
    daemon = start(toml(a={"chip": "tps61165", "easyscale": "GPIO4"} | supply))
    rig.ctl("clear")
    daemon.reload(toml(a=KEYPAD | supply))
    first_pulse = until(lambda: [each.ns for each in rig.pwm(0) if each.duty])[0]
    ((fell, level),) = rig.edges("gpio4")  # and so no frame
    assert level == 0 and first_pulse - fell > 2.5 * MS
    assert ("remove its power once" in daemon.log) == (not supply)
    if supply:
        (off, _), (on, _) = rig.edges("gpio7")
        assert on - off > 50 * MS


def test_any_pwm_driver(start):
    keys = without(HMI, "mode", "isolation") | {"chip": "pwm", "frequency": "1k"}
    light = start(toml(a=keys | {"shortest_pulse": "3 µs", "supply": "GPIO7"}))["a"]
    light.level(1)
    assert rig.pwm(1)[-1][2:4] == (1_000_000, 3000)
    assert rig.edges("gpio7")[0][0] < rig.edges("gpio23")[0][0]
    rig.ctl("level 24 0")
    until(lambda: light.Faults == ["protection"])


def test_a_fade_is_monotonic_and_at_most_60_a_second(start):
    light = start(toml(a=KEYPAD))["a"]
    rig.ctl("clear")
    light.call("SetBrightness", "du", 100.0, 1000)
    time.sleep(1)
    until(lambda: rig.duty(0) == 1)
    steps = rig.pwm(0)
    assert 10 < len(steps) <= 62
    assert all(a.duty < b.duty for a, b in pairwise(steps))


def test_on_exit_keep_leaves_the_target_on(start):
    daemon = start(toml(a=KEYPAD | {"on_exit": "keep"}))
    daemon["a"].level(7000, 60_000)
    daemon.stop()
    assert rig.duty(0) == 0.7


@pytest.mark.parametrize(("inverts", "polarity"), [(1, "inversed"), (0, "normal")])
def test_an_active_low_channel_whether_or_not_the_driver_inverts(start, inverts, polarity):
    rig.ctl(f"pwm-inverts {inverts}")
    daemon = start(toml(a=KEYPAD | {"pwm": {"line": "rig:0", "active_low": True}}))
    first = next(each for each in rig.pwm(0) if each.enabled)
    assert (first.polarity, first.duty) == (polarity, 0 if inverts else first.period)
    daemon["a"].level(2500)
    assert rig.duty(0) == 0.75


def test_an_existing_export_with_a_longer_period(start):
    chip = Path("/sys/class/pwm/pwmchip0")
    (chip / "export").write_text("0")
    for name, value in (("period", 1_000_000), ("duty_cycle", 900_000), ("enable", 1)):
        (chip / "pwm0" / name).write_text(str(value))
    start(toml(a=KEYPAD))["a"].level(5000)
    assert rig.pwm(0)[-1][1:4] == (1, 50_000, 25_000)


def test_missing_busy_and_ambiguous_pins_are_explained(start, gpio_sim):
    gpio_sim("TWIN", "TWIN")
    daemon = start(
        toml(
            good=PANEL,
            no_line=without(PANEL, "enable") | {"easyscale": "GPIO99"},
            no_pwm=KEYPAD | {"pwm": "pwmchip0:9"},
            twin=without(PANEL, "enable") | {"easyscale": "TWIN"},
            no_uart=without(PANEL, "enable") | {"easyscale": "/dev/ttyNONE"},
            keypad=KEYPAD,
        )
    )
    busy = without(PANEL, "enable") | {"easyscale": "rig-gpio:4"}
    daemon.reload(daemon.config.read_text() + toml(busy=busy, again=KEYPAD | {"pwm": "rig:0"}))
    until(lambda: "reloaded" in daemon.log)
    assert daemon["good"].State == daemon["keypad"].State == "on"
    for name, words in {
        "no_line": ["GPIO99", "rig-gpio:0..27", "GPIO0..GPIO27"],
        "no_pwm": ["pwmchip0:9", "rig:0..7"],
        "twin": ["TWIN", '"extra:0"', '"extra:1"'],
        "no_uart": ["/dev/ttyNONE", "/dev/ttyRIG0"],
        "busy": ["rig-gpio:4", "backlightd good EN", "GPIO0..GPIO3, GPIO5..GPIO16"],
        "again": ["rig:0", "backlightd keypad CTRL", "rig:0..7"],
    }.items():
        assert daemon[name].State == "unavailable"
        (notice,) = daemon[name].Notices
        assert all(word in notice for word in words), notice
        assert daemon.log.count(notice) == 1


def test_a_running_channel_and_its_enable_are_adopted_after_a_crash(start):
    daemon = start(toml(a=without(HMI, "fault", "isolation")))
    daemon["a"].level(3000)
    until(lambda: daemon.saved("a").get("brightness") == daemon["a"].Brightness)
    rig.ctl("level 23 1", "clear")  # a released line stays high, as on a Raspberry Pi
    daemon.kill()
    daemon.start()
    assert daemon["a"].Level == 3000
    assert rig.edges("gpio23") == rig.pwm(1) == []


def test_after_a_crash_that_dropped_en_the_power_on_order_holds(start):
    daemon = start(toml(tv=TV))
    daemon.kill()
    rig.ctl("clear")
    daemon.start()
    stopped, restarted = rig.pwm(2)
    assert stopped.duty == 0
    assert stopped.ns < rig.edges("gpio5")[0][0] <= restarted.ns - 50 * US


def test_another_holder_whose_name_is_not_utf_8(start):
    with gpiod.request_lines("/dev/gpiochip0", {22: None}, consumer="é" * 16):  # cut to 31 bytes
        assert start(toml(a=PANEL))["a"].State == "on"


def test_random_requests_never_flash_and_always_arrive(start):
    """The first two laws, by the kernel's log."""
    light, rng = start(toml(a=KEYPAD | {"curve": "linear"}))["a"], random.Random(1)
    wanted = {"SetBrightness": 50.0, "SetDim": 100.0, "SetPower": True}
    for _ in range(150):
        method, fade_ms = rng.choice(list(wanted)), rng.choice([0, 200, 5000])
        value = rng.random() < 0.7 if method == "SetPower" else rng.choice([0.0, 5.0, 40.0, 100.0])
        wanted[method] = value
        percent = wanted["SetPower"] * min(wanted["SetBrightness"], wanted["SetDim"])
        target = percent and 0.01 + 0.0099 * percent
        light.call(method, "bu" if method == "SetPower" else "du", value, fade_ms)
        answered = time.monotonic_ns()
        time.sleep(0.1)
        if fade_ms < 5000:
            until(lambda: not light.Fading, patience_s=2)
            assert rig.duty(0) == pytest.approx(target, abs=0.0001)
        steps = rig.pwm(0)
        # The write that was under way at the request may land after the answer.
        since = steps[sum(each.ns < answered for each in steps) :]
        duties = [each.duty / each.period for each in since]
        assert all(b <= max(a, target) + 0.0001 for a, b in pairwise(duties))
