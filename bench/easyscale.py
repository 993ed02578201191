"""Our writer beside the plain Python loop that a user would otherwise write."""

import os
import random
import sys
import time
from contextlib import nullcontext
from statistics import median

import gpiod
import rig
from common import finish, report, running
from gpiod.line import Direction, Value
from harness import toml
from jeepney import DBusErrorResponse

CODES = {"tps61163": range(1, 512), "tps61165": range(3, 32)}
STALLS = ("100 2000", "300 5000", "4000 20000")


def random_codes(chip, count):
    """No level follows itself, so that every call needs a frame."""
    rng, codes = random.Random(1), [0]
    while len(codes) <= count:
        codes += {rng.choice(CODES[chip])} - {codes[-1]}
    return codes[1:]


class PlainWriter:
    """set_value and a busy wait under SCHED_FIFO, with no check."""

    def __init__(self, chip):
        self.chip = chip
        settings = gpiod.LineSettings(direction=Direction.OUTPUT)
        self.request = gpiod.request_lines("/dev/gpiochip0", {4: settings})
        time.sleep(0.01)
        self.send([(1, 120), (0, 280), (1, 0)])

    def send(self, phases):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(60))
        for level, us in phases:
            self.request.set_value(4, Value(level))
            end = time.monotonic_ns() + us * 1000
            while time.monotonic_ns() < end:
                pass
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))

    def level(self, code):
        if self.chip == "tps61163":
            bits = f"{0x8F0000 | code:024b}"[::-1] + "1"
        else:
            bits = f"{0x72:08b}1{code:08b}1"
        lengths = {"0": (80, 5), "1": (5, 80)}
        self.send([(level, lengths[bit][level]) for bit in bits for level in (0, 1)])
        time.sleep(0.002)


def frame_ms(verdict):
    return median([end - began for began, end, _ in verdict.frames] or [float("nan")]) / 1e6


def measure(chip, light, count, stall=None):
    calls, failed = [], 0
    with rig.stalls(stall) if stall else nullcontext():
        for code in random_codes(chip, count):
            try:
                calls += rig.set_levels(light, [code])
            except DBusErrorResponse:
                failed += 1
    return calls, failed


def untrue(calls, verdicts):
    return max(len(rig.untrue(calls, verdict)) for verdict in verdicts)


def baseline(chip, count, stall=None):
    rig.reset()
    writer = PlainWriter(chip)
    with writer.request:
        calls, _ = measure(chip, writer, count, stall)
    verdict = rig.judge(chip, reset_by="a long high")  # the most forgiving
    report(f"  plain Python: levels silently lost, of {count}", untrue(calls, [verdict]))
    if not stall:
        report("  plain Python: median frame", frame_ms(verdict), "ms")


def under_stalls(chip, stall):
    print(f"{chip}, stall {stall}, 2000 levels", flush=True)
    with running(toml(a={"chip": chip, "easyscale": "GPIO4"})) as daemon:
        calls, failed = measure(chip, daemon["a"], 2000, stall)
        counts = daemon["a"].call("GetStatistics")
    verdicts = rig.verdicts(chip)
    report("  untrue replies, by the worst of the three receivers", untrue(calls, verdicts), most=0)
    report("  failed calls", failed, most=0)
    unsafe = [code for each in verdicts for _, code in each.taken if code not in CODES[chip]]
    report("  codes taken that are dark or unsafe", len(unsafe), most=0)
    wrong = [rig.wrong_levels(calls, verdict) for verdict in verdicts]
    report("  calls in which a wrong level was taken", 100 * max(map(len, wrong)) / 2000, "%", 1.99)
    longest_ms = max((ns for each in wrong for ns in each), default=0) / 1e6
    report("  until it was corrected, at worst", longest_ms, "ms", 5 + int(stall.split()[0]) / 1000)
    report("  frames resent", counts["frames_resent"])
    report("  chip restarts", counts["restarts"])
    during_the_calls = [ns for ns in verdicts[0].shutdowns if calls[0][1] < ns < calls[-1][2]]
    report("  shutdowns on the wire", len(during_the_calls))
    report("  the longest call", max(end - began for _, began, end in calls) / 1e6, "ms")
    baseline(chip, 500, stall)


def quiet(chip, most_ms, **keys):
    print(f"{chip}, quiet, {keys or 'default settings'}", flush=True)
    with running(toml(a={"chip": chip, "easyscale": "GPIO4", **keys})) as daemon:
        calls, failed = measure(chip, daemon["a"], 300)
        verdicts = rig.verdicts(chip)
        report("  levels that did not arrive", untrue(calls, verdicts) + failed, most=0)
        report("  median frame", frame_ms(verdicts[0]), "ms", most=most_ms)
        delays = []
        for _ in range(20):
            daemon["a"].set("Power", False)
            rig.ctl("clear")
            daemon["a"].set("Power", True)
            verdict = rig.judge(chip)
            delays.append(verdict.frames[0][0] - verdict.starts[-1][0])
        report("  waking to the first frame, worst of 20", max(delays) / 1e6, "ms", most=1)
    if not keys:
        baseline(chip, 300)


for chip in CODES:
    if sys.argv[1:] == ["slow"]:
        quiet(chip, 3)
        continue
    quiet(chip, 1.5)
    quiet(chip, 0.25, pulse="2 us")
    for stall in STALLS:
        under_stalls(chip, stall)
finish()
