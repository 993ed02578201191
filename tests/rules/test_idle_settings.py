"""Changing the idle settings without the file. tests/laws has them in random sequences too."""

import json
import math
from asyncio import sleep

import pytest
from harness import KEYPAD, toml
from simulated import Bench

from backlightd.common.errors import InvalidValue

IDLE = {"dim_after": "2 min", "off_after": "5 min"}


async def test_with_no_table_the_time_counts_from_the_change_and_input_is_watched_meanwhile():
    bench = await Bench(KEYPAD)
    await sleep(1000)
    bench["OffAfter"] = 30.0
    await sleep(29)
    assert bench["Idle"] == "active" and bench.board.touch()
    await sleep(29)
    assert bench["Idle"] == "active"
    await sleep(3)
    assert bench.current == 0 and not bench.board.touch()
    assert bench["State"] == "on"
    bench["OffAfter"] = 600.0
    await sleep(1)
    assert [user.idles_after_s for user in bench.board._input_users] == [600]
    bench.light.call("ResetIdle")
    await sleep(1000)
    assert (bench["Idle"], bench.board._input_users) == ("active", [])


async def test_a_change_applies_at_once_and_is_not_use():
    bench = await Bench(KEYPAD | {"idle": IDLE})
    await sleep(60)
    for name, value, expected in (
        ("DimAfter", 30.0, 10), ("DimTo", 4.0, 4), ("OffAfter", 20.0, 0), ("OffAfter", 0.0, 4),
        ("DimAfter", 0.0, 50),
    ):  # fmt: skip
        bench[name] = value
        assert bench["EffectiveBrightness"] == expected
    assert bench.history.entries[-1].what == "set dim_after to never"


@pytest.mark.parametrize("name", ["DimAfter", "OffAfter", "DimTo"])
@pytest.mark.parametrize("value", [-1.0, 0.001, 1e9, math.nan, math.inf])
async def test_a_bad_value_changes_nothing(name, value):
    bench = await Bench(KEYPAD | {"idle": IDLE})
    before = bench[name]
    with pytest.raises(InvalidValue, match="must be from"):
        bench[name] = value
    assert (bench[name], bench.saved) == (before, {})


def test_a_change_lasts_through_a_boot_until_that_key_is_edited(start):
    daemon = start(toml(a=KEYPAD | {"idle": IDLE}), "--simulate")

    def after_a_boot(**edits):
        daemon.stop()
        daemon.config.write_text(toml(a=KEYPAD | {"idle": IDLE | edits}))
        daemon.start()
        return daemon.ctl("idle").stdout.splitlines()

    for words in ("off_after 30s", "dim_after never", "dim_to 4%"):
        daemon.ctl("idle", *words.split())
    changed = [
        "dim_after never (the file gives 2 min)",
        "dim_to 4% (the file gives 10%)",
        "off_after 30 s (the file gives 5 min)",
    ]
    assert after_a_boot() == changed
    assert all(line in daemon.ctl("status").stdout for line in changed)
    assert after_a_boot(off_after="9 min") == [*changed[:2], "off_after 9 min"]
    assert after_a_boot() == [*changed[:2], "off_after 5 min"]  # the old change does not return
    daemon.ctl("idle", "reset")
    assert after_a_boot() == ["dim_after 2 min", "dim_to 10%", "off_after 5 min"]
    assert "the file gives" not in daemon.ctl("status").stdout


def test_a_mistake_in_the_command_is_named(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    for words, message in (
        ("off_after 30", 'with its unit, such as "30 s", or "never"'),
        ("off_after 9000h", "out of range"),
        ("off_after", "takes one setting"),
        ("timeout 30s", "takes one setting"),
        ("dim_to 0", "use 0.01 to 100"),
        ("dim_to -5", '"-5" is out of range'),
    ):
        done = daemon.ctl("idle", *words.split(), check=False)
        assert done.returncode == 2 and message in done.stderr
    shown = json.loads(daemon.ctl("idle", "--json").stdout)
    assert (shown["dim_after"], shown["off_after"], shown["dim_to"]) == (0, 0, 10)


@pytest.mark.parametrize("saved", [5, {"off_after": [-1, 0]}, {"dim_to": [0, 10]}, {"dim_to": 4}])
def test_a_damaged_setting_is_dropped_alone(start, tmp_path, saved):
    (tmp_path / "state").mkdir()
    state = {"version": 1, "backlights": {"a": {"brightness": 70, "idle": saved}}}
    (tmp_path / "state/state.json").write_text(json.dumps(state))
    light = start(toml(a=KEYPAD), "--simulate")["a"]
    assert (light.Brightness, light.OffAfter, light.DimTo) == (70, 0, 10)
