"""How fast a touch wakes the light, and what listening for one costs."""

import time
from statistics import median

import rig
from common import finish, report, running
from devices import Input
from harness import KEYPAD, cpu_s, toml, until, wake_ups


def cpu_for_a_moving_finger(screen, pid):
    screen.finger(True)
    cpu, began = cpu_s(pid), time.monotonic()
    for count in range(2000):
        screen.move()
        screen.seen()
        time.sleep(max(0, began + count / 200 - time.monotonic()))
    screen.finger(False)
    return 100 * (cpu_s(pid) - cpu) / (time.monotonic() - began)


def lit_at(keys):
    if "pwm" in keys:
        return [each.ns for each in rig.pwm(0) if each.duty]
    return [end for _, end, _ in rig.judge(keys["chip"]).frames]


with Input("touchscreen") as screen:
    for keys in (KEYPAD, {"chip": "tps61163", "easyscale": "GPIO4"}):
        with running(toml(a=keys | {"idle": {"off_after": "300 ms"}})) as daemon:
            delays = []
            for _ in range(20):
                daemon["a"].becomes("off")
                time.sleep(1.3)  # for its fade, and the chip's own off time
                rig.ctl("clear")
                began = time.monotonic_ns()
                screen.tap()
                time.sleep(0.1)
                delays.append((until(lambda keys=keys: lit_at(keys))[0] - began) / 1e6)
        report(f"touch to light, {keys['chip']}, median of 20", median(delays), "ms")
        report("  worst", max(delays), "ms", most=15)

    with running(toml(a=KEYPAD | {"idle": {"off_after": "15 s"}})) as daemon:
        pid = daemon.process.pid
        report(
            "CPU for a finger at 200 events a second", cpu_for_a_moving_finger(screen, pid), "%", 1
        )
        daemon["a"].becomes("off")
        time.sleep(2)
        before = wake_ups(pid)
        time.sleep(10)
        report("wake-ups in 10 s of waiting for a touch", wake_ups(pid) - before, most=0)
        report(
            "CPU for a finger that is being swallowed", cpu_for_a_moving_finger(screen, pid), "%", 1
        )
finish()
