"""Drop-ins: FILE.d/*.toml."""

import json
import random
import tomllib

import pytest
from harness import BIN, KEYPAD, TV, run, toml, until

from backlightd import config
from backlightd.common.errors import ConfigError


@pytest.fixture
def files(tmp_path):
    """Writes a file and its drop-ins, and returns the file's path."""

    def write(text, **drop_ins):
        (path := tmp_path / "backlightd.toml").write_text(text)
        (folder := tmp_path / "backlightd.toml.d").mkdir(exist_ok=True)
        for old in folder.iterdir():
            old.unlink()
        for name, content in drop_ins.items():
            (folder / f"{name}.toml").write_text(content)
        return str(path)

    return write


def mistakes(path):
    with pytest.raises(ConfigError) as caught:
        config.load(path)
    return [each.rpartition("backlightd.toml")[2] for each in caught.value.args]


def test_however_a_file_is_split_it_means_the_same(files):
    """Each key goes to one of four files, and a wrong value for it to some earlier ones."""
    whole = {
        "chip": '"tlc5960"', "pwm": '["pwmchip0:2", "pwmchip0:3"]', "max_level": '"80%"',
        "enable.line": '"GPIO5"', "enable.active_low": "true", "idle.dim_after": '"1 min"',
        "idle.inputs": '["a", "b"]', 'schedule."07:00"': "100", 'schedule."22:00"': "20",
    }  # fmt: skip
    text = "".join(f"backlight.tv.{key} = {value}\n" for key, value in whole.items())
    expected = config.parse(tomllib.loads(text), "whole").backlights
    for seed in range(50):
        rng, parts = random.Random(seed), ["", "", "", ""]
        for key, value in whole.items():
            last = rng.randrange(4)
            parts[last] += f"backlight.tv.{key} = {value}\n"
            for earlier in rng.sample(range(last), rng.randint(0, last)):
                wrong = rng.choice(["-1", "[1, 2, 3]", "{ x = 1 }"])
                parts[earlier] += f"backlight.tv.{key} = {wrong}\n"
        drop_ins = {"9": parts[2], "a": parts[3], "10": parts[1]}  # by name, 10 comes before 9
        assert config.load(files(parts[0], **drop_ins)).backlights == expected


def test_each_mistake_names_the_file_that_it_stands_in(files):
    path = files(
        toml(a=KEYPAD | {"curve": "x", "max_level": 9000}, tv=TV),
        one=toml(a={"max_level": -1}, tv={"pwm": ["pwmchip0:2", "x"]}, b={"chip": "tps61183"}),
        two=toml(b={"mode": 1}) + "# [backlight.b.idle]\ndim_to = 5",
    )
    assert sorted(each.split(": ")[:2] for each in mistakes(path)) == [
        ["", "backlight.a.curve"],
        [".d/one.toml", "backlight.a.max_level"],
        [".d/one.toml", "backlight.b.pwm"],
        [".d/one.toml", "backlight.tv.pwm[1]"],
        [".d/two.toml", "backlight.b.dim_to"],
        [".d/two.toml", "backlight.b.mode"],
    ]
    assert any("remove the # on line 3" in each for each in mistakes(path))
    (mistake,) = mistakes(files(toml(a=KEYPAD), one="[backlight.a]\nmax_level = 80%"))
    assert mistake.startswith(".d/one.toml: not valid TOML")


def test_only_visible_toml_files_count_and_none_is_skipped_in_silence(files, tmp_path):
    path, folder = files(toml(a=KEYPAD)), tmp_path / "backlightd.toml.d"
    for name in (".#edit.toml", "old.toml.bak", "README"):
        (folder / name).write_text("not TOML")
    assert len(config.load(path).backlights) == 1
    (folder / "unit.toml").symlink_to("/nonexistent")
    assert mistakes(path)[0].startswith(".d/unit.toml: No such file")


def test_the_size_limit_covers_their_sum(files):
    half = "#" * (128 * 1024 - 100) + "\n"
    assert config.load(files(toml(a=KEYPAD) + half, one=half)).backlights
    (mistake,) = mistakes(files(toml(a=KEYPAD) + half, one=half, two=half))
    assert mistake.startswith(".d/two.toml") and "256 KiB" in mistake


def test_a_link_to_a_partition_that_is_not_mounted_is_a_mistake(tmp_path):
    (path := tmp_path / "backlightd.toml").write_text(toml(a=KEYPAD))
    (tmp_path / "backlightd.toml.d").symlink_to("/nonexistent/unit")
    assert "a link to /nonexistent/unit, so mount that" in mistakes(str(path))[0]


def test_check_lists_the_drop_ins_and_warns_of_those_that_it_ignores(files, tmp_path):
    path, folder = files(toml(a=KEYPAD), b="", a=""), tmp_path / "backlightd.toml.d"
    for name in ("a.conf", "B.TOML", "c.toml.txt", "a.toml~", ".hidden"):
        (folder / name).write_text(toml(a={"max_level": "30%"}))
    assert (
        f"  {folder}/a.toml\n  {folder}/b.toml\n" in run(BIN / "backlightd", "check", path).stdout
    )
    found = json.loads(run(BIN / "backlightd", "check", path, "--json").stdout)
    assert found["drop_ins"] == [f"{folder}/a.toml", f"{folder}/b.toml"]
    ignored = [each.partition(":")[0] for each in found["warnings"] if "is ignored" in each]
    assert ignored == [f"{folder}/{name}" for name in ("B.TOML", "a.conf", "c.toml.txt")]


@pytest.mark.parametrize("where", ["a", "backlight.a.curve"])
def test_keys_that_nest_without_end_are_refused(files, where):
    deep = f"[{where}{'.a' * 490}]\n{'a.' * 497}a=1"
    assert "nested too deeply" in mistakes(files("", one=deep, two=deep))[0]


def test_a_reload_and_check_see_them(start, files):
    daemon = start(toml(a=KEYPAD), "--simulate")
    path = files(toml(a=KEYPAD), unit=toml(a={"max_level": 7000}))
    daemon.reload(toml(a=KEYPAD))
    until(lambda: daemon["a"].MaxLevel == 7000)
    assert "to 7000" in run(BIN / "backlightd", "check", path).stdout
    too_much = {"chip": "tps61163", "circuit": {"r_iset": "10k"}}
    done = run(
        BIN / "backlightd", "check", files(toml(a=KEYPAD), unit=toml(a=too_much)), check=False
    )
    assert "backlightd.toml.d/unit.toml: backlight.a.circuit.r_iset" in done.stderr
