"""The history. tests/laws holds it against the wire, and tests/kernel has real callers."""

import json
import random
from asyncio import sleep

import pytest
from evdev import ecodes
from harness import HMI, KEYPAD
from simulated import Bench

from backlightd.decision.request import Report, Request, Source
from backlightd.light.history import History
from backlightd.sim.wires import HIGH

KIOSK = KEYPAD | {
    "default_brightness": 80,
    "keys": {},
    "idle": {"dim_after": "1 min", "off_after": "2 min", "wake": "GPIO27"},
    "schedule": {'"07:00"': 100, '"22:00"': 20},
}


def since_the_start(bench):
    entries = bench.light.call("GetHistory")[1:]
    return [(kind, result, changes) for _, _, changes, result, _, kind, _, _ in entries]


async def test_it_says_why_it_was_lit_at_night(wall):
    wall.set("21:59:30")
    bench = await Bench(KIOSK)
    await sleep(3600)
    for _ in range(5):  # only the first touch changes anything
        bench.board.touch()
        await sleep(3)
    bench.board.keyboard.press(ecodes.KEY_BRIGHTNESSUP)
    await sleep(0.65)
    bench.board.keyboard.down.clear()
    bench.light.sleep()
    await sleep(5)
    bench.board.others["GPIO27"].set(HIGH)
    await sleep(1)
    assert since_the_start(bench) == [
        ("schedule", 20, 1), ("idle", 10, 1), ("idle", 0, 1), ("input", 20, 1), ("key", 40, 4),
        ("program", 0, 1), ("pin", 20, 1),
    ]  # fmt: skip
    assert "KEY_" not in str(bench.light.call("GetHistory"))


async def test_a_drag_and_a_drifting_sensor_are_one_entry_each(wall):
    bench = await Bench(KEYPAD | {"ambient": {"sensor": "als", "points": [[0, 10], [1e4, 100]]}})
    for lux in (200, 400, 800, 1600):
        bench.board.light_lux = lux
        await sleep(900)
    for pause_s in (0.1, 0.1, 0.1, 5):
        bench.light.set_brightness(bench["Brightness"] - 1)
        await sleep(pause_s)
    bench.light.set_brightness(30)
    kinds = [(kind, changes) for kind, _, changes in since_the_start(bench)]
    assert kinds == [("light-sensor", 5), ("program", 4), ("program", 1)]


async def test_many_restarts_push_nothing_out():
    bench = await Bench(KEYPAD)
    bench.light.set_brightness(30)
    for _ in range(250):
        await bench.restart()
    assert since_the_start(bench) == [("program", 30, 1), ("daemon", 30, 250)]


async def test_a_fault_and_its_retry_are_in_it():
    bench = await Bench(HMI)
    await sleep(1)
    bench.model.inject("protection")
    bench.model.inject(None)
    await sleep(5)
    results = [result for kind, result, _ in since_the_start(bench) if kind == "fault"]
    assert (results[0], results[-1]) == (0, 50)


def test_the_file_gives_back_every_record_whatever_their_text(tmp_path):
    rng, path, history = random.Random(1), str(tmp_path / "history"), None
    for number in range(700):
        if not history or rng.random() < 0.05:
            before, history = history, History(path)
            assert not before or history.entries == before.entries
            before and before.close()
        text = rng.choice(['"', "\N{PILE OF POO}", "\x1b", "\n", "\udc80", "\\"]) * 300
        history.add(
            number, Request(Source("program", f"{number}{text}"), Report(text)), text, 50, 0
        )
    assert [entry.first_at for entry in history.entries[100:]] == list(range(600, 700))
    assert (len(history.entries), sum(entry.changes for entry in history.entries)) == (200, 700)
    assert all((entry.who + entry.what).isprintable() for entry in history.entries)


def test_a_damaged_or_unusable_file_costs_only_the_old_entries(tmp_path):
    (tmp_path / "damaged").write_bytes(b'[1, 2]\n\xff\xfe\n7\n{"a": 1}\n[]\n')
    for path in (tmp_path / "damaged", tmp_path / "no/such", tmp_path):
        history = History(str(path))
        history.add(1, Request(Source("program", "a"), Report("b")), "b", 50, 0)
        assert [entry.what for entry in history.entries] == ["b"]


@pytest.mark.parametrize("field", range(8))
@pytest.mark.parametrize("value", [None, "\x1b", -5, 1e300, [], float("nan"), True])
async def test_a_record_with_a_wrong_field_is_dropped_alone(tmp_path, field, value):
    good = [1.0, 2.0, 1, 50.0, 0.0, "program", "a", "b"]
    bad = [*good[:field], value, *good[field + 1 :]]
    lines = (json.dumps([serial, *each]).ljust(1023) for serial, each in enumerate((good, bad)))
    (tmp_path / "history").write_text("\n".join(lines))
    bench = Bench(KEYPAD)
    bench.history = History(str(tmp_path / "history"))
    await bench
    assert [entry[-1] for entry in bench.light.call("GetHistory")] == ["b", "started"]


@pytest.mark.parametrize("days", [1, 5])
async def test_a_touch_at_3_am_is_still_there_in_the_evening_of_a_busy_day(wall, days):
    wall.set("00:00")
    bench, rng = await Bench(KIOSK), random.Random(1)
    for _ in range(days):
        await sleep(3 * 3600)
        touched_at = wall.now()
        bench.board.touch()
        await sleep(4 * 3600)
        while wall.now() < touched_at + 19 * 3600:  # Adaptive Lighting runs too
            if rng.random() < 0.5:
                bench.board.touch()
            bench.light.preset(rng.randint(50, 90))
            await sleep(90)
        (found,) = (each for each in bench.history.entries if each.last_at == touched_at)
        assert (found.kind, found.result, found.changes) == ("input", 20, 1)
        await sleep(touched_at + 21 * 3600 - wall.now())
    assert len(bench.history.entries) == 200


async def test_presets_on_a_dark_panel_share_one_record():
    bench = await Bench(KEYPAD)
    bench.light.sleep()
    for percent in range(1, 41):
        await sleep(90)
        bench.light.preset(percent)
    assert since_the_start(bench) == [("program", 0, 1), ("program", 0, 40)]


async def test_the_faults_outlast_a_restart_and_a_busy_day():
    bench = await Bench(HMI)
    await sleep(1)
    bench.model.inject("protection")
    bench.model.inject(None)
    await sleep(5)
    events = bench.light.call("GetFaultHistory")
    assert [event[1:] for event in events if event[1] == "protection"] == [
        ["protection", True],
        ["protection", False],
    ]
    await bench.restart()
    for number in range(500):
        await bench.power(bool(number % 2))
        await sleep(1000)
    assert bench.light.call("GetFaultHistory") == events


async def test_a_command_that_a_blanked_display_defeats_is_recorded_and_reported():
    bench = await Bench(KEYPAD | {"display": "DSI-1", "idle": {"off_after": "1 h"}})
    bench.board.display_on = False
    await sleep(1)
    bench.board.touch()
    assert (bench["Notices"], bench.history.entries[-1].kind) == ([], "display")
    bench.light.call("TurnOn", 0, 0)
    assert bench.history.entries[-1].what == "turned it on, but its display is off"
    await bench.restart()
    assert "blanked the display" in bench["Notices"][0]
    bench.board.display_on = True
    await sleep(1)
    assert (bench["Notices"], bench["State"]) == ([], "on")
