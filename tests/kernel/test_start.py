"""The start is quick, but never at the cost of a chip's rest. `make bench` measures its time."""

import pytest
import rig
from harness import KEYPAD, PANEL, TV, toml, until
from rig import MS

REST_NS = {"tps61163": 100 * MS, "tps61165": 2.5 * MS}  # SLVSC26B 6.3.3; the TPS61165's t_off


def imports(start, keys):
    """The modules in the order in which their imports ended, until the daemon is on the bus."""
    daemon = start(toml(a=keys), prefix=("env", "PYTHONPROFILEIMPORTTIME=1"))
    lines = [line for line in daemon.log.splitlines() if line.startswith("import time:")]
    return [line.rpartition("|")[2].strip() for line in lines]


def test_the_easyscale_line_is_requested_before_the_rest_of_the_daemon_is_imported(start):
    modules = imports(start, PANEL)
    before = modules[: modules.index("gpiod")]
    late = ("backlightd.daemon", "backlightd.light.backlight", "backlightd.memory")
    assert set(late) <= set(modules) and not set(late) & set(before)


@pytest.mark.parametrize("keys", [PANEL, KEYPAD, TV], ids=lambda keys: keys["chip"])
def test_pathlib_is_not_imported_before_the_light_is_on(start, keys):
    modules = imports(start, keys)
    assert "pathlib" not in modules[: modules.index("backlightd.bus")]


@pytest.mark.parametrize("chip", REST_NS)
def test_a_chip_that_was_lit_before_the_start_gets_one_whole_rest(start, chip):
    rig.ctl("level 4 1")  # as with a pull-up, which lights the chip in PWM mode
    start(toml(a={"chip": chip, "easyscale": "GPIO4"}))
    verdict = rig.judge(chip)
    (fell,), (woke, mode) = verdict.shutdowns, verdict.starts[-1]
    assert mode == "easyscale" and woke - fell > REST_NS[chip]
    assert [ns for ns, _ in rig.edges("gpio4") if fell < ns < woke] == []


def test_a_line_that_is_opened_again_does_not_count_its_rest_from_the_start(start):
    daemon = start(toml(a=PANEL))
    daemon["a"].set("Power", False)
    daemon.reload(toml(a=PANEL | {"default_brightness": 30}))  # the open line is handed over
    until(lambda: daemon["a"].call("GetStatistics")["frames_sent"] == 0)
    daemon["a"].set("Power", True)
    verdict = rig.judge("tps61163")
    assert verdict.starts[-1][0] - verdict.shutdowns[-1] > REST_NS["tps61163"]
