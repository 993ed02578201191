"""The test kernel's pins: controls, and the log of every edge."""

import calendar
import math
import os
import subprocess
import time
from bisect import bisect_right
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import referee

DEBUG = Path("/sys/kernel/debug/rig")
XFLT_LOW = {"led-open": 0.25, "led-short": 0.5, "fet-open": 0.75}  # TLC5960 Table 2
SHORT = "fet-short-or-overheat"
US, MS = 1000, 1_000_000
HABITS = ("no-interrupt", "no-read-back", "no-bias", "stays-driven")  # of real GPIO drivers


class Pwm(NamedTuple):
    ns: int
    enabled: int
    period: int
    duty: int
    polarity: str


def ctl(*commands):
    for command in commands:
        (DEBUG / "ctl").write_text(command)


def reset():
    ctl("stall 0 1", "expander 0", "pwm-error 0", "pwm-inverts 1", "uart 16", "backlight 0")
    ctl("pi-display 0", "glow 0 0", "level 26 0")  # 26 takes the self-test's jumper
    ctl("spi-display 0", *(f"supply {number} 0" for number in range(4)))
    ctl("pwm-backlight 0", "pwm-shares 0", "pwm-chip 0", "pwm-chip 1", "temp 25000", "lux 100")
    for line in (4, 5, 17, 22, 23, 25):
        ctl(f"ack {line} 0", f"trip {line} 0 0 0", f"level {line} 0")
    ctl(*(f"level {line} 0" for line in range(28, 32)))  # the expander's
    ctl("level 6 1", "level 7 0", "level 24 1", "clear")  # XFLT and FPO have pull-ups


@contextmanager
def habit(name):
    """Gives the GPIO driver one of HABITS. `reset` leaves it alone, as fixtures call that."""
    ctl(f"habit {name} 1")
    try:
        yield name
    finally:
        ctl(f"habit {name} 0")


def suspend():
    """Behind logind's back, and as far as stopping the clocks. It wakes by itself."""
    Path("/sys/power/pm_test").write_text("core")
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("2")
    Path("/sys/power/state").write_text("mem")


def set_clock(utc):
    unix_time = calendar.timegm(time.strptime(f"2026-06-10 {utc}", "%Y-%m-%d %H:%M:%S"))
    time.clock_settime(time.CLOCK_REALTIME, unix_time)


def set_zone(name):
    os.symlink(f"/usr/share/zoneinfo/{name}", "/etc/localtime.new")
    os.replace("/etc/localtime.new", "/etc/localtime")


def load(module, *options):
    (path,) = Path(os.environ["KERNEL_TREE"], "drivers").glob(f"{module}.ko")
    if options or not Path("/sys/module", path.stem).exists():
        subprocess.run(["insmod", path, *options], check=True)


def rows(wire):
    lines = (DEBUG / "log").read_text().splitlines()
    return [line.split() for line in lines if f" {wire} " in line]


def edges(wire):
    return [(int(row[0]), int(row[2])) for row in rows(wire)]


def levels(wire):
    return [level for _, level in edges(wire)]


def pwm(channel):
    return [Pwm(int(r[0]), *map(int, r[2:5]), r[5]) for r in rows(f"pwm{channel}")]


def duty(channel):
    """The share of time that the pin is high now, or None until the log shows it running."""
    changes = pwm(channel)
    if not changes or not changes[-1].enabled:
        return None
    last = changes[-1]
    return last.duty / last.period if last.polarity == "normal" else 1 - last.duty / last.period


def judge(chip, wire="gpio4", **options):
    return referee.judge(chip, edges(wire), **options)


def xflt(kind, hz=80_000):
    period = round(1e9 / hz)
    if kind in XFLT_LOW:
        ctl(f"wave 6 {period} {round(period * XFLT_LOW[kind])}")
    else:
        ctl(f"level 6 {int(kind is None)}")


def realtime_threads(pid):
    tasks = map(int, os.listdir(f"/proc/{pid}/task"))
    return [task for task in tasks if os.sched_getscheduler(task) == os.SCHED_FIFO]


def guards():
    """The process IDs of the guards that have started and become real-time."""
    found = []
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with suppress(OSError):
            is_a_guard = "/backlightd-guard" in os.readlink(f"/proc/{pid}/exe")
            if is_a_guard and os.sched_getscheduler(pid) == os.SCHED_FIFO:
                found.append(pid)
    return found


@contextmanager
def stalls(setting):
    """With a process that wants the whole CPU."""
    hog = subprocess.Popen(["sh", "-c", "while :; do :; done"])
    ctl(f"stall {setting}")
    try:
        yield
    finally:
        ctl("stall 0 1")
        hog.kill()
        hog.wait()


def set_levels(light, codes):
    """Returns the level of each call with the times of the call and of its reply."""
    calls = []
    for code in codes:
        began = time.monotonic_ns()
        light.level(code)
        calls.append((code, began, time.monotonic_ns()))
    return calls


def untrue(calls, verdict):
    """The calls at whose reply the last thing the chip had heard was not their level."""
    events = [(end, code) for _, end, code in verdict.frames]
    events += [(ns, None) for ns in verdict.shutdowns]
    events += [(ns, None) for ns, _ in verdict.late]
    events.sort(key=lambda event: -event[0])
    wrong, heard = [], None
    for call in calls:
        while events and events[-1][0] <= call[2]:
            heard = events.pop()[1]
        if heard != call[0]:
            wrong.append(call)
    return wrong


def wrong_levels(calls, verdict):
    """For each level taken that its call did not ask for, the nanoseconds until it was gone."""
    taken, began = verdict.taken, [call[1] for call in calls]
    lasted = []
    for index, (ns, code) in enumerate(taken):
        call = bisect_right(began, ns) - 1
        if call >= 0 and code != calls[call][0]:
            ends = [end for end, later in taken[index : index + 20] if later == calls[call][0]]
            ends += [fell for fell in verdict.shutdowns if fell >= ns]  # the LEDs go out at once
            lasted.append(min(ends, default=math.inf) - ns)
    return lasted


def verdicts(chip, wire="gpio4"):
    return referee.verdicts(chip, edges(wire))
