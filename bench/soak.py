"""A year of a kiosk's life, with the waiting taken out. Nothing that the daemon holds may grow.

SOAK_DAYS sets another length. The second half is judged.
"""

import os
import random
import re
import time

import rig
from common import finish, report, running
from devices import Input
from harness import PANEL, REPO, TV, Light, held_by, memory_kib, toml, until
from jeepney.io.blocking import open_dbus_connection

DAYS = int(os.environ.get("SOAK_DAYS", 365))
HALF_WAY, VISITORS_AN_HOUR = DAYS // 2, 4
HOUR_S = 3600
POINTS = [[0, 10], [1000, 100]]
rng = random.Random(1)


def config(day):
    rules = {
        "idle": {"dim_after": "100 ms", "off_after": "150 ms"},
        "schedule": {'"07:00"': 100, '"22:00"': 20 + day % 2, '"01:00"': 0},
        "ambient": {"sensor": "rig-light", "points": POINTS, "interval": "100 ms"},
        "thermal": {"sensor": "rig-thermal", "warm": 60, "hot": 80, "interval": "100 ms"},
    }
    return toml(screen={"chip": "kernel"} | rules, keys=PANEL | rules, sign=TV)


def an_hour(screen):
    time.clock_settime(time.CLOCK_REALTIME, time.time() + HOUR_S)
    rig.ctl("clear", f"lux {round(10 ** rng.uniform(0, 4))}", f"temp {rng.randint(30, 75)}000")
    with open_dbus_connection(daemon.bus.address) as caller:
        light = Light(caller, rng.choice(["screen", "keys", "sign"]))
        light.call("Inhibit", "s", "an advertisement")
        light.call("SetDim", "du", rng.choice([50, 100]), 50)
        light.call("Sleep")
        for _ in range(VISITORS_AN_HOUR):
            screen.tap(seconds=0.005)
    screen.seen()
    time.sleep(0.2)


def a_fault(kind):
    rig.xflt(kind)
    until(lambda: daemon["sign"].Faults)
    rig.xflt(None)
    daemon["sign"].call("ClearFaults")


def a_day(day):
    rig.ctl("pi-display 10")
    reloads = daemon.log.count("reloaded")
    daemon.reload(config(day))
    until(lambda: daemon.log.count("reloaded") > reloads)
    with Input("touchscreen") as screen:
        until(lambda: screen.is_open_in(pid) and daemon["screen"].State != "unavailable")
        for _ in range(24):
            an_hour(screen)
        a_fault(rng.choice([*rig.XFLT_LOW, rig.SHORT]))
    rig.ctl("pi-display 0")


def held():
    time.sleep(3)
    return held_by(pid) | {"memory": memory_kib(pid) / 1024}


unit = (REPO / "systemd/backlightd.service").read_text()
os.environ |= dict(re.findall(r"(?m)^Environment=(\w+)=(.*)", unit))
with running(config(0)) as daemon:
    pid = daemon.process.pid
    sizes = []  # in MiB, at the end of each day
    for day in range(1, DAYS + 1):
        a_day(day)
        sizes.append(memory_kib(pid) / 1024)
        if day in (1, HALF_WAY) or day % 15 == 0:
            report(f"resident memory on day {day}", sizes[-1], "MiB")
        if day == HALF_WAY:
            before = held()
    after = held()
    report(f"resident memory on day {DAYS}", after["memory"], "MiB", most=28)
    span = f"from day {HALF_WAY} to day {DAYS}"
    highest = max(*sizes[HALF_WAY:], after["memory"])
    report(f"  its highest rise {span}", highest - before["memory"], "MiB", most=0.25)
    # Threads start on demand, so a rare coincidence adds one. A leak would add one a day.
    for what, key, most in (("threads", "task", 2), ("descriptors", "fd", 0)):
        report(f"{what} on day {DAYS}", after[key])
        report(f"  growth {span}", after[key] - before[key], most=most)
finish()
