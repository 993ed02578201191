"""The state file."""

import errno
import json
import os
from asyncio import get_running_loop, sleep

import pytest
from harness import TV
from simulated import Bench

from backlightd.light.driver import Ending
from backlightd.memory.store import Store
from backlightd.rules import stored_keys

# Every later release must open this.
VERSION_1 = """{"version": 1, "backlights": {"gone": {"brightness": 1.5}, "a":
{"brightness": 72.5, "zones": [100.0, 30.0], "fet_short": true, "auto": false, "shift": -4.0}}}"""


class Run:
    """The daemon, from its start to its exit."""

    def __init__(self, folder, keys):
        self.problems = []
        self.bench = Bench(keys, Store(str(folder), self.problems.append, stored_keys()))

    async def close(self):
        await self.bench.running.stop(Ending.DARK)
        await self.bench.store.close()


async def attach(folder, keys=TV):
    run = Run(folder, keys)
    return run, (await run.bench).light


def saved(folder):
    return json.loads((folder / "state.json").read_text())["backlights"]


async def test_version_1_opens_whole_and_other_backlights_are_kept(tmp_path):
    (tmp_path / "state.json").write_text(VERSION_1)
    store, light = await attach(
        tmp_path, TV | {"ambient": {"sensor": "a", "points": [[0, 1], [1, 2]]}}
    )
    assert (light.brightness, light.controls.zones, light.state) == (72.5, (100, 30), "fault")
    assert store.bench["AutoBrightness"] is False
    light.protection.clear()
    await store.close()
    assert saved(tmp_path)["gone"] == {"brightness": 1.5}
    assert saved(tmp_path)["a"]["corrections"] == [[0, 1], [1, 1]]  # from its shift of -4
    assert (await attach(tmp_path))[1].state == "on"


async def test_darkness_comes_back_at_the_last_lit_level(tmp_path):
    store, light = await attach(tmp_path)
    light.set_brightness(33)
    light.set_zones([0, 50])
    light.set_brightness(0)
    light.set_zones([0, 0])
    light.set_power(False)
    await store.close()
    light = (await attach(tmp_path))[1]
    assert (light.brightness, light.controls.zones, light.state) == (33, (0, 50), "on")


@pytest.mark.parametrize("step_s", [0.01, 1])
@pytest.mark.parametrize("ramp", [range(79, -1, -1), [3, 0]])
async def test_a_ramp_to_dark_is_not_saved_at_any_moment(tmp_path, step_s, ramp):
    store, light = await attach(tmp_path)
    light.set_brightness(80)
    for brightness in ramp:
        light.follow(brightness)
        await sleep(step_s)
        assert saved(tmp_path)["a"]["brightness"] == 80
    await store.close()
    assert saved(tmp_path)["a"]["brightness"] == 80


async def test_a_lower_level_that_stands_is_saved_within_5_s(tmp_path):
    _, light = await attach(tmp_path)
    for brightness in (80, 30, 20, 1):
        light.follow(brightness)
        await sleep(0.1)
    await sleep(4.9)
    assert saved(tmp_path)["a"]["brightness"] == 1


@pytest.mark.parametrize("restore", [False, True])
async def test_restore_power(tmp_path, restore):
    keys = TV | {"restore_power": restore}
    store, light = await attach(tmp_path, keys)
    light.set_power(False)
    await store.close()
    store, light = await attach(tmp_path, keys)
    assert (light.power, store.bench.changes("supply") == []) == (not restore, restore)


async def test_saves_come_within_5_s_and_at_most_once_in_5_s(tmp_path, monkeypatch):
    syncs, real = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: syncs.append(real(fd)))
    _, light = await attach(tmp_path, TV | {"default_brightness": 0.5})
    await sleep(60)
    assert list(tmp_path.iterdir()) == []
    for number in range(1, 100):  # each higher, and so no step on the way to dark
        light.set_brightness(number)
        await sleep(0.2)
        assert saved(tmp_path)["a"]["brightness"] >= number - 25
    await sleep(60)
    assert (saved(tmp_path)["a"]["brightness"], len(syncs)) == (99, 2 * 5)  # file and folder


async def test_a_short_is_saved_at_once(tmp_path):
    _, light = await attach(tmp_path)
    for brightness in (10, 20):
        light.set_brightness(brightness)
        await sleep(0.1)
    light.protection.report("fet-short-or-overheat", True)
    await sleep(0.001)
    assert saved(tmp_path)["a"]["fet_short"]


@pytest.mark.parametrize(
    "text",
    [
        "", "\0" * 64, VERSION_1[:50], "[]", "[" * 100_000, '{"version": "1"}',
        '{"version": 1, "backlights": {"a": []}}', VERSION_1.replace("72.5", "NaN"),
        VERSION_1.replace("72.5", "0"),
    ],
    ids=lambda text: ascii(text[:20]),
)  # fmt: skip
async def test_a_damaged_file_is_set_aside(tmp_path, text, caplog):
    (tmp_path / "state.json").write_text(text)
    assert (await attach(tmp_path))[1].brightness == 50
    assert (tmp_path / "state.json.damaged").read_text() == text
    assert "damaged" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        '{"version":1,"backlights":{"a":{"fet_short":true},"panel":{"brightness":0}}}',
        '{"version":1,"backlights":{"panel":7,"a":{"zones":[1,"2"],"fet_short":true}}}',
        '{"version":1,"backlights":{"a":{"fet_short":"yes"}}}',
    ],
)
async def test_one_bad_value_costs_only_itself(tmp_path, text):
    (tmp_path / "state.json").write_text(text.replace('"a":{', '"a":{"brightness":7,'))
    store, light = await attach(tmp_path)
    assert (light.state, light.brightness, store.bench.changes("supply")) == ("fault", 7, [])
    await store.close()
    assert saved(tmp_path)["a"]["fet_short"] is True


async def test_a_short_survives_a_new_name_on_the_same_pins(tmp_path):
    (tmp_path / "state.json").write_text(VERSION_1)
    await (await attach(tmp_path))[0].close()
    text = (tmp_path / "state.json").read_text()
    (tmp_path / "state.json").write_text(text.replace('"a"', '"old"'))
    elsewhere = {"chip": "tlc5960", "pwm": "pwmchip0:0", "supply": "GPIO7"}
    assert (await attach(tmp_path, elsewhere))[1].state == "on"

    store, light = await attach(tmp_path, TV | {"enable": "BCM5"})
    assert light.state == "fault"
    await store.bench.clear()
    await store.close()
    assert (await attach(tmp_path))[1].state == "on"


async def test_a_fifo_is_refused_at_once(tmp_path):
    os.mkfifo(tmp_path / "state.json")
    store, light = await attach(tmp_path)
    assert light.state == "on" and "a pipe" in store.problems[0]


async def test_a_newer_file_is_left_alone(tmp_path, caplog):
    (tmp_path / "state.json").write_text('{"version": 2}')
    store, light = await attach(tmp_path)
    light.set_brightness(10)
    await store.close()
    assert (tmp_path / "state.json").read_text() == '{"version": 2}'
    assert "newer" in caplog.text


async def test_a_full_disk_costs_only_the_saving(tmp_path, monkeypatch, caplog):
    def full(fd):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "state.json").write_text(VERSION_1)
    store, light = await attach(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        for brightness in (10, 20):
            light.set_brightness(brightness)
            await sleep(10)
    assert caplog.text.count("No space left") == 1 and "No space left" in store.problems[-1]
    assert saved(tmp_path)["a"]["brightness"] == 72.5
    await store.close()
    assert saved(tmp_path)["a"]["brightness"] == 20


@pytest.mark.parametrize("restarts", [False, True])
async def test_a_short_is_saved_once_the_disk_has_room(tmp_path, monkeypatch, restarts):
    def full(fd):
        raise OSError(errno.ENOSPC, "No space left on device")

    run, _ = await attach(tmp_path)
    bench, loop = run.bench, get_running_loop()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        bench.model.inject("fet-short")
        await sleep(100)
        if restarts:  # so that only the notes have it
            await bench.running.stop(Ending.HANDED_OVER)
            await bench.store.close()
            bench.store, bench.rails = Store(str(tmp_path), run.problems.append), {}
            await bench
            await sleep(100)
        assert not (tmp_path / "state.json").exists()
    await sleep(11)
    assert (saved(tmp_path)["a"]["fet_short"], run.problems[-1]) == (True, "")
    await bench.running.stop(Ending.DARK)
    before = loop.turns
    await sleep(3600)
    assert loop.turns - before <= 2
