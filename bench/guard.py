"""How fast a short is cut while the installed daemon is in no state to do it."""

import os
import random
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from statistics import median

import installed
import rig
from common import finish, report
from harness import TV, toml, until, wake_ups, without
from installed import CONFIG, PREFIX, signal_the_daemon, systemctl
from jeepney import DBusErrorResponse

TRIALS = 10
SECOND = {"pwm": "rig:0", "enable": "GPIO23"}
rng = random.Random(1)


def config(**more):
    """Never the same twice, so that each reload closes and opens the chip.

    A second chip keeps the supply on, even if `more` restarts the first.
    """
    keys = TV | {"supply_delay": "1 ms", "retries": [f"{rng.uniform(1, 9):.6f} s"]}
    return toml(tv=keys | more, second=without(keys, "fault") | SECOND)


# Each of these yields how many seconds it lasts. The short comes at any moment in that time.


@contextmanager
def stopped():
    signal_the_daemon(signal.SIGSTOP)
    yield 0.1
    signal_the_daemon(signal.SIGCONT)


@contextmanager
def killed():
    signal_the_daemon(signal.SIGKILL)
    yield 1.2


@contextmanager
def reloading():
    CONFIG.write_text(config())
    signal_the_daemon(signal.SIGHUP)
    yield 0.02


@contextmanager
def changing_the_frequency():
    CONFIG.write_text(config(frequency=f"{rng.uniform(200, 300):.3f} Hz"))
    signal_the_daemon(signal.SIGHUP)
    yield 0.05


@contextmanager
def restarting():
    with subprocess.Popen(["systemctl", "restart", "backlightd"]):
        yield 0.8


@contextmanager
def being_upgraded():
    """The guard's program is replaced, and `backlightd install` restarts the service."""
    (program,) = PREFIX.glob("lib/*/site-packages/backlightd/linux/backlightd-guard")
    os.replace(shutil.copy(program, f"{program}.new"), program)
    with subprocess.Popen([PREFIX / "bin/backlightd", "install"], stdout=subprocess.DEVNULL):
        yield upgrade_s


@contextmanager
def failing_to_start():
    installed.break_python()
    signal_the_daemon(signal.SIGKILL)
    yield 2
    installed.mend_python()


def faults():
    with suppress(DBusErrorResponse):
        return [service["tv"].Faults]


def short_while(condition):
    """Returns the time to the cut, and whether the supply stayed off under a latch."""
    service["second"].becomes("on")  # after the last short, its restart may have had to wait
    rig.ctl("clear")
    with condition() as lasts_s:
        time.sleep(lasts_s * rng.random())
        rig.xflt(rig.SHORT)
        time.sleep(0.05)
        rig.xflt(None)
    until(faults, every_s=0.2)
    time.sleep(0.2)
    latched = until(faults) == [[rig.SHORT]] and rig.levels("gpio7") == [0]
    (fell, _), *_ = rig.edges("gpio6")
    cut = next((ns for ns, _ in rig.edges("gpio7") if ns > fell), float("inf"))
    service["tv"].call("ClearFaults")
    return cut - fell, latched


def replace_the_guard():
    """Returns the time from the guard's death to the cut of a short that comes just then."""
    (guard,) = rig.guards()
    rig.ctl("clear")
    os.kill(guard, signal.SIGKILL)
    rig.xflt(rig.SHORT)
    time.sleep(0.5)  # asking sooner would take the one CPU from systemd
    service["tv"].becomes("fault")
    delay = rig.edges("gpio7")[0][0] - rig.edges("gpio6")[0][0]
    rig.xflt(None)
    service["tv"].call("ClearFaults")
    return delay


def latency(what, times_ns, most_ms):
    report(f"{what}, median of {len(times_ns)}", median(times_ns) / 1e6, "ms")
    report("  worst", max(times_ns) / 1e6, "ms", most_ms)


installed.install()
installed.systemctl("stop")
rig.reset()
service = installed.Service().start(config())
service["tv"].becomes("on")
upgrade_s, began = 0, time.monotonic()
with being_upgraded():
    pass
upgrade_s = time.monotonic() - began
# Or we would be late with the short. Our children get the ordinary priority.
os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
lost = 0
CONDITIONS = (stopped, killed, reloading, restarting, being_upgraded, failing_to_start)
for each in (*CONDITIONS, changing_the_frequency):
    delays, latches = zip(*(short_while(each) for _ in range(TRIALS)), strict=True)
    latency(f"short to cut, daemon {each.__name__.replace('_', ' ')}", delays, 2)
    lost += latches.count(False)
report("latches that did not reach the next daemon", lost, most=0)
latency(
    "short to cut, just as the guard is killed", [replace_the_guard() for _ in range(TRIALS)], None
)
(pid,) = rig.guards()
time.sleep(1)
before = wake_ups(pid)
time.sleep(10)
report("the guard's wake-ups in 10 s", wake_ups(pid) - before, most=0)
systemctl("stop")
finish()
