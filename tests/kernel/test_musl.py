"""Real-time priority under musl, which has no sched_setscheduler(). See tests/vm/musl."""

import os

import pytest
import rig
from harness import BIN, PANEL, REPO, TV, run, toml

BUILT = REPO / "build/musl"


@pytest.fixture
def musls_guard():
    (program,) = BIN.parent.glob("lib/*/site-packages/backlightd/linux/backlightd-guard")
    run("mount", "--bind", BUILT / "backlightd-guard", program)
    yield
    run("umount", "--lazy", program)


def test_the_writer_and_the_guard_run_in_real_time(musls_guard, start):
    like_musl = ["env", f"LD_PRELOAD={BUILT}/no-sched.so"]
    daemon = start(toml(a=PANEL, b=TV), prefix=like_musl)
    assert len(rig.realtime_threads(daemon.process.pid)) == 1
    (guard,) = rig.guards()
    assert os.path.samefile(f"/proc/{guard}/exe", BUILT / "backlightd-guard")
    daemon["a"].level(300)
    assert rig.judge("tps61163").codes[-1] == 300 and daemon["a"].Notices == []
    rig.ctl("clear")
    rig.xflt(rig.SHORT)
    daemon["b"].becomes("fault")
    assert rig.edges("gpio7")[0][0] - rig.edges("gpio6")[0][0] < 2 * rig.MS
