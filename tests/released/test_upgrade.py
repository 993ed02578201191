"""An upgrade from the last release changes nothing on any wire, and any keeps the latch.

Each notes.json holds what that release handed over. From 0.3.0 on, a case has `later` too: the
currents after a restart of the release itself.
"""

import json
import tomllib
from asyncio import get_running_loop, sleep
from pathlib import Path

import pytest
from simulated import Bench

from backlightd import config
from backlightd.common.scale import Setpoint
from backlightd.daemon.backlights import _wanted
from backlightd.light.driver import Ending
from backlightd.linux.service import systemd
from backlightd.linux.service.keeper import Keeper
from backlightd.sim.board import SimNotes
from backlightd.sim.wires import HIGH


def cases(release):
    text = (Path(__file__).parent / release / "notes.json").read_text()
    return {each["what"]: each for each in json.loads(text)}


FROM_0_4 = cases("0.4.0")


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


# Since 0.5.0 the schedule cannot be lifted, so there the light goes to its limit.
LIFTS = {what: case for what, case in FROM_0_4.items() if what.startswith("a lift")}
AS_BEFORE = {what: case for what, case in FROM_0_4.items() if what not in LIFTS}


@pytest.mark.parametrize("case", AS_BEFORE.values(), ids=AS_BEFORE)
async def test_it_goes_on_as_0_4_0_would_have(case, wall):
    bench = await left_by_the_release(case, wall)
    before = wires(bench)
    await bench
    # Since 0.5.0 a dark entry darkens a held panel too, at its first idle timeout.
    later = case["later"][:2] if case["what"] == "a hold in a dark entry" else case["later"]
    for number, (seconds, currents) in enumerate(later):
        await sleep(seconds)
        assert bench.model.currents() == pytest.approx(currents, abs=0.001)
        if number < 2 and currents == case["currents"]:
            assert wires(bench) == before


@pytest.mark.parametrize("case", LIFTS.values(), ids=LIFTS)
async def test_a_lift_ends_at_the_schedules_limit(case, wall):
    bench = await (await left_by_the_release(case, wall))
    await sleep(10)
    assert (bench["EffectiveBrightness"], bench["Hold"]) == (20, -1)
    assert bench["Preset"] == case["notes"]["light"]["brightness"]


async def test_a_retry_that_0_4_0_was_waiting_for_comes_on_time(wall):
    case = FROM_0_4["waiting for the last retry"]
    bench = await (await left_by_the_release(case | {"failure": None}, wall))
    await sleep(100)
    due = case["notes"]["light"]["recovery"]["retry_at"]
    assert (bench["State"], bench.changes("EN")[-1][0]) == ("on", pytest.approx(due, abs=0.5))


@pytest.mark.parametrize("what", ["dimmed by idleness", "dark by idleness", "dimmed by a script"])
async def test_what_held_it_down_is_lifted_in_the_usual_way(what, wall):
    bench = await (await left_by_the_release(FROM_0_4[what], wall))
    bench.light.set_dim(100) if "script" in what else bench.board.touch()
    assert bench["EffectiveBrightness"] == 80


def test_the_guard_that_0_4_0_started_is_taken_over_and_not_ended(monkeypatch):
    # The names under which that release stored the pins, the notes and the guard of this case.
    names = ["GPIO-e2959eee", "GPIO-e741f56d", "notes1-895a8e23"]
    names += ["guard1-line-91c9887b", "guard1-link-91c9887b"]
    stored = dict(zip(names, range(100, 105), strict=True))
    monkeypatch.setattr(systemd, "stored_fds", lambda: stored)
    (tv,) = wanted = _wanted(config.parse(tomllib.loads(FROM_0_4["zones"]["config"]), "test.toml"))
    keeper = Keeper()
    keeper.rename_old_guards(wanted)
    assert keeper.unwanted(wanted) == []
    assert [keeper.inherit(name) for name in tv.guard_names(*tv.guarded)] == [103, 104]


OLDER = {
    f"{release}, {what}": case
    for release in ("0.2.0", "0.3.0")
    for what, case in cases(release).items()
}


@pytest.mark.parametrize("case", OLDER.values(), ids=OLDER)
async def test_an_older_release_passes_its_latch_and_its_brightness_on(case, wall):
    bench, noted = await (await left_by_the_release(case, wall)), case["notes"]["light"]
    await sleep(1)
    assert ("fet-short-or-overheat" in bench["Faults"]) == noted["fet_short"]
    assert (bench["Power"], bench["Zones"]) == (noted["power"], noted["zones"])
    if noted.get("shift"):  # the sensor is read again, and its curve is kept
        assert bench["Corrections"]
    else:
        assert bench["Preset"] == pytest.approx(noted["brightness"], abs=0.1)
    assert bench.current == 0 or not noted["fet_short"]
