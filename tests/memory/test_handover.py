"""One daemon taking over from another. tests/kernel has the real thing, with kills."""

import os
from asyncio import get_running_loop, sleep

import pytest
from harness import KEYPAD, PANEL, TV
from simulated import Bench, parse
from wirings import every_wiring

from backlightd.config import Config
from backlightd.daemon.backlights import Backlights
from backlightd.light.driver import Ending
from backlightd.linux.service.keeper import Keeper, Page
from backlightd.sim.board import Simulator


def wires(bench):
    return {label: bench.changes(label) for label in bench.board.wires}


@every_wiring
@pytest.mark.parametrize(("brightness", "power"), [(37, True), (100, True), (0, True), (37, False)])
async def test_a_restart_changes_nothing_on_any_wire(keys, brightness, power):
    bench = await Bench(keys)
    bench.light.set_brightness(brightness)
    await bench.power(power)
    before = wires(bench)
    for _ in range(2):
        await bench.restart()
        await sleep(5)
    assert wires(bench) == before
    assert (bench.light.brightness, bench.light.power) == (brightness, power)

    bench.light.set_brightness(100)
    assert await bench.power(True) is None
    assert bench.current == pytest.approx(1, abs=0.001)


async def test_the_sensors_carry_on_where_they_were():
    thermal = {"sensor": "cpu", "warm": 60, "hot": 80}
    ambient = {"sensor": "als", "points": [[0, 10], [100, 90]]}
    for keys in (KEYPAD | {"thermal": thermal}, KEYPAD | {"ambient": ambient}):
        bench = await Bench(keys)
        for celsius, lux in ((78, 100), (76, 90)):  # back a little, within the hysteresis
            bench.board.temperature_c, bench.board.light_lux = celsius, lux
            await sleep(20)
        before = wires(bench)
        await bench.restart()
        await sleep(20)
        assert wires(bench) == before


async def test_other_settings_take_effect_without_a_shutdown():
    bench = await Bench(PANEL)
    await bench.restart(PANEL | {"curve": "linear"})
    assert (bench.model.code, len(bench.model.starts)) == (256, 1)


async def test_the_note_is_gone_while_a_frame_is_on_the_wire():
    bench, notes = await Bench(PANEL), []
    bench.board.wires["EN"].listeners.append(
        lambda _: notes.append(bench.board.notes.written["lit"])
    )
    await bench.level(200)
    assert set(notes) == {None} and bench.board.notes.written["lit"] == 200


@pytest.mark.parametrize("keys", [PANEL, KEYPAD])
async def test_a_chip_in_doubt_is_restarted(keys):
    bench = await Bench(keys)
    await bench.running.stop(Ending.HANDED_OVER)
    bench.board.notes.pins_in_doubt = True
    await bench
    assert len(bench.model.starts) == 2 and bench.current > 0


async def test_a_pin_that_was_not_held_meanwhile_means_a_restart():
    bench = await Bench(PANEL)
    await bench.running.stop(Ending.HANDED_OVER)
    bench.board.mishaps.held.remove("GPIO4")
    await bench
    assert (len(bench.model.starts), bench.model.code) == (2, 95)


async def test_a_short_stays_cut_even_with_no_state_file():
    bench = await Bench(TV)
    bench.model.inject("fet-short")
    await sleep(1)
    cut = bench.changes("supply")
    await bench.restart()
    await sleep(1)
    assert (bench.light.state, bench.changes("supply"), cut[-1][1]) == ("fault", cut, 0)


@pytest.mark.parametrize(("error", "is_a_bug"), [(OSError("no room"), False), (KeyError(7), True)])
async def test_a_backlight_that_fails_to_stop_is_reported_and_the_rest_stop(
    error, is_a_bug, caplog
):
    def fail(hand_over):
        raise error

    other = parse(KEYPAD)
    other = other._replace(light=other.light._replace(name="b"))
    boards, crashes = Simulator(), []
    backlights = Backlights(boards, None, None)
    await backlights.apply(Config((parse(PANEL), other)))
    boards.boards["a"].close = fail
    get_running_loop().set_exception_handler(lambda loop, context: crashes.append(context))
    await backlights.stop(Config(), going_down=False)
    assert f"a: it could not be stopped cleanly, and may still be lit: {error}" in caplog.text
    assert (bool(crashes), boards.boards["b"].model.currents()) == (is_a_bug, [0])


def test_notes_of_any_length_are_whole_after_every_write(monkeypatch):
    """A kill may come after any write to the file, and must leave the old notes or the new."""
    page, pwrite, wanted = Keeper().notes("a wiring"), os.pwrite, [None]

    def checked(fd, data, offset):
        assert offset or len(data) <= 4096
        pwrite(fd, data, offset)
        assert Page("", fd).found.get("light") in wanted[-2:]

    monkeypatch.setattr(os, "pwrite", checked)
    for length in (1, 700, 5000, 90_000, 4000, 30, 1000):
        wanted.append("\x01" * length)
        page.write("light", wanted[-1])
        assert Page("", page.fd).found["light"] == wanted[-1]


async def test_every_inhibitor_is_handed_over_whatever_its_reason():
    bench = await Bench(KEYPAD)
    for number in range(70):
        bench.light.inhibit(f":1.{number} on bus 01234567", "\x01" * 200)
    await bench.power(False)
    await bench.restart()
    assert (len(bench.light.activity.inhibitors), bench.current) == (70, 0)
