"""Lit early and dark late. The first two tests share a boot, and the third has its own."""

from pathlib import Path

import pytest
import rig
from harness import run, until
from installed import Service, reached_ns, show

pytestmark = pytest.mark.boot


def test_the_first_boot_of_a_read_only_image():
    with pytest.raises(OSError, match="Read-only"):
        Path("/etc/probe").touch()
    service = Service()
    service.wait()
    for name in ("hmi", "tv"):
        service[name].becomes("on")
    run("backlightctl", "-d", "hmi", "-d", "tv", "set", "100")
    assert (rig.duty(1), rig.duty(2), show("NRestarts")) == (pytest.approx(0.4), 1, "0")
    assert "backlightd install" not in run("journalctl", "-u", "backlightd").stdout
    assert service["hmi"].call("GetFaultHistory") == []
    assert len(rig.guards()) == 1


def test_an_ordinary_boot_and_shutdown():
    service = Service()
    service.wait()
    assert 0 < reached_ns("backlightd", "ExecMainStart") < reached_ns("sysinit.target")
    service["hmi"].becomes("on")
    assert until(lambda: rig.judge("tps61163").codes) == [95]
    assert "cycle" not in run("journalctl", "-b", "-q", "_PID=1").stdout

    # All that a shutdown does before it unmounts.
    run("systemd-run", "--unit=slow", "-p", "ExecStop=sleep 2", "sleep", "1000")
    unit = "[Unit]\nDefaultDependencies=no\nRequires=shutdown.target\nAfter=shutdown.target\n"
    Path("/etc/systemd/system/down.target").write_text(unit)
    service["kept"].set("Dim", 0.0)
    rig.ctl("clear")
    run("systemctl", "start", "--job-mode=replace-irreversibly", "down.target")
    (dark_ns, _), *_ = rig.edges("gpio4")
    assert reached_ns("sysinit.target", "ActiveExit") < dark_ns
    assert dark_ns < reached_ns("local-fs.target", "ActiveExit")
    assert (show("Result"), rig.duty(1)) == ("success", 0)
    assert rig.pwm(4) == []  # only a plain stop lifts a ceiling


def test_a_troubled_boot():
    assert reached_ns("basic.target") and show("ActiveState") == "inactive"  # it awaits the disk
    service = Service()
    until(lambda: show("ActiveState") == "active", 120, 1)
    service.wait()
    assert (rig.judge("tps61163").codes, service["hmi"].State) == ([95], "unavailable")
    rig.ctl("pwm-chip 1")
    service["hmi"].becomes("on")
