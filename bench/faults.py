"""How fast and how surely faults are read, and what watching them costs."""

import random
import time
from statistics import median

import rig
from common import finish, report, running
from harness import HMI, TV, Signals, cpu_s, toml, until, wake_ups

rng = random.Random(1)


def latency(what, times_ns):
    report(f"{what}, median of {len(times_ns)}", median(times_ns) / 1e6, "ms")
    report(f"{what}, worst", max(times_ns) / 1e6, "ms", most=30)


def clear(light, faults):
    rig.ctl("level 6 1", "level 24 1")
    light.call("ClearFaults")
    while faults.next()[1]:
        pass
    rig.ctl("clear")


with running(toml(tv=TV | {"supply_delay": "1 ms"}, hmi=HMI | {"blanking": "10 ms"})) as daemon:
    tv, hmi, faults = daemon["tv"], daemon["hmi"], Signals(daemon.bus.address, "Fault")
    pid = daemon.process.pid
    time.sleep(1)
    before = wake_ups(pid)
    time.sleep(20)
    report("wake-ups in 20 s while healthy", wake_ups(pid) - before, most=0)

    wrong, signals, cuts = 0, [], []
    rig.ctl("clear")
    for _ in range(1000):
        kind = rng.choice([*rig.XFLT_LOW, rig.SHORT])
        time.sleep(0.01 * rng.random())
        began = time.monotonic_ns()
        rig.xflt(kind, rng.uniform(60e3, 100e3))
        wrong += faults.next() != (kind, True)
        signals.append(time.monotonic_ns() - began)
        if kind == rig.SHORT:
            cuts.append(until(lambda: rig.edges("gpio7"))[0][0] - began)
        clear(tv, faults)
    report("wrong classes in 1000 trials at 60-100 kHz", wrong, most=0)
    latency("XFLT to the Fault signal", signals)
    latency("XFLT low to the supply cut", cuts)

    cuts = []
    for _ in range(50):
        rig.xflt("led-open")
        faults.next()
        time.sleep(0.6 * rng.random())
        began = time.monotonic_ns()
        rig.xflt(rig.SHORT)
        cuts.append(until(lambda: rig.edges("gpio7"))[0][0] - began)
        faults.next(), faults.next()  # the short begins, and the open string ends
        clear(tv, faults)
    latency("toggling, then low, to the supply cut", cuts)

    signals = []
    for _ in range(50):
        time.sleep(0.05)
        began = time.monotonic_ns()
        rig.ctl("level 24 0")
        faults.next()
        signals.append(time.monotonic_ns() - began)
        clear(hmi, faults)
    latency("FPO to the Fault signal", signals)

    for what, most, *waves in (
        ("XFLT keeps toggling", 2, "wave 6 12500 6250"),
        (
            "XFLT chatters at 1 kHz and FPO at 5 kHz",
            None,
            "wave 6 1000000 400000",
            "wave 24 200000 100000",
        ),
    ):
        rig.ctl(*waves)
        time.sleep(1)
        cpu, began = cpu_s(pid), time.monotonic()
        time.sleep(20)
        report(
            f"CPU while {what}", 100 * (cpu_s(pid) - cpu) / (time.monotonic() - began), "%", most
        )
finish()
