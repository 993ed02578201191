"""What each release's users have stored, and written programs against. Never edit these files.

Each folder has a release's examples, a state file that it wrote, and what it printed. 0.1.0 is
commit 4c0686b, 0.2.0 is c0b02df, 0.3.0 is 026e4c2, and 0.4.0 is 30180e8.
"""

import json
import shutil
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from harness import BIN, NO_BUS, run

from backlightd import cli
from backlightd.bus import SELF_TEST

RELEASES = sorted(Path(__file__).parent.glob("*.*.*"))
REMOVED = ("ShowBrightness", "TurnOnAt", "Shift")  # in 0.5.0; the changelog has their successors


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def daemon(start, release, tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(release / "state.json", tmp_path / "state")
    return start((release / "state.toml").read_text(), "--simulate")


def test_its_configurations_pass_check(release):
    paths = list(release.glob("*.toml"))
    assert len(paths) > 4
    for path in paths:
        assert "is valid" in run(BIN / "backlightd", "check", "--config", path).stdout


def test_its_state_opens_whole(daemon, release):
    tv, panel = daemon["tv"], daemon["panel"]
    assert (tv.Brightness, tv.Zones, tv.Faults) == (72.5, [100, 30], ["fet-short-or-overheat"])
    assert (panel.Brightness, panel.AutoBrightness) == (36, False)
    assert panel.Power is ("restore_power" not in daemon.config.read_text())
    daemon.stop()
    after = json.loads((daemon.state / "state.json").read_text())["backlights"]
    for name, entry in json.loads((release / "state.json").read_text())["backlights"].items():
        if entry.pop("shift", 0):  # it becomes corrections
            assert after[name]["corrections"] and "shift" not in after[name]
        assert entry.items() <= after[name].items()
    assert "damaged" not in daemon.log


@pytest.mark.parametrize("release", RELEASES[3:], ids=lambda folder: folder.name)
def test_its_idle_settings_and_curves_still_apply(daemon):
    desk, hall = daemon["desk"], daemon["hall"]  # the sensor reads 100 lx, where the curves give 40
    assert (desk.DimAfter, desk.OffAfter, desk.DimTo) == (120, 0, 4)
    assert (desk.Corrections, desk.Brightness, hall.Brightness) == ([(100, 65)], 65, 55)


def members(xml):
    return {
        (interface.get("name"), ET.canonicalize(ET.tostring(member), strip_text=True))
        for interface in ET.fromstring(xml)
        if interface.get("name") != SELF_TEST  # which is not public
        for member in interface
        if member.get("name") not in REMOVED
    }


def test_its_bus_members_are_all_there(daemon, release):
    live = daemon["tv"].call("Introspect", interface="org.freedesktop.DBus.Introspectable")
    released = members((release / "interface.xml").read_text())
    assert len(released) > 20 and released <= members(live)


def has_all_of(old, new):
    if isinstance(old, dict):
        kept = (key for key in old if key.title() not in REMOVED)
        return all(key in new and has_all_of(old[key], new[key]) for key in kept)
    if isinstance(old, list):
        return isinstance(new, list) and (not old or has_all_of(old[0], new[0]))
    return type(old) is type(new)


def test_its_json_keys_are_all_there(daemon, release):
    for command, printed in json.loads((release / "json.json").read_text()).items():
        words = [BIN / "backlightctl", "--session", "--json", "-d", "tv", command]
        with subprocess.Popen(words, stdout=subprocess.PIPE, env=daemon.bus.env) as process:
            line = process.stdout.readline()
            process.terminate()
        assert has_all_of(printed, json.loads(line)), command


@pytest.mark.parametrize("release", RELEASES[3:], ids=lambda folder: folder.name)
def test_the_json_keys_of_its_check_are_all_there(release):
    printed = run(BIN / "backlightd", "check", "--json", "--config", release / "pwm.toml").stdout
    released = json.loads((release / "check.json").read_text())
    assert has_all_of(released | {"not_verified": []}, json.loads(printed))


def test_its_exit_codes_are_the_same(daemon):
    for code, words in ((1, "-d tv set 5"), (2, "set 5"), (2, "explode"), (4, "-d none get")):
        assert daemon.ctl(*words.split(), check=False).returncode == code
    assert run(BIN / "backlightctl", "--session", "get", env=NO_BUS, check=False).returncode == 3
    assert cli.DENIED == 5  # only the system bus denies: see tests/kernel
    for code, words in ((2, ["--vcd", "a"]), (78, ["check", "--config", "/no/such"])):
        assert run(BIN / "backlightd", *words, check=False).returncode == code
    assert run(*daemon.command, env=daemon.bus.env, check=False).returncode == 69
