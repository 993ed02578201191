"""Closing, reloading and handing over, against the writer, the guard and the watchers."""

import os
import random
import re
import signal
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from functools import reduce
from operator import and_
from pathlib import Path

import pytest
import rig
from devices import Input
from harness import HMI, PANEL, TV, Light, held_by, is_serving, toml, until
from installed import CONFIG, show, systemctl
from jeepney import DBusErrorResponse, MessageFlag
from jeepney.io.blocking import open_dbus_connection

pytestmark = [pytest.mark.cores, pytest.mark.systemd]

LIGHTS = {
    "panel": PANEL | {"pulse": "50 µs", "idle": {"off_after": "300 ms"}},
    "hmi": HMI | {"retries": ["100 ms"] * 9, "blanking": "10 ms"},
    "tv": TV | {"supply_delay": "1 ms"},
    "tv2": TV | {"pwm": "rig:0", "enable": "GPIO20", "fault": "GPIO21", "supply_delay": "1 ms"},
}
NOISE = (
    "wave 6 12500 3125", "wave 6 1000000 400000", "level 6 1", "pulse 6 1000", "pulse 21 1000",
    "wave 24 200000 100000", "level 24 0", "level 24 1",
)  # fmt: skip


@contextmanager
def turmoil(screen):
    """Requests, touches and noise on every fault line, until the end."""

    def stir():
        rng = random.Random(2)
        with open_dbus_connection("SYSTEM") as connection:
            while not over.wait(0.05):
                light = Light(connection, rng.choice(list(LIGHTS)))
                request = light.message("SetBrightness", "du", rng.choice([0, 30, 90]), 200)
                request.header.flags |= MessageFlag.no_reply_expected | MessageFlag.no_auto_start
                connection.send(request)
                rig.ctl(rng.choice(NOISE))
                screen.tap(seconds=0)
                screen.seen()
            assert Light(connection, "hmi").Name  # behind all its requests

    over, thread = threading.Event(), threading.Thread(target=stir)
    thread.start()
    try:
        yield
        assert thread.is_alive()
    finally:
        over.set()
        thread.join()
        rig.ctl("level 6 1", "level 24 1")


def some_of_the_lights(rng):
    changes = [{}, {"curve": "linear"}, {"on_exit": "keep"}]
    names = rng.sample(list(LIGHTS), rng.randint(1, len(LIGHTS)))
    return toml(**{name: LIGHTS[name] | rng.choice(changes) for name in names})


def reload(service, config):
    before = service.log.count("reloaded")
    CONFIG.write_text(config)
    os.kill(int(show("MainPID")), signal.SIGHUP)
    until(lambda: service.log.count("reloaded") > before)


def clears(light):
    """Not before udev has granted its pins, and `State` tells that only after the first try."""
    try:
        light.call("ClearFaults")
    except DBusErrorResponse as error:
        assert error.name.endswith("Unavailable"), error
        return False
    return True


def light_them(service):
    for name in ("hmi", "tv", "tv2"):
        until(lambda name=name: clears(service[name]), every_s=0.2)
    rig.ctl("clear")
    for name, channel in (("hmi", 1), ("tv", 2), ("tv2", 0)):
        for level in (1234, 4321):
            service[name].level(level)
        assert rig.duty(channel) == pytest.approx(0.4321, abs=1e-4)


def assert_in_charge(service):
    light_them(service)
    rig.xflt(rig.SHORT)
    until(lambda: service["tv"].Faults == [rig.SHORT] and rig.levels("gpio7")[-1] == 0)


@pytest.fixture
def everything(service):
    rig.ctl("level 21 1")
    with Input("touchscreen") as screen:
        service.start(toml(**LIGHTS))
        pid = int(show("MainPID"))
        until(lambda: screen.is_open_in(pid))
        assert len(os.sched_getaffinity(pid)) > 1
        assert "libubsan" in Path(f"/proc/{pid}/maps").read_text()
        yield screen
    systemctl("stop")
    assert "Sanitizer" not in service.log and "runtime error" not in service.log
    assert show("Result") == "success"


def descriptors(pid):
    """By what they are. One that is only open for a moment is in some of the looks."""
    looks = []
    for _ in range(5):
        time.sleep(0.3)
        looks.append(Counter())
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                looks[-1][re.sub(r"\d+", "", os.readlink(link))] += 1
    return reduce(and_, looks)


def test_reloads_close_and_open_pins_and_leak_nothing(service, everything):
    rng, pid = random.Random(1), show("MainPID")
    light_them(service)
    before, threads = descriptors(pid), held_by(pid)["task"]
    with turmoil(everything):
        for _ in range(12):
            reload(service, some_of_the_lights(rng))
            time.sleep(0.3 * rng.random())
        reload(service, toml(**LIGHTS))
    light_them(service)
    assert descriptors(pid) - before == Counter()
    assert held_by(pid)["task"] < threads + 12  # they start on demand, but not with each reload
    assert show("MainPID") == pid
    assert_in_charge(service)


def test_restarts_kills_and_stops_hand_the_pins_on(service, everything):
    with turmoil(everything):
        for how in ("restart", "kill", "stop", "restart"):
            time.sleep(1)
            if how == "kill":
                os.kill(int(show("MainPID")), signal.SIGKILL)
                until(lambda: not is_serving(service.connection))
            else:
                systemctl(how)
            if how == "stop":
                assert [rig.levels(f"gpio{n}")[-1] for n in (4, 5, 7, 23)] == [0] * 4
            systemctl("start")
            service.wait()
    assert_in_charge(service)
