"""A chip gets its whole rest before the daemon first lights it."""

import pytest
import rig
from harness import PANEL, toml, until
from rig import MS

REST_NS = {"tps61163": 100 * MS, "tps61165": 2.5 * MS}  # SLVSC26B 6.3.3; the TPS61165's t_off


@pytest.mark.parametrize("chip", REST_NS)
def test_a_chip_that_was_lit_before_the_start_gets_one_whole_rest(start, chip):
    rig.ctl("level 4 1")  # as with a pull-up, which lights the chip in PWM mode
    start(toml(a={"chip": chip, "easyscale": "GPIO4"}))
    verdict = rig.judge(chip)
    (fell,), (woke, mode) = verdict.shutdowns, verdict.starts[-1]
    assert mode == "easyscale" and woke - fell > REST_NS[chip]
    assert [ns for ns, _ in rig.edges("gpio4") if fell < ns < woke] == []


def test_a_line_that_is_opened_again_gets_a_whole_rest(start):
    daemon = start(toml(a=PANEL))
    daemon["a"].set("Power", False)
    daemon.reload(toml(a=PANEL | {"default_brightness": 30}))  # the open line is handed over
    until(lambda: daemon["a"].call("GetStatistics")["frames_sent"] == 0)
    daemon["a"].set("Power", True)
    verdict = rig.judge("tps61163")
    assert verdict.starts[-1][0] - verdict.shutdowns[-1] > REST_NS["tps61163"]
