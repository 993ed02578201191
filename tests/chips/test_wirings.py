"""Every wiring, judged by chip models that see only the wires."""

import asyncio
import random
from asyncio import sleep
from itertools import cycle, product

import pytest
from harness import HMI, KEYPAD, PANEL, TV
from simulated import Bench
from wirings import FOUR, TPS61165, WIRINGS, every_wiring

from backlightd.chips.parts.tps61163 import Tps61163
from backlightd.chips.parts.tps61165 import Tps61165
from backlightd.common.errors import HardwareError, NoAck, TimingError
from backlightd.light.driver import Ending
from backlightd.linux.easyscale.slots import uart_bytes
from backlightd.sim.pins import Stall
from backlightd.sim.wires import HIGH, LOW, MS, US

# TPS61165 Table 1
FEEDBACK_MV = {3: 11, 7: 23, 12: 38, 13: 44, 22: 98, 23: 104, 24: 116, 30: 188, 31: 200}

LATE_HIGH = Stall(2, HIGH, 400 * US)


@every_wiring
async def test_every_level_is_lit_rising_and_within_the_datasheet(keys):
    bench = await Bench(keys)
    scale, currents = bench.light.curve.scale, []
    levels = range(1, scale.highest + 1)
    for level in sorted({*levels[:120], *levels[::37], *levels[-120:]}):
        assert await bench.level(level) is None
        currents.append(bench.current)
    assert currents == sorted(currents)
    assert currents[0] > 0 and currents[-1] == pytest.approx(1, abs=0.001)
    assert list(bench.model.violations) == []
    assert len(getattr(bench.model, "starts", [0])) == 1  # no change restarted the chip


@every_wiring
async def test_off_is_a_shutdown_and_waking_shows_only_the_new_level(keys):
    bench = await Bench(keys)
    await bench.power(False)
    await sleep(0.03)
    assert bench.current == 0
    assert bench.model.mode() == "shutdown" or "EN" not in bench.board.wires
    await bench.level(1)
    assert bench.current == 0
    seen = []
    if bench.light.settings.wiring.dimming == "pwm":
        for wire in bench.board.wires.values():
            wire.listeners.append(lambda _: seen.append(bench.current))
    await bench.power(True)
    assert 0 < max([*seen, bench.current]) == bench.current < 0.12
    assert list(bench.model.violations) == []


@pytest.mark.parametrize(
    ("keys", "level", "current"),
    [
        (PANEL, 1, 1 / 511),
        (PANEL, 300, 300 / 511),
        *((TPS61165, code, mv / 200) for code, mv in FEEDBACK_MV.items()),
        (TPS61165, 1, 11 / 200),
        (WIRINGS["8178 easyscale"], 1, 11 / 200),
        (WIRINGS["8178 easyscale"] | {"min_level": 1}, 1, 5 / 200),
        (WIRINGS["61163 pwm"], 1, 0.01),
        (KEYPAD, 1, 0.01),
        (WIRINGS["any pwm"], 1, 0.01),
        (WIRINGS["any pwm"] | {"shortest_pulse": "2 µs"}, 1, 0.002),
        (KEYPAD | {"min_level": "2.5%"}, 1, 0.025),
        (WIRINGS["kernel"] | {"min_level": "20%"}, 1, 51 / 255),
        (KEYPAD | {"min_level": 50}, 1, 0.005),
        (HMI, 1, 1 / 100),
        (HMI | {"frequency": 200}, 1, 1 / 10_000),
        (TV | {"frequency": "1k"}, 1, 0.004),
        (WIRINGS["5960 four zones, vadj"] | {"circuit": {"leds": 9, "led_vf": 3.2}}, 1, 0.0004),
    ],
)
async def test_currents_from_the_datasheets(keys, level, current):
    bench = await Bench(keys)
    await bench.level(level)
    assert bench.current == pytest.approx(current, rel=0.001)


@pytest.mark.parametrize("high_v", [1.2, 1.8, 3.3, 5])
async def test_vadj_dims_a_short_string_to_a_tenth_and_never_passes_its_limit(high_v):
    vadj = {"line": "pwmchip1:0", "high": high_v, "frequency": "70k"}
    bench = await Bench(TV | {"vadj": vadj, "circuit": {"leds": 9, "led_vf": 3.2}})
    for level, volts, duty in ((10_000, 1.2, 1), (2500, 0.3, 1), (1000, 0.12, 1), (500, 0.12, 0.5)):
        await bench.level(level)
        assert bench.changes("VADJ")[-1][1] * high_v == pytest.approx(volts, abs=0.001)
        assert bench.changes("CTRL1")[-1][1] == pytest.approx(duty)
    assert max(duty for _, duty in bench.changes("VADJ")) * high_v <= 1.2


async def test_zones_share_the_light():
    bench = await Bench(TV | {"pwm": FOUR})
    bench.light.set_zones([100, 50, 1e-9, 0])
    await bench.level(8000)
    assert bench.model.currents() == pytest.approx([0.8, 0.4, 4e-6 * 240, 0], rel=0.001)
    bench.light.set_zones([0] * 4)
    await bench.applied()
    assert (bench.model.mode(), bench.light.state) == ("shutdown", "off")


async def test_the_tps61163_rests_100_ms_and_wakes_to_the_newest_level():
    bench = await Bench(PANEL)
    await bench.power(False)
    off_s = bench.changes("EN")[-1][0]
    bench.light.set_power(True)
    await sleep(0.05)
    await bench.level(7)
    woke = bench.model.starts[-1]
    assert woke / 1e9 - off_s > 0.1
    assert [code for ns, code in bench.model.frames if ns > woke] == [7, 7]


@pytest.mark.parametrize("name", [name for name in WIRINGS if name.endswith(("easyscale", "uart"))])
async def test_a_waking_frame_goes_out_inside_the_window_and_again_after_it(name):
    bench = await Bench(WIRINGS[name])
    line, woke_s = bench.model.line, bench.model.starts[-1] / 1e9
    edges_s = [time for time, _ in bench.changes(line) if time > woke_s]
    early_s, again_s = edges_s[2], edges_s[2 + 2 * bench.model.edges]  # after the detection pulse
    assert early_s < woke_s + 0.001 < again_s
    assert [code for _, code in bench.model.frames] == [bench["Level"]] * 2
    counts = bench.driver.chip.statistics()
    assert (counts["frames_sent"], counts["frames_resent"]) == (2, 0)


@pytest.mark.parametrize("keys", [PANEL, TPS61165])
@pytest.mark.parametrize("more", [{}, {"ack": True}, {"easyscale": "/dev/ttyS1"}])
async def test_a_chip_that_is_deaf_in_the_window_still_gets_its_level(keys, more):
    bench = Bench(keys | more)
    bench.model.ignores_early_frames = True
    await bench
    # A UART's early frame outlasts the window, and only a chip that times out forgets its end.
    heard_by = ["a long high"] if "easyscale" in more else bench.model.receivers
    assert {bench.model.receivers[each].code for each in heard_by} == {bench["Level"]}


async def test_a_restart_that_has_to_wait_is_counted_too():
    bench = await Bench(PANEL)
    for level in (20, 21, 22):
        bench.board.mishaps.stalls.append(Stall(2, LOW, 3 * MS))
        assert await bench.level(level) is None
    assert bench.driver.chip.statistics()["restarts"] == 3


@pytest.mark.parametrize("keys", [PANEL, TPS61165])
async def test_late_frames_are_resent_but_not_for_ever(keys):
    bench = await Bench(keys)
    bench.board.mishaps.stalls.extend([LATE_HIGH, Stall(2, LOW, 3 * MS), LATE_HIGH])
    assert await bench.level(20) is None
    assert (bench.model.mode(), bench.model.code) == ("easyscale", 20)
    counts = bench.driver.chip.statistics()
    assert (counts["frames_abandoned"], counts["frames_resent"], counts["restarts"]) == (3, 3, 2)

    bench.board.mishaps.stalls.extend([LATE_HIGH] * 20)
    assert isinstance(await bench.level(21), TimingError)
    await sleep(1)
    assert (bench.model.code, bench.light.state) == (21, "on")


@pytest.mark.parametrize(("keys", "bits"), [(PANEL, 24), (TPS61165, 17)])
async def test_after_a_stall_anywhere_all_three_receivers_have_the_level(keys, bits):
    bench, levels = await Bench(keys), cycle([3, 20, 9])
    for stall in product(range(bits), (LOW, HIGH), (100 * US, 600 * US, 1400 * US)):
        bench.board.mishaps.stalls.append(Stall(*stall))
        bench.model.frames.clear()
        level = next(levels)
        assert await bench.level(level) is None
        assert [each.code for each in bench.model.receivers.values()] == [level] * 3
        wrong = {code for _, code in bench.model.frames} - {level}
        assert all(code > level and keys is TPS61165 for code in wrong)
    assert list(bench.model.violations) == []


async def test_half_a_frame_leaves_the_three_receivers_in_disagreement():
    bench = await Bench(PANEL)
    for wave, length_s in ((LOW, 5e-6), (HIGH, 0.01)):
        bench.board.wires["EN"].set(wave)
        await sleep(length_s)
    await bench.level(20)
    assert [each.code for each in bench.model.receivers.values()] == [20, 95, 95]


async def test_no_ack_is_raised_after_a_restart_and_heals_by_itself():
    bench = await Bench(TPS61165 | {"ack": True})
    bench.model.inject("led-open")
    assert isinstance(await bench.level(20), NoAck)
    assert (bench.light.state, len(bench.model.starts)) == ("fault", 2)
    bench.model.inject(None)
    await sleep(2)
    assert bench.events == [("no-ack", True), ("no-ack", False)]
    assert bench.current == 86 / 200


@pytest.mark.parametrize("keys", [PANEL, KEYPAD, WIRINGS["61163 pwm, EN tied"]])
async def test_clear_faults_resets_the_open_led_latch(keys):
    bench = await Bench(keys)
    before = bench.current
    bench.model.inject("led-open")
    bench.model.inject(None)
    assert bench.current == 0
    await bench.clear()
    assert bench.current == before


def test_frames_match_the_datasheets():
    assert (
        Tps61163.frame(0b1_0000_0011, True).symbols
        == "110000001" + "0" + "1" + "00000" + "11110001E"
    )
    assert Tps61165.frame(0b10011, False).symbols == "01110010E" + "000" + "10011E"
    for code in (0, 1, 2, 32):
        with pytest.raises(ValueError, match="safe"):
            Tps61165.frame(code, False)


def test_random_frames_survive_a_uart_and_fit_its_fifo():
    rng = random.Random(1)
    for _ in range(300):
        encode, codes = rng.choice([(Tps61163.frame, (1, 511)), (Tps61165.frame, (3, 31))])
        frame = encode(rng.randint(*codes), False).symbols
        data = uart_bytes(frame)
        wire = "".join("0" + f"{byte:08b}"[::-1] + "1" for byte in data)
        heard = ""
        for pulse in wire.replace("10", "1 0").split():
            low, high = pulse.count("0"), pulse.count("1")
            heard += (
                "E" if high > 5 else "1" if high >= 2 * low else "0" if low >= 2 * high else "?"
            )
        assert heard == frame
        assert len(data) < 16


async def test_a_call_overtaken_by_exit_is_not_told_that_it_succeeded():
    bench, answers = await Bench(PANEL), []
    bench.light.set_level(300)
    bench.driver.when_applied(answers.append)
    await bench.driver.stop(Ending.DARK)
    assert isinstance(answers[0], HardwareError)
    assert bench.model.mode() == "shutdown"


async def test_a_reply_waits_for_a_restart_that_has_to_back_off():
    bench, loop = (
        await Bench({"chip": "tps61163", "easyscale": "GPIO4"}),
        asyncio.get_running_loop(),
    )
    began = loop.time()
    for level in range(100, 105):
        bench.board.mishaps.stalls.append(Stall(2, LOW, 3 * MS))
        loop.call_later(0.5, bench.light.wake)  # which must not end the wait
        assert (await bench.level(level), bench.model.code) == (None, level)
    assert loop.time() - began > 1 + 2 + 4 + 5
