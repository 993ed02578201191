"""An upgrade changes nothing on any wire. Each notes.json holds what that release handed over.

From 0.3.0 on, a case has `later` too: the currents after a restart of the release itself.
"""

import json
import tomllib
from asyncio import get_running_loop, sleep
from pathlib import Path

import pytest
from simulated import Bench

from backlightd import config
from backlightd.chips.scale import Setpoint
from backlightd.light.driver import Ending
from backlightd.linux.service.keeper import Keeper
from backlightd.sim.board import SimNotes
from backlightd.sim.pins import SimBacklight
from backlightd.sim.wires import HIGH


def cases(release):
    text = (Path(__file__).parent / release / "notes.json").read_text()
    return {each["what"]: each for each in json.loads(text)}


FROM_0_2, FROM_0_3 = cases("0.2.0"), cases("0.3.0")


async def left_by_the_release(case, wall):
    """A bench that is not running yet, with the wires and the notes of the case."""
    wall.set(case.get("utc", "12:00"))
    bench = Bench(config.parse(tomllib.loads(case["config"]), "test.toml").backlights[0])
    board = bench.board
    board.temperature_c, board.light_lux = case["celsius"], case["lux"]
    await bench
    level, zones = case["notes"]["lit"], case["notes"]["light"]["zones"]
    chip = bench.driver.chip
    await (
        chip.light(Setpoint(level, tuple(z / 100 for z in zones))) if level else chip.shut_down()
    )
    await bench.running.stop(Ending.HANDED_OVER)
    await sleep(0.5)
    if "monotonic" in case:  # the notes hold times on both clocks
        await sleep(case["monotonic"] - get_running_loop().time())
        wall.set_unix_time(case["unix_time"])
        board.display_on = case["display_on"]
        board.model.inject(case["failure"])
        if case["wake_pin"]:
            board.others["GPIO27"].set(HIGH)
    assert bench.model.currents() == pytest.approx(case["currents"])
    assert Keeper().notes(bench.settings.light.fingerprint).name == case["name"]
    board.notes = SimNotes(case["notes"])
    return bench


def wires(bench):
    return {label: bench.changes(label) for label in bench.board.wires}


@pytest.mark.parametrize("case", FROM_0_3.values(), ids=FROM_0_3)
async def test_it_goes_on_as_0_3_0_would_have(case, wall):
    bench = await left_by_the_release(case, wall)
    before = wires(bench)
    await bench
    for number, (seconds, currents) in enumerate(case["later"]):
        await sleep(seconds)
        assert bench.model.currents() == pytest.approx(currents, abs=0.001)
        if number < 2 and currents == case["currents"]:
            assert wires(bench) == before
    assert bench["Brightness"] == case["notes"]["light"]["brightness"]


async def test_a_retry_that_0_3_0_was_waiting_for_comes_on_time(wall):
    case = FROM_0_3["waiting for the last retry"]
    bench = await (await left_by_the_release(case | {"failure": None}, wall))
    await sleep(100)
    assert (bench["State"], round(bench.changes("EN")[-1][0])) == ("on", 1072)


@pytest.mark.parametrize("case", FROM_0_2.values(), ids=FROM_0_2)
async def test_no_wire_changes_after_0_2_0(case, wall):
    bench = await left_by_the_release(case, wall)
    before = wires(bench)
    await bench
    await sleep(10)
    await bench.restart()
    await sleep(30)
    assert wires(bench) == before
    assert bench["Brightness"] == case["notes"]["light"]["brightness"]


@pytest.mark.parametrize("release", [FROM_0_2, FROM_0_3], ids=["0.2.0", "0.3.0"])
@pytest.mark.parametrize("what", ["dimmed by idleness", "dark by idleness", "dimmed by a script"])
async def test_what_held_it_down_is_lifted_in_the_usual_way(release, what, wall):
    bench = await (await left_by_the_release(release[what], wall))
    bench.light.set_dim(100) if "script" in what else bench.board.touch()
    assert bench["EffectiveBrightness"] == 80


async def test_a_displays_new_floor_is_not_taken_for_a_dim(wall, monkeypatch):
    bench = await left_by_the_release(FROM_0_2["a schedule"], wall)
    monkeypatch.setattr(SimBacklight, "dimmest", 10)
    await bench
    assert (bench["Dim"], bench["EffectiveBrightness"], round(255 * bench.current)) == (100, 20, 17)
