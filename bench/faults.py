"""How fast and how surely the installed service answers a fault or a touch, and at what cost."""

import os
import random
import sys
import time
from statistics import median

import installed
import load
import rig
from common import finish, report
from devices import Input
from harness import HMI, INTERFACE, KEYPAD, TV, Light, Signals, cpu_s, toml, until, wake_ups
from jeepney import DBusAddress, new_signal

STUCK_S = 0.1
CONFIG = toml(
    tv=TV | {"supply_delay": "1 ms"},
    hmi=HMI | {"blanking": "10 ms"},
    kiosk=KEYPAD | {"idle": {"off_after": "1 h"}},
)
rng = random.Random(1)


def latency(what, times_ns, most_ms):
    report(f"{what}, median of {len(times_ns)}", median(times_ns) / 1e6, "ms")
    report("  worst", max(times_ns) / 1e6, "ms", most_ms)


def clear(name):
    rig.ctl("level 6 1", "level 24 1")
    service[name].call("ClearFaults")
    # An answer on the signals' own connection comes after all of them.
    until(lambda: not Light(faults.connection, name).Faults)
    faults.queue.clear()


def short_to_cut():
    rig.ctl("clear")
    began = time.monotonic_ns()
    rig.xflt(rig.SHORT)
    while faults.next() != (rig.SHORT, True):
        pass
    # A line that was toggling has no edge of its own in the log.
    fell = rig.edges("gpio6")[-1][0] if rig.levels("gpio6") == [0] else began
    return rig.edges("gpio7")[0][0] - fell


def cut(prepare):
    time.sleep(0.02 * rng.random())
    prepare()
    delay = short_to_cut()
    clear("tv")
    return delay


def toggle():
    rig.xflt("led-open")
    faults.next()
    time.sleep(0.1 * rng.random())


def to_the_signal(name, cause):
    time.sleep(0.02 + 0.01 * rng.random())
    began = time.monotonic_ns()
    cause()
    heard = faults.next()
    delay = time.monotonic_ns() - began
    clear(name)
    return heard, delay


def xflt_codes(count, most_ms):
    wrong, delays = 0, []
    for _ in range(count):
        kind, hz = rng.choice([*rig.XFLT_LOW, rig.SHORT]), rng.uniform(60e3, 100e3)
        heard, delay = to_the_signal("tv", lambda kind=kind, hz=hz: rig.xflt(kind, hz))
        wrong += heard != (kind, True)
        delays.append(delay)
    report(f"wrong classes in {count} trials at 60-100 kHz", wrong, most=0)
    latency("XFLT to the Fault signal", delays, most_ms)


def touch_to_light():
    service["kiosk"].call("Sleep")
    time.sleep(0.1 + 0.01 * rng.random())
    rig.ctl("clear")
    began = time.monotonic_ns()
    screen.tap()
    time.sleep(0.1)
    return until(lambda: [each.ns for each in rig.pwm(0) if each.duty])[0] - began


def latencies(trials, cut_ms, touch_ms):
    latency("XFLT low to the supply cut", [cut(lambda: None) for _ in range(trials)], cut_ms)
    stuck = [cut(lambda: load.stick(pid)) for _ in range(trials)]
    latency("the same, with Python's main thread stuck", stuck, cut_ms)
    latency("the same, when XFLT was toggling", [cut(toggle) for _ in range(trials)], 2)
    latency("touch to light", [touch_to_light() for _ in range(trials)], touch_ms)


def fpo_signals(trials, most_ms):
    fpo = [to_the_signal("hmi", lambda: rig.ctl("level 24 0"))[1] for _ in range(trials)]
    latency("FPO to the Fault signal", fpo, most_ms)


def through_the_bus_alone():
    """A signal of our own, which no daemon could beat."""
    source = DBusAddress("/io/backlightd1/bench", interface=INTERFACE)
    time.sleep(0.02 + 0.01 * rng.random())
    began = time.monotonic_ns()
    service.connection.send(new_signal(source, "Fault", "sb", ("", True)))
    faults.next()
    return time.monotonic_ns() - began


def against_any_other_signal(trials):
    """The two kinds of trial alternate, so that both meet the same load."""
    ours, theirs = [], []
    for _ in range(trials):
        ours.append(to_the_signal("hmi", lambda: rig.ctl("level 24 0"))[1])
        theirs.append(through_the_bus_alone())
    latency("FPO to the Fault signal", ours, None)
    latency("any signal through the bus", theirs, None)
    report("ours against any signal, medians", median(ours) / median(theirs), most=1.5)
    report("  worst", max(ours) / max(theirs), most=1.5)


def cpu_while(what, most, *waves):
    rig.ctl(*waves)
    time.sleep(1)
    cpu, began = sum(map(cpu_s, pids)), time.monotonic()
    time.sleep(10)
    used_s = sum(map(cpu_s, pids)) - cpu
    report(f"CPU while {what}", 100 * used_s / (time.monotonic() - began), "%", most)


def quiet():
    before = sum(map(wake_ups, pids))
    time.sleep(20)
    report("wake-ups in 20 s while healthy", sum(map(wake_ups, pids)) - before, most=0)
    latencies(trials=50, cut_ms=1, touch_ms=15)
    xflt_codes(1000, most_ms=15)
    fpo_signals(50, most_ms=15)


def unkind():
    """With XFLT on a line that has no interrupt, and then on an I2C expander."""
    for what, fault, line, most_ms in (
        ("with no interrupt", "GPIO6", 6, 2),
        ("on an expander that takes 400 µs", "EXP0", 28, None),
    ):
        installed.systemctl("stop")
        rig.ctl("expander 400", f"level {line} 1")
        with rig.habit("no-interrupt"):
            service.start(toml(tv=TV | {"supply_delay": "1 ms", "fault": fault}))
            latency(f"XFLT {what}, to the cut", [cut_on(line) for _ in range(20)], most_ms)
            pids[:] = [int(installed.show("MainPID")), *rig.guards()]
            cpu_while("it is polled", 4)


def cut_on(line):
    time.sleep(0.1 + 0.02 * rng.random())
    rig.ctl("clear", f"level {line} 0")
    time.sleep(0.1)
    service["tv"].becomes("fault")
    delay = rig.edges("gpio7")[0][0] - rig.edges(f"gpio{line}")[0][0]
    rig.ctl(f"level {line} 1")
    service["tv"].call("ClearFaults")
    return delay


def loaded():
    """Few trials, as a guest that is never idle is slow to emulate."""
    cpu_while("XFLT keeps toggling", 4, "wave 6 12500 6250")
    clear("tv")
    print("With three CPU hogs and a flood of reads:", flush=True)
    with load.hogs_and_a_flood("tv", swamping=False):
        time.sleep(1)
        xflt_codes(20, most_ms=50)
        fpo_signals(20, most_ms=50)
    print("With a flood that also swamps the bus:", flush=True)
    with load.hogs_and_a_flood("tv", swamping=True):
        time.sleep(1)
        latencies(trials=20, cut_ms=2, touch_ms=50)
        against_any_other_signal(trials=100)
    time.sleep(1)
    chatter = ("wave 6 1000000 400000", "wave 24 200000 100000")
    cpu_while("XFLT chatters at 1 kHz and FPO at 5 kHz", None, *chatter)


installed.install()
installed.systemctl("stop")
installed.drop_in(f"Environment={load.sticking(STUCK_S)}\nWatchdogSec=0")
rig.reset()
with Input("touchscreen") as screen:
    service, faults = installed.Service().start(CONFIG), Signals("SYSTEM", "Fault")
    pid = int(installed.show("MainPID"))
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))  # or we would time our own wait
    time.sleep(5)
    pids = [pid, *until(rig.guards)]
    for name in sys.argv[1:] or ["quiet"]:
        {"quiet": quiet, "loaded": loaded, "unkind": unkind}[name]()
finish()
