"""The guard under systemd: it outlives the daemon, and is replaced if it dies."""

import os
import re
import signal
import time
from pathlib import Path

import pytest
import rig
from harness import KEYPAD, TV, is_serving, run, toml, until, wake_ups, without
from installed import CONFIG, break_python, mend_python, show, signal_the_daemon, systemctl
from rig import MS, SHORT

pytestmark = pytest.mark.systemd

SECOND = TV | {"pwm": "rig:0", "enable": "GPIO23", "fault": "GPIO24"}


def lit(service, **chips):
    service.start(toml(**chips))
    for name in chips:
        service[name].becomes("on")
    rig.ctl("clear")


def leave_no_daemon(service):
    break_python()
    signal_the_daemon(signal.SIGKILL)
    until(lambda: not is_serving(service.connection))


def short_for_a_moment():
    """XFLT is high again afterwards, so only the latch can keep the supply off."""
    rig.ctl("pulse 6 100000")
    until(lambda: rig.levels("gpio6") == [0, 1])
    assert rig.levels("gpio7") == [0]
    assert rig.edges("gpio7")[0][0] - rig.edges("gpio6")[0][0] < 50 * MS  # make bench times it


def assert_latched_until_cleared(service, name="tv"):
    service.wait()
    until(lambda: service[name].Faults == [SHORT])
    assert rig.levels("gpio7") == [0]
    service[name].call("ClearFaults")
    until(lambda: rig.levels("gpio7") == [0, 1])
    systemctl("stop")
    systemctl("start")
    service[name].becomes("on")  # the latch is gone for good


@pytest.mark.debian_13
def test_it_is_unprivileged_sleeps_and_serves_one_daemon_after_another(service):
    lit(service, tv=TV)
    (guard,) = rig.guards()
    status = Path(f"/proc/{guard}/status").read_text()
    assert not re.search(r"Uid:\s0\s", status) and re.search(r"CapBnd:\s0+\n", status)
    assert "libpython" not in Path(f"/proc/{guard}/maps").read_text()
    service.reload(toml(tv=TV | {"default_brightness": 61}))
    systemctl("restart")
    systemctl("kill", "--signal=KILL")  # the whole unit
    until(lambda: show("NRestarts") == "1" and show("ActiveState") == "active", every_s=0.3)
    assert (rig.guards(), rig.levels("gpio7"), rig.levels("gpio5")) == ([guard], [], [])
    before = wake_ups(guard)
    time.sleep(3)
    assert wake_ups(guard) == before
    systemctl("stop")
    until(lambda: not run("systemctl", "list-units", "-q", "backlightd-guard@*").stdout)
    service.start(toml(a=KEYPAD))
    assert rig.guards() == []


def test_a_short_is_cut_while_the_daemons_whole_unit_is_stopped(service):
    lit(service, tv=TV)
    systemctl("kill", "--signal=STOP")
    short_for_a_moment()
    systemctl("kill", "--signal=CONT")
    assert_latched_until_cleared(service)


@pytest.mark.debian_13
@pytest.mark.parametrize("then", ["nothing", "a stop", "the guard's death"])
def test_the_latch_reaches_the_next_daemon_after_python_was_broken(service, then):
    lit(service, tv=TV)
    leave_no_daemon(service)
    short_for_a_moment()
    if then == "a stop":
        systemctl("stop")
        until(lambda: not rig.guards())
    elif then == "the guard's death":
        os.kill(rig.guards()[0], signal.SIGKILL)
    mend_python()
    systemctl("start")
    assert_latched_until_cleared(service)


@pytest.mark.parametrize("other", [SECOND, {**SECOND, "fault": None}])
def test_the_other_chip_of_a_cascade_does_not_undo_a_cut_between_daemons(service, other):
    lit(service, a={key: value for key, value in other.items() if value}, b=TV)
    leave_no_daemon(service)
    short_for_a_moment()
    mend_python()
    assert_latched_until_cleared(service, "b")


@pytest.mark.debian_13
def test_a_killed_guard_is_replaced_with_no_daemon_and_no_blink(service):
    lit(service, tv=TV)
    leave_no_daemon(service)
    for _ in range(8):  # more than systemd's default start limit
        (guard,) = rig.guards()
        os.kill(guard, signal.SIGKILL)
        until(lambda guard=guard: set(rig.guards()) - {guard})
    assert (rig.DEBUG / "log").read_text() == ""
    short_for_a_moment()
    mend_python()
    assert_latched_until_cleared(service)


def test_a_guard_that_is_told_to_stop_cuts_the_supply_and_the_next_daemon_lights_it(service):
    lit(service, tv=TV)
    leave_no_daemon(service)
    run("systemctl", "stop", "backlightd-guard@*")
    assert rig.levels("gpio7") == [0]
    mend_python()
    until(lambda: rig.levels("gpio7") == rig.levels("gpio5") == [0, 1])
    assert len(rig.guards()) == 1


def test_a_glitch_between_daemons_is_no_latch(service):
    lit(service, tv=TV)
    leave_no_daemon(service)
    rig.ctl("pulse 6 2000")
    until(lambda: rig.levels("gpio6") == [0, 1])
    mend_python()
    until(lambda: rig.levels("gpio7") == rig.levels("gpio5") == [0, 1])
    service["tv"].becomes("on")


def test_a_guard_whose_chip_is_rewired_between_daemons_frees_its_lines(service):
    lit(service, tv=TV)
    (before,) = rig.guards()
    CONFIG.write_text(toml(tv=TV | {"enable": "GPIO7", "supply": "GPIO5"}))
    signal_the_daemon(signal.SIGKILL)
    until(lambda: rig.levels("gpio7") == rig.levels("gpio5") == [0, 1])
    (after,) = rig.guards()
    assert after != before


@pytest.mark.debian_13
@pytest.mark.parametrize("replacement", ["exit 1", "kill -SEGV $$"])
def test_the_supply_goes_off_if_a_killed_guard_cannot_start_again(service, replacement):
    lit(service, tv=TV)
    leave_no_daemon(service)
    program = Path(os.readlink(f"/proc/{rig.guards()[0]}/exe"))
    (guard,), good = rig.guards(), program.rename(f"{program}.good")
    try:
        program.write_text(f"#!/bin/sh\n{replacement}\n")
        program.chmod(0o755)
        os.kill(guard, signal.SIGKILL)
        until(lambda: rig.levels("gpio7") == [0])
    finally:
        good.replace(program)
    mend_python()
    until(lambda: rig.levels("gpio7") == [0, 1])


def test_no_weaker_guard_stands_in_while_the_socket_is_stopped(service):
    lit(service, tv=TV)
    run("systemctl", "stop", "backlightd-guard.socket")
    try:
        os.kill(rig.guards()[0], signal.SIGTERM)
        service["tv"].becomes("unavailable")
        assert (rig.guards(), rig.levels("gpio7")) == ([], [0])
        assert "systemctl start backlightd-guard.socket" in service["tv"].Notices[0]
    finally:
        run("systemctl", "start", "backlightd-guard.socket")
    service["tv"].becomes("on")


@pytest.mark.parametrize("habit", ["stays-driven"], indirect=True)
def test_a_stop_turns_a_guarded_supply_off_even_with_keep(habit, service):
    lit(service, a=without(TV, "fault") | {"on_exit": "keep"}, b=SECOND | {"on_exit": "keep"})
    systemctl("stop")
    assert (rig.levels("gpio7"), rig.duty(2), rig.duty(0)) == ([0], 0, 0)
