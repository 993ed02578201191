"""An upgrade from 0.2.0 changes nothing on any wire. notes.json is what that release left."""

import json
import tomllib
from asyncio import sleep
from pathlib import Path

import pytest
from simulated import Bench

from backlightd import config
from backlightd.chips.scale import Setpoint
from backlightd.light.driver import Ending
from backlightd.linux.keeper import Keeper
from backlightd.sim.board import SimNotes
from backlightd.sim.pins import SimBacklight

NOTES = Path(__file__).parent / "0.2.0/notes.json"
CASES = {each["what"]: each for each in json.loads(NOTES.read_text())}


async def left_by_the_release(case, wall):
    wall.set(case["utc"])
    bench = Bench(config.parse(tomllib.loads(case["config"]), "test.toml").backlights[0])
    bench.board.temperature_c, bench.board.light_lux = case["celsius"], case["lux"]
    await bench
    level, zones = case["notes"]["lit"], case["notes"]["light"]["zones"]
    chip = bench.driver.chip
    await (
        chip.light(Setpoint(level, tuple(z / 100 for z in zones))) if level else chip.shut_down()
    )
    await bench.running.stop(Ending.HANDED_OVER)
    await sleep(0.5)
    assert bench.model.currents() == pytest.approx(case["currents"])
    bench.board.notes = SimNotes(case["notes"])
    return bench


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
async def test_no_wire_changes(case, wall):
    bench = await left_by_the_release(case, wall)
    assert Keeper().notes(bench.settings.light.fingerprint).name == case["name"]
    before = {label: bench.changes(label) for label in bench.board.wires}
    await bench
    await sleep(10)
    await bench.restart()
    await sleep(30)
    assert {label: bench.changes(label) for label in before} == before
    assert bench["Brightness"] == case["notes"]["light"]["brightness"]


@pytest.mark.parametrize("what", ["dimmed by idleness", "dark by idleness", "dimmed by a script"])
async def test_what_held_it_down_is_lifted_in_the_usual_way(what, wall):
    bench = await (await left_by_the_release(CASES[what], wall))
    bench.light.set_dim(100) if "script" in what else bench.board.touch()
    assert bench["EffectiveBrightness"] == 80


async def test_a_displays_new_floor_is_not_taken_for_a_dim(wall, monkeypatch):
    bench = await left_by_the_release(CASES["a schedule"], wall)
    monkeypatch.setattr(SimBacklight, "dimmest", 10)
    await bench
    assert (bench["Dim"], bench["EffectiveBrightness"], round(255 * bench.current)) == (100, 20, 17)
