"""What an EasyScale chip remembers over a shutdown, and forgets when it loses power."""

from asyncio import sleep

import pytest
from harness import KEYPAD, PANEL
from simulated import Bench, parse
from wirings import TPS61165

from backlightd import config
from backlightd.daemon.backlights import Backlights
from backlightd.sim.board import SimBoard, SimNotes

either_reading = pytest.mark.parametrize("keeps_its_level", [True, False])


@either_reading
@pytest.mark.parametrize("more", [{}, {"ack": True}, {"easyscale": "/dev/ttyS1"}, {"supply": "A"}])
async def test_a_tps61165_wakes_to_the_level_that_was_asked_for(keeps_its_level, more):
    bench = await Bench(TPS61165 | more)
    bench.model.keeps_its_level = keeps_its_level
    for level, millivolts in ((3, 11), (31, 200), (31, 200), (20, 86), (20, 86)):  # Table 1
        await bench.power(False)
        await bench.level(level)
        await bench.power(True)
        assert bench.current == millivolts / 200
    assert list(bench.model.violations) == []


@either_reading
@pytest.mark.parametrize("supply", [{}, {"supply": "GPIO27"}])
async def test_a_change_from_easyscale_to_pwm_is_right_or_says_why_it_is_dim(
    keeps_its_level, supply, caplog
):
    """One chip, whose CTRL is first on a GPIO and then on a PWM channel."""
    common = supply | {"default_brightness": 30, "curve": "linear"}
    by_easyscale, by_pwm = parse(TPS61165 | common), parse(KEYPAD | common)
    board = SimBoard(by_easyscale, 1000, {})
    board.labels[KEYPAD["pwm"]], model = "CTRL", board.model
    model.keeps_its_level = keeps_its_level

    def board_for(settings):
        board.notes = SimNotes({})  # another wiring has other notes
        return board

    backlights = Backlights(board_for, None, None)
    await backlights.apply(config.Config()._replace(backlights=(by_easyscale,)))
    kept = model.currents()[0]
    await backlights.apply(config.Config()._replace(backlights=(by_pwm,)))
    await sleep(1)

    asked = 0.01 + 0.3 * 0.99
    is_dim = keeps_its_level and not supply
    assert model.mode() == "pwm" and {code for _, code in model.frames} == {17}
    assert model.currents()[0] == pytest.approx(asked * (kept if is_dim else 1))
    assert caplog.text.count("remove its power once") == (not supply)
    model.power_cycle()
    assert model.currents()[0] == pytest.approx(asked)
    if supply:
        _, (off_ns, _), (on_ns, _) = board.wires["supply"].history
        assert on_ns - off_ns > 50e6  # supply_delay


@pytest.mark.parametrize("keys", [PANEL, TPS61165])
@pytest.mark.parametrize("ack", [False, True])
async def test_after_a_brown_out_a_chip_is_at_full_current_until_it_is_restarted(keys, ack):
    """The limit that the manual states. Only an acknowledge lets the next write notice."""
    bench = await Bench(keys | {"ack": ack})
    bench.model.power_cycle()
    await sleep(60)
    assert bench.current == 1
    await bench.level(5)
    assert (bench.current < 0.1) == ack
    await bench.clear()
    assert 0 < bench.current < 0.1


async def test_by_pwm_a_chip_comes_back_from_a_brown_out_at_its_level():
    bench = await Bench(KEYPAD)
    before = bench.current
    bench.model.power_cycle()
    assert bench.current == before < 1
