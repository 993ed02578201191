"""A seeded random walk of mishaps against the installed service, judged by the edge log alone.

The walk notes only what it did and when. `violations` holds the wires against that.
WALK_STEPS=N makes it longer, and WALK_SEED=N takes another path.
"""

import math
import os
import random
import signal
import time
from bisect import bisect_right
from contextlib import suppress

import installed
import pytest
import rig
from harness import HMI, KEYPAD, TV, toml, until
from installed import CONFIG, signal_the_daemon, systemctl
from jeepney import DBusErrorResponse
from rig import MS

pytestmark = pytest.mark.systemd

STEPS = int(os.environ.get("WALK_STEPS", 80))
SEED = int(os.environ.get("WALK_SEED", 1))
CUT_NS, STOP_NS = 2 * MS, 2000 * MS
XFLTS, SUPPLY = ("gpio6", "gpio22", "gpio26"), "gpio7"
# A cascade, and a third chip on its supply. That one is rewired, so its own wires are not judged.
CASCADE = TV | {"fault": ["GPIO6", "GPIO22"]}
THIRD = TV | {"pwm": "rig:4", "enable": "GPIO20", "fault": "GPIO26"}
REWIRINGS = ({}, {"frequency": "300 Hz"}, {"pwm": "missing:0"}, {"enable": "MISSING"})
GUARDED = (SUPPLY, "gpio5", "pwm2", "pwm3")
OUTPUTS = (*GUARDED, "pwm0", "pwm1", "gpio23", "pwm7")


def release_the_xflts():
    rig.ctl(*(f"level {wire.removeprefix('gpio')} 1" for wire in XFLTS))


def read_the_log():
    """Each wire's changes, as (time, value). A value of 0 is off."""
    wires = {wire: [(0, 0)] for wire in OUTPUTS} | {wire: [(0, 1)] for wire in XFLTS}
    for line in (rig.DEBUG / "log").read_text().splitlines():
        ns, wire, value, *pwm = line.split()
        value = int(value) * (int(pwm[1]) if pwm else 1)
        if wire in wires and value != wires[wire][-1][1]:
            wires[wire].append((int(ns), value))
    return wires


def violations(wires, marks):
    """`marks` are the times of the walk's actions, in order, by name."""

    def value_at(wire, ns):
        return wires[wire][bisect_right(wires[wire], (ns, math.inf)) - 1][1]

    def changes(wire, begins, ends):
        return [(ns, value) for ns, value in wires[wire] if begins < ns < ends]

    def first_after(ns, times):
        return min((each for each in times if each > ns), default=math.inf)

    shorts = [ns for wire in XFLTS for ns, level in wires[wire] if not level]
    for ns in shorts:
        if value_at(SUPPLY, ns + CUT_NS):
            yield ns, "a short was not cut in time"
        if changes(SUPPLY, ns + CUT_NS, first_after(ns, marks["clear"])):
            yield ns, "a short was fed before it was cleared"
    for ns in marks["stopped"]:
        for wire in OUTPUTS:
            if value_at(wire, ns) or changes(wire, ns, first_after(ns, marks["start"])):
                yield ns, f"{wire} was on after a stop"
    for ns in marks["recovered"]:
        for wire in OUTPUTS:
            ends = first_after(ns, marks["stop"] + (shorts if wire in GUARDED else []))
            if not value_at(wire, ns):
                yield ns, f"{wire} was dark after everything was mended"
            if changes(wire, ns, ends):
                yield ns, f"{wire} blinked"


class Walk:
    """Each method in ACTIONS is one step. Most of them do not wait for their effect."""

    ACTIONS = (
        *("kill", "freeze", "thaw", "restart", "reload", "kill_the_guard"),
        *("break_the_file", "mend_the_file", "break_python", "mend_python"),
        *("stop", "start", "short", "recover", "recover"),
    )

    def __init__(self, service):
        self.marks = {name: [] for name in ("start", "stop", "stopped", "clear", "recovered")}
        self.taken = []
        self._service = service
        self._random = random.Random(SEED)
        self._was_lit = False  # since the last stop, so a guard is running
        self._was_shorted = False  # since the last clear

    def step(self):
        self.take(self._random.choice(self.ACTIONS))
        time.sleep(self._random.choice([0, 0.05, 0.5, 1]) * self._random.random())

    def take(self, action):
        self.taken.append((time.monotonic_ns(), action))
        getattr(self, action)()

    def _mark(self, name):
        self.marks[name].append(time.monotonic_ns())

    def _wait_for_the_wires(self, on, patience_s):
        """The judge reports a wire that does not get there."""
        with suppress(AssertionError):
            until(lambda: all(bool(read_the_log()[w][-1][1]) == on for w in OUTPUTS), patience_s)

    def kill(self):
        signal_the_daemon(signal.SIGKILL)

    def freeze(self):
        signal_the_daemon(signal.SIGSTOP)

    def thaw(self):
        signal_the_daemon(signal.SIGCONT)

    def restart(self):
        self._mark("start")
        systemctl("restart", "--no-block")

    def reload(self):
        systemctl("reload", "--no-block", check=False)  # refused while it is stopped

    def kill_the_guard(self):
        for guard in rig.guards() if self._was_lit else ():
            os.kill(guard, signal.SIGKILL)
            until(lambda guard=guard: set(rig.guards()) - {guard})

    def _write_the_file(self, text):
        CONFIG.with_suffix(".new").write_text(text)
        CONFIG.with_suffix(".new").replace(CONFIG)

    def break_the_file(self):
        self._write_the_file(self._random.choice(["[backlight", "[backlight.tv]\nchip = 'tps9'"]))

    def mend_the_file(self):
        """With changes that no judged wire shows, so that a reload has work to do."""
        retries = {"retries": [f"{self._random.randint(1, 99)} s"]}
        chips = {"tv": CASCADE, "third": THIRD | self._random.choice(REWIRINGS)}
        chips |= {"keypad": KEYPAD, "hmi": HMI, "kernel": {"chip": "kernel", "on_exit": "off"}}
        self._write_the_file(toml(**{name: keys | retries for name, keys in chips.items()}))

    def break_python(self):
        installed.break_python()

    def mend_python(self):
        installed.mend_python()

    def stop(self):
        self._mark("stop")
        self._was_lit = False
        systemctl("stop")
        self._wait_for_the_wires(False, STOP_NS / 1e9)
        self._mark("stopped")

    def start(self):
        self._mark("start")
        systemctl("start", "--no-block")

    def short(self):
        """Under a guard XFLT lets go again, so that only the latch keeps the supply off."""
        rig.ctl(f"level {self._random.choice(XFLTS).removeprefix('gpio')} 0")
        self._was_shorted = True
        if self._was_lit:
            time.sleep(0.1)
            release_the_xflts()

    def recover(self):
        for mend in (self.mend_the_file, self.mend_python, self.thaw, self.start):
            mend()
        until(self._answers, every_s=0.2)
        if self._was_shorted:  # or clearing would restart a healthy chip
            self._was_shorted = False
            self._mark("clear")
            release_the_xflts()
            until(self._clear, every_s=0.2)
        self._wait_for_the_wires(True, 30)
        self._mark("recovered")
        self._was_lit = True

    def _answers(self):
        with suppress(DBusErrorResponse):
            return bool(self._service["tv"].State)
        return False

    def _clear(self):
        """A call fails while its light stays dark for another reason."""
        lights = [self._service[name] for name in ("third", "tv")]
        for light in lights:
            with suppress(DBusErrorResponse):
                light.call("ClearFaults")
        with suppress(DBusErrorResponse):
            return not any(light.Faults for light in lights)
        return False


def test_a_random_walk_of_mishaps_breaks_no_law(service):
    release_the_xflts()
    rig.ctl("clear", "pwm-backlight 200")
    walk = Walk(service)
    walk.take("recover")
    try:
        for _ in range(STEPS):
            walk.step()
        walk.take("recover")
        walk.take("stop")
    finally:
        found = list(violations(read_the_log(), walk.marks))
        for ns, what in sorted(walk.taken + [(ns, what.upper()) for ns, what in found]):
            print(f"{ns / 1e9:.3f} {what}")
    assert found == []


@pytest.mark.parametrize(
    ("wire", "changes_ms", "complaint"),
    [
        (SUPPLY, [1, 103], "not cut in time"),
        (SUPPLY, [1, 101, 150, 160], "fed before it was cleared"),
        ("pwm0", [1], "on after a stop"),
        ("pwm0", [], "dark after everything was mended"),
        ("pwm0", [1, 120, 130, 201], "blinked"),
    ],
)
def test_the_judge_catches_each_kind_of_violation(wire, changes_ms, complaint):
    def toggles(*times_ms):
        return [(ms * MS, index % 2) for index, ms in enumerate((0, *times_ms))]

    wires = {each: toggles(1, 101 if each in GUARDED else 201) for each in OUTPUTS}
    wires |= {wire: [(0, 1)] for wire in XFLTS} | {XFLTS[-1]: [(0, 1), (100 * MS, 0)]}
    marks = {"recovered": [50 * MS], "stop": [200 * MS], "stopped": [210 * MS]}
    marks |= {"start": [], "clear": []}
    assert list(violations(wires, marks)) == []
    found = violations(wires | {wire: toggles(*changes_ms)}, marks)
    assert any(complaint in what for _, what in found)
